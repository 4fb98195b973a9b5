from dataclasses import dataclass, replace

import numpy as np
import pytest

import sactfw
from sactfw.plugin import Learner, Model, propensities
from sactfw.preparation.sample import prepare
from sactfw.simulation.api import exact, truth

FOREST = {"name": "causal_forest", "trees": 24}


@dataclass(frozen=True)
class Line(Model):
    def predict(self, x, s):
        return np.column_stack([x[:, 2], x[:, 2] + 3 + 2 * x[:, 0] - 0.5 * s[:, 0]])


@dataclass
class Fixed(Learner):
    def fit(self, sample, seed):
        return Line()


def algorithm_1(sample, training, evaluation):
    """The paper's equations, written out for one queue. The last state is full."""
    size = len(sample.space)
    kernel = np.zeros((2, size, size))
    moves = sample.take(training & (sample.next_state >= 0))
    np.add.at(kernel, (moves.action, moves.state, moves.next_state), 1)
    kernel[1, -1] = kernel[0, -1]
    kernel /= kernel.sum(axis=2, keepdims=True)
    rows = sample.take(evaluation)
    eta = Line().predict(rows.x, rows.s)[:, 0]
    control = np.where(rows.free, rows.propensity[:, 0].clip(0.05, 0.95), 1)
    scores = eta + (rows.action == 0) / control * (rows.reward - eta)
    baseline = np.array([scores[rows.state == s].mean() for s in range(size)])
    tau = np.diff(Line().predict_grid(rows.x, sample.space.values))[:, :, 0]
    tau[-1] = -np.inf
    values = np.zeros(size)
    for _ in range(2000):
        indirect = (kernel[1] - kernel[0]) @ values
        values = baseline + kernel[0] @ values + np.maximum(tau + indirect[:, None], 0).mean(axis=1)
        values -= values[0]
    return -indirect[:-1]


@pytest.mark.parametrize("folds", [1, 2])
def test_thresholds_are_those_of_the_papers_equations(folds):
    log = sactfw.simulate({"name": "mm1", "capacity": 4}, n=2000)
    sample = prepare(log).sample
    sample = replace(sample, propensity=propensities(sample, 0))
    second_half, everything = sample.folds(2, 0) == 1, np.ones(len(sample), dtype=bool)
    split = (~second_half, second_half) if folds == 1 else (everything, everything)
    method = {"name": "sact_paper", "folds": folds}
    policy = sactfw.fit(log, method, learner=Fixed(), intervals=False).policy
    thresholds = policy.thresholds["threshold"][:-1]
    np.testing.assert_allclose(thresholds, algorithm_1(sample, *split), atol=1e-4)


def test_the_recipe_beats_the_true_direct_rule_and_the_learned_one_comes_near_that():
    log = sactfw.simulate("support", horizon=2000)
    regret = {
        method: exact(
            "support",
            sactfw.fit(log, method, objective="rate", learner=FOREST, intervals=False).policy,
        )["regret"]
        for method in ("sact_paper", "direct")
    }
    myopia = truth("support").direct.regret
    assert regret["sact_paper"] < myopia / 2
    assert regret["direct"] == pytest.approx(myopia, rel=0.3)


def test_the_preset_is_the_papers():
    method = sactfw.component("method", "sact_paper")
    assert (method.folds, method.baseline_reward, method.gap_effect) == (2, "doubly_robust", True)
    assert list(method.parts.values()) == ["causal_forest", "empirical", "rvi"]
    assert sactfw.component("method", "direct").parts["learner"] == "causal_forest"
    assert sactfw.component("learner", "causal_forest").trees == 500
