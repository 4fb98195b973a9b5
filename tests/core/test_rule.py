from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sactfw.core.models.work import WorkPriced
from sactfw.plugin import Model, Restriction, Rule, StateSpace

LENGTHS = np.arange(4.0)[:, None]
SPACE = StateSpace(LENGTHS, np.zeros(1, int), np.array([-1, 0, 0]), np.array([3.0]))


@dataclass(frozen=True, eq=False)
class Linear(Model):
    slopes: np.ndarray

    def predict(self, x, s):
        return np.hstack([x, s]) @ self.slopes


@dataclass(frozen=True, eq=False)
class Above(Restriction):
    model: Model

    def allows(self, x, s):
        return self.model.predict(x, s) > -0.5


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(0, 2), st.integers(0, 2), st.booleans())
def test_a_unit_gets_the_allowed_action_with_the_most_effect_less_cost(seed, costs, bans, priced):
    rng = np.random.default_rng(seed)
    reward, work, *others = (Linear(rng.normal(size=(3, 3))) for _ in range(2 + costs + bans))
    by_work, average, prices = (
        rng.random((4, 3)),
        rng.random(3),
        rng.normal(size=(4, 3)) * [0, 1, 1],
    )
    model = WorkPriced(reward, work, SPACE, by_work, average) if priced else reward
    terms, restrictions = tuple(others[:costs]), tuple(map(Above, others[costs:]))
    rule = Rule(model, SPACE, prices, costs=terms, restrictions=restrictions)
    x, state = rng.normal(size=(30, 2)), rng.integers(4, size=30)
    s = LENGTHS[state]

    net = reward.predict(x, s) - prices[state] - sum(term.predict(x, s) for term in terms)
    net -= priced * by_work[state] * (work.predict(x, s) - average)
    allowed = SPACE.feasible[state]
    for each in restrictions:
        left = allowed & each.allows(x, s)
        allowed[left.any(axis=1)] = left[left.any(axis=1)]
    expected = np.eye(3)[np.where(allowed, net, -np.inf).argmax(axis=1)]

    weighed = rule.weigh(x, s)
    np.testing.assert_allclose(weighed.effect - weighed.cost, net - net[:, :1], atol=1e-9)
    on_grid = rule.probabilities_grid(x, LENGTHS)[state, np.arange(30)]
    for probabilities in (rule.probabilities(x, s), weighed.probabilities, on_grid):
        np.testing.assert_array_equal(probabilities, expected)


def test_a_randomized_rule_takes_no_costs():
    model = Linear(np.ones((3, 3)))
    rule = Rule(model, SPACE, costs=(model,))
    with pytest.raises(ValueError, match="randomized"):
        replace(rule, randomized=True)


def test_a_subclass_may_choose_from_the_predictions_and_the_state_alone():
    class Contrary(Rule):
        def choose(self, predictions, s):
            return super().choose(-predictions, s)

    rule, x, s = Contrary(Linear(np.eye(3)), SPACE), np.array([[1.0, -1.0]]), LENGTHS[:1]
    for chosen in (rule.probabilities(x, s), rule.weigh(x, s).probabilities):
        assert chosen.tolist() == [[0, 1, 0]]
