"""Each check fires where its assumption is broken, and stays quiet where it holds."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sactfw
from tests.plugins.diagnostics.queues import audit_of, finding, mean_outcomes, queue_frame, read

ASSUMPTIONS = """regeneration drift cycle covariates_and_state next_state_and_covariates
    next_state_and_history recorded_after_decision"""


def check_assumptions(log, predictions):
    audit = audit_of(log, predictions)
    return {name: finding(name, audit) for name in ASSUMPTIONS.split()}


def cycle(log):
    return finding("cycle", audit_of(log))


def checked(frame, **keys):
    log = read(frame, **keys)
    means = mean_outcomes(log.covariates.x1, log.covariates.x2, log.state.k)
    return check_assumptions(log, means)


def warned(found):
    return {name for name, one in found.items() if one.status == "warning"}


@pytest.fixture(scope="module")
def sound():
    return queue_frame()


def test_sound_logs_raise_no_alarm():
    def treat(x1, k):
        return 0.3 + 0.4 * (x1 > 0.2 * k)

    assert not [seed for seed in range(20) if warned(checked(queue_frame(2000, seed, treat)))]


@pytest.mark.parametrize("system", ["emergency", "support", "triage", "resource", "rare_binary"])
def test_simulated_systems_raise_no_alarm(system):
    log = sactfw.simulate(system, n=6000, seed=3)
    no_model = np.zeros((len(log), len(log.schema.actions)))
    found = check_assumptions(log, no_model).values()
    assert [one.finding for one in found if one.status == "warning"] == []


def test_a_real_but_negligible_dependence_in_a_large_log_is_no_alarm():
    frame = queue_frame(30_000)
    frame["x3"] = np.random.default_rng(1).normal(size=len(frame)) + 0.04 * frame.k
    found = checked(frame)["covariates_and_state"]
    assert found.number > 6 / np.sqrt(len(frame))
    assert found.status == "ok"


@pytest.mark.parametrize("kind", ["mean", "spread", "category", "missing"])
def test_a_covariate_that_depends_on_the_state(sound, kind):
    noise = np.random.default_rng(1).normal(size=len(sound))
    shifted = noise + 0.3 * sound.k
    x3 = {
        "mean": shifted,
        "spread": noise * (1 + sound.k),
        "category": np.where(shifted > 1, "urgent", "routine"),
        "missing": np.where(shifted > 1, np.nan, sound.x2[::-1]),
    }[kind]
    found = checked(sound.assign(x3=x3))
    assert warned(found) == {"covariates_and_state"}
    assert "'x3' depends on the state 'k'" in found["covariates_and_state"].finding


def test_a_mix_of_units_that_follows_a_modelled_cycle_is_no_alarm():
    log = sactfw.simulate("daily", n=8000, seed=0)
    found = check_assumptions(log, np.zeros((8000, 2)))
    assert not warned(found)


def test_a_next_state_that_depends_on_a_covariate():
    found = checked(queue_frame(service=lambda i, x1, _: 0.5 if x1 > 0 else 1.0))
    assert warned(found) == {"next_state_and_covariates"}
    assert "'x1' predicts the change in 'k'" in found["next_state_and_covariates"].finding


def test_a_next_state_that_depends_on_the_previous_action():
    found = checked(queue_frame(service=lambda i, x1, previous: 0.3 if previous else 1.2))
    assert warned(found) == {"next_state_and_history"}


def test_a_server_that_takes_breaks_is_history():
    found = checked(queue_frame(service=lambda i, x1, _: 1.5 if i // 25 % 2 else 0.2))
    assert "next_state_and_history" in warned(found)


@pytest.mark.parametrize(("column", "named"), [("y", "the outcome 'y'"), ("x3", "'x3'")])
def test_drift_in_a_column(sound, column, named):
    frame = sound.assign(x3=np.random.default_rng(1).normal(size=len(sound)))
    frame[column] += 0.6 * (frame.index >= 3000)
    found = checked(frame)
    assert warned(found) == {"drift"}
    assert f"in the last quarter, {named}" in found["drift"].finding
    assert found["drift"].number == pytest.approx(0.6, abs=0.15)


def test_drift_in_the_service_rate():
    found = checked(queue_frame(service=lambda i, x1, _: 0.9 if i < 2000 else 0.45))
    assert "the change in 'k'" in found["drift"].finding


def test_sites_that_differ_are_not_drift(sound):
    frame = sound.assign(site=sound.index // 2000)
    assert checked(frame.assign(y=frame.y + frame.site), trajectory="site")["drift"].status == "ok"


def test_a_queue_that_only_grows_never_regenerates(sound):
    found = checked(sound.assign(k=sound.w.cumsum().shift(fill_value=0) // 40), capacity=[None])
    assert "Too few regenerations" in found["regeneration"].finding


@pytest.mark.parametrize("kind", ["action", "outcome", "blank unless treated", "future"])
def test_a_covariate_recorded_after_the_decision(sound, kind):
    noise = np.random.default_rng(1).normal(size=len(sound))
    x3 = {
        "action": sound.w + 0.2 * noise,
        "outcome": sound.y + 0.2 * noise,
        "blank unless treated": np.where(sound.w, noise, np.nan),
        "future": sound.k.shift(-3, fill_value=0) - sound.k + noise,
    }[kind]
    found = checked(sound.assign(x3=x3))["recorded_after_decision"]
    assert found.status == "warning"
    assert "'x3'" in found.finding
    assert "log.ignore" in found.remedy


def test_a_category_of_many_levels_does_not_pass_for_a_leak(sound):
    x3 = np.random.default_rng(1).integers(1000, size=len(sound))
    assert not warned(checked(sound.assign(x3=x3), categorical=["x3"]))


def test_a_tiny_log_skips_what_it_cannot_test():
    assert checked(queue_frame(60))["drift"].status == "skipped"


@pytest.fixture(scope="module")
def rushes():
    return queue_frame(arrivals=lambda t: 4 + 2 * np.sin(2 * np.pi * t / 24))


def test_a_cycle_in_plain_numbers_is_named_by_its_period(rushes):
    found = cycle(read(rushes))
    assert found.status == "warning"
    assert "log.cycle=24 " in found.remedy
    assert found.number == pytest.approx(0.5, abs=4 * np.sqrt(2 / len(rushes)))
    assert cycle(read(rushes, cycle=24)).status == "ok"


def test_a_cycle_in_dates_is_named_day(rushes):
    dated = rushes.assign(time=pd.Timestamp("2024-01-01") + pd.to_timedelta(rushes.time, "h"))
    assert "log.cycle=day " in cycle(read(dated)).remedy


@pytest.mark.parametrize("clock", ["row number", "coarse"])
def test_the_clocks_own_ticks_are_no_cycle(sound, clock):
    time = np.arange(len(sound), dtype=float) if clock == "row number" else sound.time // 10 * 10
    assert cycle(replace(read(sound), time=np.asarray(time))).status == "ok"


def test_work_that_differs_unseen_leaves_no_gain_reliable():
    rng, n = np.random.default_rng(0), 8000
    hard, treated, length = rng.random(n) < 0.3, rng.random(n) < 0.5, np.zeros(n, dtype=int)
    for i in range(n - 1):  # A hard unit holds up the whole queue.
        served = rng.random() < (0.2 if hard[i] and treated[i] else 0.8)
        length[i + 1] = max(length[i] + treated[i] - served, 0)
    frame = pd.DataFrame(
        {"k": length, "hard": hard, "w": treated, "y": treated + rng.normal(size=n)}
    )
    summary = sactfw.fit(sactfw.read_log(frame, treatment="w", outcome="y", state="k")).summary
    gain = summary["gain"]["over_logged"]
    assert not gain["reliable"] and "load the system more than others" in gain["reasons"][-1]
    assert summary["value"]["logged"]["reliable"] and "log.departure" in " ".join(
        summary["warnings"]
    )


def test_covariates_that_follow_the_state_leave_no_gain_reliable():
    system = sactfw.component("system", "mm1")
    frame = system.simulate(4000)
    frame["x3"] += 0.3 * frame["k"]
    gain = sactfw.fit(sactfw.read_log(frame, **system.log_settings())).summary["gain"][
        "over_logged"
    ]
    assert not gain["reliable"] and "depend on the state" in gain["reasons"][0]
