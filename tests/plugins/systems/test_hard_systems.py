"""Each system has the difficulty that it is named for."""

import dataclasses
import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import sactfw
from sactfw import SactError, component
from sactfw.simulation import process
from sactfw.simulation.api import exact, truth
from sactfw.simulation.truth import Truth
from sactfw_systems import sactfw_systems


def effects(name):
    rewards = truth(name).rewards
    return rewards[:, :, 1] - rewards[:, :, 0]


def explained_one_covariate_at_a_time(name):
    x, effect = truth(name).x(0), effects(name)[0]
    fits = [np.polyval(np.polyfit(column, effect, 5), column) for column in x.T]
    return sum(fit.var() for fit in fits) / effect.var()


def test_no_covariate_of_products_matters_alone():
    assert explained_one_covariate_at_a_time("products") < 0.01


def test_smooth_needs_every_covariate_and_is_not_additive():
    x, effect = truth("smooth").x(0), effects("smooth")[0]
    assert min(np.corrcoef(column, effect)[0, 1] for column in x.T) > 0.15
    assert explained_one_covariate_at_a_time("smooth") < 0.7


def test_jumps_effects_are_unrelated_across_the_jump():
    assert abs(np.corrcoef(effects("jump")[1], effects("jump")[2])[0, 1]) < 0.01


def test_crowding_hurts_the_untreated():
    assert (np.diff(truth("crowding").rewards[:, :, 0].mean(axis=1)) < 0).all()


def test_without_an_effect_no_rule_has_regret():
    treat_all = SimpleNamespace(decide=lambda frame: np.ones(len(frame), dtype=int))
    assert exact("no_effect", treat_all)["regret"] == 0


def test_a_treatment_that_leaves_the_state_alone_is_free():
    np.testing.assert_allclose(truth("same_line").optimal.prices, 0, atol=1e-7)


def test_the_log_rarely_visits_where_the_optimum_lives():
    known = truth("rarely_visited")
    assert known.optimal.stationary[:4].sum() > 0.95
    assert known.logging.stationary[:4].sum() < 0.05


@pytest.mark.parametrize("name", ["confounded", "confounded_rate"])
def test_confounding_misleads_a_comparison_of_means(name):
    frame = component("system", name).simulate(10_000).query("k == 2")
    naive = frame.groupby("w")["y"].mean().diff().iloc[1]
    assert abs(naive - effects(name)[2].mean()) > 2


def test_the_rare_outcome_is_yes_or_no_and_rare():
    outcome = component("system", "rare_binary").simulate(5000)["y"]
    assert set(outcome) == {0, 1}
    assert outcome.mean() < 0.05


@pytest.mark.parametrize("values", [1, 3, 64])
def test_finite_has_the_values_asked_for(values):
    log = sactfw.simulate({"name": "finite", "values": values}, 2000)
    assert log.covariates["x1"].nunique() == values


def test_resource_grants_only_what_is_free_and_takes_the_whole_demand():
    frame = component("system", "resource").simulate(5000)
    assert set(frame.query("demand > free")["w"]) == {0}
    left = frame["free"] - frame["w"] * frame["demand"]
    assert (frame["free"].shift(-1) - left).min() == 0
    prices = truth("resource").optimal.thresholds.query("free == 4")["threshold"]
    assert (np.diff(prices) > 0).all()


def test_in_triage_two_actions_compete_while_control_is_full():
    frame = component("system", "triage").simulate(5000)
    assert set(frame.query("k0 == 5 and k1 < 4")["w"]) == {"specialist", "self_service"}


def test_the_day_has_a_rush_of_more_and_graver_cases():
    frame = component("system", "daily").simulate(horizon=24 * 300)
    hour = frame["time"] % 24 // 1
    peak, night = frame[hour.isin([13, 14])], frame[hour.isin([1, 2])]
    assert 5 < len(peak) / len(night) < 7
    assert peak["x2"].mean() - night["x2"].mean() == pytest.approx(2, abs=0.2)
    assert abs(len(frame) - 4 * 24 * 300) < 4 * math.sqrt(len(frame))


def test_a_bed_is_worth_more_before_the_rush_than_after():
    prices = truth("daily").optimal.thresholds.query("k == 3").set_index("time")["threshold"]
    assert prices[10.25] > 1.5 * prices[17.75]


def test_a_finer_clock_hardly_moves_the_daily_value(monkeypatch):
    known = truth("daily")
    monkeypatch.setattr(process, "TICKS", 4 * process.TICKS)
    finer = Truth(component("system", "daily"), "average")._chain(known.optimal.prices).gain
    assert finer == pytest.approx(known.optimal.value, abs=0.001)


def test_a_policy_that_sees_the_phase_beats_one_that_ignores_it():
    def regret(phases):
        log = sactfw.simulate({"name": "daily", "phases": phases}, 3000)
        assert log.schema.state_names == (["k", "phase"] if phases else ["k"])
        result = sactfw.fit(log, learner="varying_coefficient", intervals=False)
        return exact("daily", result.policy)["regret"]

    assert 0 < regret(8) < regret(0)


def test_non_exponential_service_leaves_a_memory_that_the_length_lacks():
    frame = component("system", "non_exponential").simulate(20_000)
    left = (frame["k"].shift(-1) < frame["k"] + frame["w"])[frame["k"] > 1].to_numpy()
    assert stats.pearsonr(left[:-1], left[1:]).statistic > 0.15


@pytest.mark.parametrize("name", sactfw_systems())
def test_every_number_among_the_options_is_checked(name):
    for option in dataclasses.fields(component("system", name)):
        for value in (-7, math.nan) if option.type is not bool else ():
            with pytest.raises(SactError, match=f"system.{option.name} must be .* but is {value}"):
                component("system", name, **{option.name: value})
