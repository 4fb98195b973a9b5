"""The bound against a confounder of known strength, and the static case against EconML."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.special import expit
from scipy.stats import norm

import sactfw
from sactfw.core.components import Recipe
from sactfw.engines.chain import ChainEngine
from sactfw.evaluation.context import EvaluationContext
from sactfw.evaluation.deciders import as_proposed
from sactfw.evaluation.intervals import Estimator
from sactfw.evaluation.results import Estimate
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


CONFOUNDERS = [("sign", 0.6), ("sign", 1.5), ("normal", 0.5), ("normal", 1.0)]
LEVEL = 0.5


def theory(kind, odds, other=0.0):
    """The outcome share, decision share and strength of `u`, for treating everyone.

    `other` is the log odds of the normal covariate `x`.
    """
    normal = norm.ppf((np.arange(2000) + 0.5) / 2000)
    u = normal if kind == "normal" else np.array([-1.0, 1.0])
    p = expit(odds * u + other * normal[:, None])
    of_decision = 1 - np.mean(1 / p.mean(axis=1)) / np.mean(1 / p)
    explained = sum(np.mean(q * (u - ((q @ u) / q.sum(axis=1))[:, None]) ** 2) for q in (p, 1 - p))
    of_outcome = LEVEL**2 * explained
    bound = np.sqrt(of_outcome * of_decision / (1 - of_decision))
    return of_outcome, of_decision, brentq(lambda s: s / np.sqrt(1 - s) - bound, 0, 0.99)


def confounded(kind, odds, seed, rows, other=0.0):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal(rows)
    u = rng.standard_normal(rows) if kind == "normal" else rng.choice([-1, 1], rows)
    p = expit(odds * u + other * x)
    w, noise = 1 * (rng.random(rows) < p), rng.standard_normal(rows)
    y = 0.5 * w + x + LEVEL * u + noise
    return pd.DataFrame({"x": x, "u": u, "p": p, "w": w, "y": y, "k": 0, "noise": noise})


def under_true_models(frame, treats):
    sample = prepare(read(frame, "x", "u", propensity="p")).sample
    taken = sample.propensity[np.arange(len(sample)), sample.action]
    weights = (sample.action == treats) / taken / len(sample)
    data = SimpleNamespace(sample=sample, residual=frame.noise.to_numpy())
    return sensitivity_of(data, weights, Estimate(1, 1, 1, 0, True, ()), ["x", "u"])


def check_against_theory(found, expected):
    assert {each.strongest_covariate.name for each in found} == {"u"}
    factors = [each.strongest_covariate for each in found]
    shares = np.array([(f.outcome_share, f.decision_share, f.strength) for f in factors])
    errors = shares.std(axis=0, ddof=1) / np.sqrt(len(shares))
    # The regression on `x` takes a few rows' worth of `u` with it, in every log alike.
    lost = 0.003 * np.array(expected)
    assert (np.abs(shares.mean(axis=0) - expected) < 4 * errors + lost).all()
    assert (4 * errors < 0.25 * np.array(expected)).all()


@pytest.mark.parametrize(("kind", "odds"), CONFOUNDERS)
def test_a_logged_confounder_has_the_shares_that_theory_gives_it(kind, odds):
    found = [under_true_models(confounded(kind, odds, seed, 4000), 1) for seed in range(8)]
    check_against_theory(found, theory(kind, odds))
    assert f"'u', accounts for {found[0].strongest_covariate.strength:.0%}" in found[0].sentence


@pytest.mark.parametrize("sign", [1, -1])
def test_a_covariate_is_as_strong_where_the_rule_goes_by_it(sign):
    frames = [confounded("sign", 1.0, seed, 4000) for seed in range(8)]
    found = [under_true_models(frame, 1 * (frame.u.to_numpy() == sign)) for frame in frames]
    check_against_theory(found, theory("sign", 1.0))


def test_a_covariate_has_only_what_it_adds_to_the_others():
    frames = [confounded("sign", 1.0, seed, 4000, other=0.3) for seed in range(8)]
    found = [under_true_models(frame.assign(y=frame.y - frame.x), 1) for frame in frames]
    check_against_theory(found, theory("sign", 1.0, other=0.3))


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "odds"), CONFOUNDERS)
def test_learned_models_give_those_shares_too(kind, odds):
    logs = [read(confounded(kind, odds, seed, 8000), "x", "u") for seed in range(8)]
    found = [sactfw.evaluate(lambda frame: 1, log).sensitivity for log in logs]
    check_against_theory(found, theory(kind, odds))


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
