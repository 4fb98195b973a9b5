"""The bound against a confounder of known strength, and the static case against EconML."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import sactfw
from sactfw.core.components import Recipe
from sactfw.engines.chain import ChainEngine
from sactfw.evaluation.context import EvaluationContext
from sactfw.evaluation.deciders import as_proposed
from sactfw.evaluation.intervals import Estimator
from sactfw.evaluation.sensitivity import sensitivity_of
from sactfw.preparation.sample import prepare

ROWS = 20_000


def static(odds, level, seed=0):
    """`u` is +1 or -1, and moves the log odds by `odds` and the outcome by `level`."""
    rng = np.random.default_rng(seed)
    x, u = rng.standard_normal(ROWS), rng.choice([-1, 1], ROWS)
    p = expit(odds * u)
    w = rng.random(ROWS) < p
    y = 0.5 * w + x + level * u + rng.standard_normal(ROWS)
    return pd.DataFrame(
        {"x": x, "u": u, "p": p, "w": 1 * w, "y": y, "k": rng.integers(2, size=ROWS)}
    )


def read(frame, *covariates, **keys):
    return sactfw.read_log(
        frame, treatment="w", outcome="y", state="k", covariates=covariates, **keys
    )


def strengths(odds, level):
    """The two shares of `u`, for treating everyone."""
    p = expit(odds)
    unexplained = level**2 * 4 * p * (1 - p)
    return unexplained / (unexplained + 1), 1 - 2 / np.mean([1 / p, 1 / (1 - p)])


@pytest.mark.parametrize(("odds", "level"), [(0.5, 0.5), (1.0, 0.4), (0.6, -1.0)])
def test_the_bound_holds_the_bias_of_a_known_confounder_and_is_not_idle(odds, level):
    found = sactfw.evaluate(lambda frame: 1, read(static(odds, level), "x"))
    of_outcome, of_decision = strengths(odds, level)
    bound = found.sensitivity.bias_scale * np.sqrt(of_outcome * of_decision / (1 - of_decision))
    bias, error = abs(found.gain.estimate - 0.25), found.gain.standard_error
    # Only the treated half of the rows is weighted, so the bound is loose by the root of two.
    assert bias == pytest.approx(bound / np.sqrt(2), abs=3 * error)
    assert bias < bound


def test_a_logged_confounder_is_measured_on_the_same_scale():
    odds, level = 0.6, 0.5
    found = sactfw.evaluate(lambda frame: 1, read(static(odds, level), "x", "u")).sensitivity
    strongest, (of_outcome, of_decision) = found.strongest_covariate, strengths(odds, level)
    assert strongest.name == "u"
    assert strongest.outcome_share == pytest.approx(of_outcome / (1 - of_outcome), rel=0.15)
    assert strongest.decision_share == pytest.approx(of_decision, rel=0.3)
    assert f"'u', accounts for {strongest.strength:.0%}" in found.sentence


def test_the_static_case_agrees_with_econml():
    from econml.dr import LinearDRLearner
    from sklearn.linear_model import LinearRegression, LogisticRegression

    frame = static(0.7, 0.5)
    context = EvaluationContext(
        prepare(read(frame, "x", "u")), Recipe("average", 0, engine=ChainEngine())
    )
    rules = [as_proposed(np.full(ROWS, action), context.sample.space) for action in (1, 0)]
    everyone, nobody = context.scorer.policies([rules] * 4)
    data = context.scorer.data
    effect = Estimator(data, minimize=False).gain(everyone, nobody, ())
    ours = sensitivity_of(data, everyone.weights - nobody.weights, effect, ["x", "u"])

    peer = LinearDRLearner(
        model_regression=LinearRegression(), model_propensity=LogisticRegression(), random_state=0
    ).fit(frame.y, frame.w, W=frame[["x", "u"]])
    slack = effect.standard_error / ours.bias_scale
    assert ours.to_erase_gain == pytest.approx(
        peer.robustness_value(1, interval_type="theta"), abs=slack
    )
    assert ours.to_reach_zero == pytest.approx(peer.robustness_value(1), abs=slack)


def test_it_is_always_reported_and_does_not_arise_with_known_propensities():
    frame = static(0.5, 0.5)[:1500]
    unknown, known = (
        sactfw.fit(read(frame, "x", **keys), "treat_all").summary
        for keys in ({}, {"propensity": "p"})
    )
    assert 0 < unknown["sensitivity"]["to_reach_zero"] < unknown["sensitivity"]["to_erase_gain"] < 1
    assert unknown["caveat"] == unknown["sensitivity"]["sentence"]
    assert "does not arise" in known["caveat"] and not known["sensitivity"]["applies"]
    quick = sactfw.fit(read(frame, "x"), "treat_all", intervals=False).summary
    assert "not looked for" in quick["sensitivity"]["sentence"]
