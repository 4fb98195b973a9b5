"""From a doubtful log through a pilot to a deployed rule, and what a later log says of it."""

import json
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import sactfw
from sactfw.tracking.store import Store
from tests.hunches import Ward, as_proposed
from tests.plugins.diagnostics.queues import queue_frame, read

pytestmark = pytest.mark.filterwarnings("ignore::sactfw.InputWarning")
WARD, FAIR = Ward(), Ward(sight=0, prognosis=0)


@pytest.fixture(scope="module")
def first():
    return sactfw.fit(WARD.read(WARD.export(10_000, 0)))


@pytest.fixture(scope="module")
def refitted(first):
    pilot = partial(first.policy.explain, explore=0.1, seed=0, follow="proposal")
    return sactfw.fit(WARD.read(WARD.export(first.summary["pilot"][0]["arrivals"], 1, pilot)))


def test_after_the_advised_pilot_the_rule_beats_the_staff_and_says_by_how_much(first, refitted):
    staff = WARD.value(as_proposed)
    assert WARD.value(first.policy.decide) < staff < WARD.value(refitted.policy.decide)
    summary, gain = refitted.summary, refitted.summary["gain"]["over_proposal"]
    assert (summary["verdict"]["gain"], summary["verdict"]["doubts"]) == ("over_proposal", [])
    assert (
        abs(WARD.value(refitted.policy.decide) - staff - gain["estimate"])
        < 3 * gain["standard_error"]
    )
    assert summary["gain"]["over_logged"]["estimate"] > gain["estimate"]
    assert "does not arise" in summary["caveat"]


def test_the_advised_size_gives_the_promised_precision_and_the_cost_lies_in_its_range(
    first, refitted
):
    advice, rng = first.summary["pilot"][0], np.random.default_rng(0)
    found = sactfw.evaluate(first.policy, refitted.log).gain
    assert 2.8 * found.standard_error == pytest.approx(advice["detects"], rel=0.3)
    explored = WARD.value(lambda seen: as_proposed(seen) ^ (rng.random(len(seen)) < 0.05))
    cost = advice["arrivals"] * (WARD.value(as_proposed) - explored)
    assert advice["cost"] < cost < advice["cost_at_most"]


def test_the_reports_advise_the_pilot_and_then_compare_with_the_staff(first, refitted, tmp_path):
    first.save(tmp_path / "first"), refitted.save(tmp_path / "second")
    before, after = ((tmp_path / n / "report.html").read_text() for n in ("first", "second"))
    assert f"about {first.summary['pilot'][0]['arrivals']:,} arrivals" in before
    assert "strongest logged covariate" in before
    assert "The pilot as it ran" in after and "does not arise" in after


def test_a_named_proposal_becomes_a_covariate_and_must_be_whole():
    frame = queue_frame(500).assign(Wish=lambda f: np.where(f.x1 > 0, "yes", "no"))
    log = read(frame, proposal="Wish")
    assert list(log.proposal) == list(1 * (frame.x1 > 0)) and "Wish" in log.covariates
    with pytest.raises(sactfw.SactError, match="'maybe' in row 3"):
        read(frame.assign(Wish=frame.Wish.mask(frame.index == 3, "maybe")), proposal="Wish")


@pytest.fixture(scope="module")
def sound():
    return sactfw.fit(FAIR.read(FAIR.export(20_000, 0)))


def deployed(result, change=lambda frame: frame, in_use=True):
    pilot = partial(result.policy.explain, explore=0) if in_use else None
    frame = FAIR.export(20_000, 5, pilot).drop(columns=["proposal", "propensity"], errors="ignore")
    return change(frame)


def test_a_remark_on_the_warm_up_leaves_a_sound_verdict_green(sound):
    [remark] = sound.log.reading.warnings
    assert "log.warmup" in remark and remark in sound.summary["reading"]["notes"]
    assert (sound.summary["verdict"]["kind"], sound.summary["pilot"]) == ("better", [])


def test_a_warm_up_that_fills_much_of_the_log_is_a_doubt():
    summary = sactfw.fit(sactfw.simulate("hospital", n=1500), "treat_all", intervals=False).summary
    assert any("log.warmup" in doubt for doubt in summary["verdict"]["doubts"])


@pytest.mark.slow
@pytest.mark.parametrize(("share", "status"), [(0, "arrived"), (1, "missed"), (3, "worse")])
def test_a_later_log_says_whether_the_gain_arrived(sound, share, status):
    lost = share * sound.assessment.headline.estimate
    frame = deployed(sound, lambda f: f.assign(y=f.y - lost))
    found = sactfw.evaluate(sound.policy, FAIR.read(frame))
    later = found.follow_up
    assert not found.warnings
    assert (later["status"], later["followed"], later["shifts"]) == (status, 1, {})
    true = FAIR.value(sound.policy.decide) - FAIR.value(as_proposed) - lost
    assert abs(later["realised"]["estimate"] - true) < 3 * later["realised"]["standard_error"]


def test_a_rule_that_was_not_used_is_not_blamed(sound):
    log = FAIR.read(deployed(sound, in_use=False))
    later = sactfw.evaluate(sound.policy, log).follow_up
    assert later["status"] == "not_in_use"
    assert later["followed"] == pytest.approx(later["agreed_before"], abs=0.04)
    assert sactfw.evaluate(replace(sound.policy, training=None), log).follow_up["promised"] is None


@pytest.mark.slow
def test_the_task_reports_and_tracks_what_has_shifted(sound, cli):
    import mlflow

    sound.policy.save("policy")
    frame = deployed(sound, lambda f: f.assign(x5=f.x5 + 1, came=2 * f.came, left=2 * f.left))
    frame.drop(columns="k").to_csv("later.csv", index=False)
    said = " ".join(cli("task=evaluate policy=policy log.path=later.csv out=later").out.split())
    later = json.loads(Path("later/value.json").read_text())["follow_up"]
    assert list(later["shifts"]) == ["x5", "time between arrivals", "time on a server"]
    page = Path("later/report.html").read_text()
    assert all("with doubts" in text and "was followed in" in text for text in (page, said))
    client = mlflow.MlflowClient(Store.at(None).uri)
    [run] = client.search_runs([client.get_experiment_by_name("sactfw").experiment_id])
    assert (run.data.tags["promise"], run.data.metrics["followed"]) == (
        "arrived",
        later["followed"],
    )
    assert run.data.metrics["gain_realised"] == later["realised"]["estimate"]
    assert "report.html" in [file.path for file in client.list_artifacts(run.info.run_id)]
