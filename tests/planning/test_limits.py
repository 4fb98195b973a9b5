"""Priced limits on a small chain, against the linear program over states, units and actions."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import linprog
from scipy.stats import binom

import sactfw
from sactfw.core.conditions import Among, Compare
from sactfw.core.constraints import ALWAYS, NEVER, HardRule, Limit
from sactfw.core.model import on_grid
from sactfw.core.rule import allowed_by
from sactfw.planning.bounds import Bounds
from sactfw.planning.chain_limits import ChainPlanner, Chargeable
from sactfw.planning.chain_trial import ChainTrial, Waiting
from sactfw.plugin import Dynamics, Model, Problem, Sample, StateSpace

STATES, UNITS = 5, 400
LENGTHS = np.arange(STATES, dtype=float)[:, None]
SPACE = StateSpace(LENGTHS, np.zeros(1, int), np.array([-1, 0]), np.array([STATES - 1.0]))
GROUPS = {str(code): Among(2, (float(code),)) for code in range(3)}
JOINS = np.tile([0.0, 1.0], (STATES, 1))
WAITING = Waiting(JOINS * LENGTHS, JOINS * LENGTHS / 10, JOINS)


@dataclass(frozen=True, eq=False)
class Cost(Model):
    def predict(self, x, s):
        return np.column_stack([np.ones(len(x)), 1 + np.exp(x[:, 1] / 2)])


SHARE, WAIT = Limit("share_treated", 0.25), Limit("mean_wait", 0.3)
PARITY, COST = Limit("share_treated", 0.05, "group", GROUPS), Limit("cost", 1.3, model=Cost())
GOLD = HardRule(ALWAYS, 1, 2, Compare(1, ">", 1.3), "")
BARRED = HardRule(NEVER, 1, 2, Compare(1, "<", -1.0), "")


class Small:
    """An admission adds one, and then each unit leaves with the chance 0.3."""

    def __init__(self, seed=0):
        rng = np.random.default_rng(seed)
        self.x = np.column_stack([rng.standard_normal((UNITS, 2)), rng.integers(3, size=UNITS)])
        effect = 0.6 + self.x[:, 0] + 0.5 * self.x[:, 2] - 0.15 * LENGTHS
        self.rewards = np.stack([np.zeros(effect.shape), effect], axis=2)
        after = np.minimum(LENGTHS + np.array([0, 1]), STATES - 1).reshape(-1, 1)
        self.moves = binom.pmf(np.arange(STATES), after, 0.7)
        self.dynamics = Dynamics(sparse.csr_array(self.moves), np.ones((STATES, 2)))

    def allowed(self, rules):
        return on_grid(lambda x, s: allowed_by(rules, SPACE, x, s), self.x, LENGTHS)

    def search(self, limits, rules=()):
        zeros = np.zeros(UNITS, dtype=int)
        sample = Sample(SPACE, self.x, np.array([0, 0, 3]), *[zeros] * 4, None, zeros)
        bounds = Bounds(tuple(limits), sample)
        problem = Problem(
            self.rewards, SPACE.feasible, self.dynamics, LENGTHS, allowed=self.allowed(rules)
        )
        terms = [term.predict_grid(self.x, LENGTHS) for term in bounds.terms]
        rows, states = np.tile(np.arange(UNITS), STATES), np.repeat(np.arange(STATES), UNITS)
        units = rows, states, self.x[rows], LENGTHS[states]
        trial = ChainTrial(*units, self.rewards.reshape(-1, 2), self.dynamics, 0, WAITING)
        planner = ChainPlanner(
            sactfw.component("solver", "policy_iteration"), bounds, rules, WAITING
        )
        return planner.plan(Chargeable(problem, terms), lambda _: trial)[2]

    def program(self, limits, rules=()):
        """The most reward over the long-run shares z of each state, unit and action, or None."""
        shape, cells = self.rewards.shape, self.rewards.size
        state, unit, action = (each.ravel() for each in np.indices(shape))
        # The last variables are the states' shares, of which each unit has an equal part.
        even = sparse.csr_array((np.ones(cells), (state * UNITS + unit, np.arange(cells))))
        of_state = sparse.kron(sparse.eye_array(STATES), np.full((UNITS, 1), 1 / UNITS))
        flows = self.moves[state * 2 + action].T
        equal = sparse.block_array(
            [[even, -of_state], [flows, -np.eye(STATES)], [None, np.ones((1, STATES))]]
        )
        rows, most = [], []
        for limit in limits:
            if limit.by:
                members = [self.x[unit, 2] == code for code in range(3)]
                shares = [action * each / each.mean() for each in members]
                own = [one - other for one in shares for other in shares]
            elif limit.model:
                own = [limit.model.predict_grid(self.x, LENGTHS).ravel()]
            elif limit.of == "mean_wait":
                own = [action * (state - limit.value) + limit.value]
            else:
                own = [action]
            rows, most = rows + own, most + [limit.value] * len(own)
        found = linprog(
            -np.pad(self.rewards.ravel(), (0, STATES)),
            np.pad(rows, ((0, 0), (0, STATES))),
            most,
            equal,
            np.append(np.zeros(equal.shape[0] - 1), 1),
            np.column_stack(
                [np.zeros(cells + STATES), np.append(self.allowed(rules), np.ones(STATES))]
            ),
        )
        return -found.fun if found.success else None


@pytest.mark.parametrize(
    ("limits", "rules"),
    [
        ([SHARE], ()),
        ([WAIT], ()),
        ([COST], ()),
        ([PARITY], ()),
        ([WAIT], (BARRED, GOLD)),
        ([PARITY, WAIT], ()),
        ([PARITY, SHARE, COST], (BARRED,)),
    ],
)
def test_priced_limits_reach_the_optimum_of_the_linear_program(limits, rules):
    small = Small()
    search, optimum = small.search(limits, rules), small.program(limits, rules)
    assert search.best.met and search.binding.any()
    assert (search.gauge.levels(search.best.run) <= [each.value + 1e-6 for each in limits]).all()
    assert 0.975 * optimum <= search.best.run.reward <= optimum + 1e-6


def test_a_loose_limit_has_no_price_and_changes_nothing():
    small, loose = Small(), [Limit("share_treated", 0.99)]
    search = small.search(loose)
    assert len(search.attempts) == 1 and not search.binding.any()
    assert search.best.run.reward == pytest.approx(small.program(loose))


def test_a_limit_that_the_program_cannot_meet_ends_at_the_nearest_that_it_can():
    small, limits = Small(), [Limit("share_treated", 0.02)]
    search = small.search(limits, (GOLD,))
    [nearest] = search.gauge.levels(search.best.run)
    assert not search.best.met and small.program(limits, (GOLD,)) is None
    assert small.program([Limit("share_treated", nearest)], (GOLD,)) is not None
    assert small.program([Limit("share_treated", 0.97 * nearest)], (GOLD,)) is None


def test_the_trade_follows_the_program_at_each_value_of_the_limit():
    small = Small()
    search = small.search([SHARE])
    levels, added = search.trade(0)
    optima = [small.program([Limit("share_treated", level)]) for level in levels[::2]]
    assert len(levels) >= 5
    np.testing.assert_allclose(search.best.run.reward + added[::2], optima, rtol=0.01)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.floats(0.05, 0.6), st.floats(0.1, 1.5), st.floats(0.02, 0.3))
def test_limits_that_treating_few_would_meet_are_always_met(seed, share, wait, gap):
    limits = Limit("share_treated", share), Limit("mean_wait", wait)
    search = Small(seed).search([*limits, Limit("share_treated", gap, "group", GROUPS)])
    assert (search.gauge.levels(search.best.run) <= np.array([share, wait, gap]) + 0.01).all()
