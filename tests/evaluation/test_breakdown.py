"""Groups, the parts of an outcome and waits, against what the systems truly give."""

from functools import cache

import numpy as np
import pytest

import sactfw
from sactfw.simulation.units import judge
from tests.services import export, read

COVARIATES = [f"x{j}" for j in range(1, 9)]


def rule(frame):
    return (frame["x1"] > 0) & (frame["k"] < 22)


class Given:
    decide = staticmethod(lambda frame: 1 * rule(frame))


def near(estimate, truth):
    estimate = estimate if isinstance(estimate, dict) else vars(estimate)
    return abs(estimate["estimate"] - truth) < 3 * estimate["standard_error"]


@cache
def calls_in_use():
    system = sactfw.component("system", "calls")
    choices = judge.choices_of_policy(system, Given()), judge.choices_of_practice(system, 13)
    return system, [judge.closed_loop(system, choose, 150_000, 13) for choose in choices]


@pytest.mark.parametrize("engine", ["replay", "chain"])
def test_a_groups_share_wait_and_gain_are_its_true_ones(engine):
    frame = export("calls", 10_000, seed=1).assign(
        kind=lambda f: np.where(f["x1"] + f["x2"] > 0.5, "a", "b")
    )
    log = read("calls", frame, told=True, covariates=COVARIATES, groups="kind")
    found = sactfw.evaluate(rule, log, engine=engine).breakdown
    system, runs = calls_in_use()
    for label, figures in found.groups["kind"].items():
        means = []
        for name, (x, history) in zip(("policy", "logged"), runs, strict=True):
            inside, treated = (x[:, 0] + x[:, 1] > 0.5) == (label == "a"), history.action > 0
            wait = np.where(np.isnan(history.began), history.left, history.began) - history.arrived
            assert near(figures["share_treated"]["intervals"][name], treated[inside].mean())
            assert near(figures["mean_wait"]["intervals"][name], wait[inside & treated].mean())
            assert near(found.waiting["mean_wait"][name], wait[treated].mean())
            gave_up = np.isnan(history.began[treated]).mean()
            assert near(found.waiting["share_abandoned"][name], gave_up)
            means.append(history.means(system, x)[inside].mean())
        assert near(figures["gain"], means[0] - means[1]) and figures["gain"].standard_error < 0.07


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["average", "rate"])
def test_the_error_of_a_share_on_the_chain_is_its_spread_over_logs(objective):
    system, scores = sactfw.component("system", "mm1"), []

    def short_queue(frame):
        return 1 * ((frame["x1"] > 0) & (frame["k"] < 3))

    run = sactfw.long_run(system, type("Rule", (), {"decide": staticmethod(short_queue)})())
    for seed in range(8):
        frame = system.simulate(1500, seed=seed).assign(high=lambda f: 1 * (f["x2"] > 0))
        log = sactfw.read_log(frame, **system.log_settings() | {"groups": "high"})
        for group in sactfw.evaluate(short_queue, log, objective).breakdown.groups["high"].values():
            share = group["share_treated"]["intervals"]["policy"]
            scores.append(
                (share.estimate - run.stationary @ run.shares[:, 1]) / share.standard_error
            )
    assert abs(np.mean(scores)) < 3 / np.sqrt(8) and 0.5 < np.std(scores) < 1.6


def surveyed(overlapping):
    """Only a third give a rating, mostly those of high x3, who also rate higher."""
    frame, rng = export("desk", 9000), np.random.default_rng(0)
    cost = rng.normal(0.2 + 0.5 * frame["w"], 0.1)
    rated = rng.random(len(frame)) < 0.15 + 0.1 * frame["w"] + 0.35 * (frame["x3"] > 0)
    rating = ((frame["y"] + cost) / 2).where(rated)
    return frame.drop(columns="y").assign(
        rating=rating, cost=np.where(rated & ~overlapping, np.nan, cost)
    )


@pytest.mark.parametrize("overlapping", [True, False])
@pytest.mark.slow
def test_each_part_is_learned_from_its_own_rows_and_reported(overlapping):
    keys = {"outcome": {"rating": 2, "cost": -1}, "outcome_missing": "at_random"}
    result = sactfw.fit(read("desk", surveyed(np.bool_(overlapping)), **keys))
    summary, exact = result.summary, sactfw.exact("desk", result.policy)
    gain, parts = summary["gain"]["over_logged"], summary["outcomes"]
    assert gain["reliable"] and near(gain, exact["value"] - exact["logged"])
    assert exact["value"] - exact["logged"] > 0.8 * (exact["optimal"] - exact["logged"])
    for name, true in {"policy": exact["value"], "logged": exact["logged"]}.items():
        cost = 0.2 + 0.5 * summary["operations"][name]["share_treated"]
        assert near(parts["cost"][name], cost) and near(parts["rating"][name], (true + cost) / 2)


def test_a_lone_survey_is_reliable_only_if_said_to_be_missing_at_random():
    frame = surveyed(np.True_).assign(y=lambda f: 2 * f.pop("rating") - f.pop("cost"))
    unsaid = sactfw.fit(read("desk", frame)).summary
    assert not unsaid["gain"]["over_logged"]["reliable"]
    assert "outcome_missing" in " ".join(unsaid["warnings"])
    result = sactfw.fit(read("desk", frame, outcome_missing="at_random"))
    value, exact = result.summary["value"]["policy"], sactfw.exact("desk", result.policy)
    assert value["reliable"] and near(value, exact["value"])


@pytest.mark.slow
def test_a_limit_on_a_part_is_met_where_lower_is_better():
    system = sactfw.component("system", "mm1")
    frame, rng = system.simulate(4000), np.random.default_rng(0)
    frame = frame.assign(loss=-frame.pop("y"), cost=rng.normal(1 + 2 * frame["w"], 0.3))
    keys = {"outcome": {"loss": 1, "cost": 0}, "minimize": True}
    log = sactfw.read_log(frame, **system.log_settings() | keys)
    result = sactfw.fit(log, rules={"at_most": {"cost": 1.6}})
    run = sactfw.long_run(system, result.policy)
    cost = 1 + 2 * run.stationary @ run.shares[:, 1]
    assert 1.52 < cost < 1.62 and near(result.summary["rules"][0]["reached"], cost)
    assert near(result.summary["outcomes"]["loss"]["policy"], -run.value)
