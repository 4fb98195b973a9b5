from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import sactfw
from sactfw.plugin import Dynamics, Problem
from sactfw.simulation.api import truth

EXACT = ["policy_iteration", "rvi"]


def solve(name, problem, **options):
    return sactfw.component("solver", name, **options).solve(problem)


def problem_of(rewards, transitions, gaps=None):
    states, _, actions = rewards.shape
    gaps = np.ones((states, actions)) if gaps is None else gaps
    dynamics = Dynamics(sparse.csr_array(np.reshape(transitions, (-1, states))), gaps)
    feasible = np.ones((states, actions), dtype=bool)
    return Problem(rewards, feasible, dynamics, np.arange(float(states))[:, None])


def random_problem(seed, states, draws, actions, timed):
    rng = np.random.default_rng(seed)
    transitions = rng.dirichlet(np.ones(states), (states, actions))
    gaps = rng.uniform(0.5, 2, (states, actions)) if timed else None
    return problem_of(rng.normal(size=(states, draws, actions)), transitions, gaps)


@pytest.mark.parametrize("name", EXACT)
@given(seed=st.integers(0, 10**6), timed=st.booleans())
def test_the_gain_is_the_best_of_all_deterministic_policies(name, seed, timed):
    problem, gains = random_problem(seed, 3, 1, 3, timed), []
    for actions in product(range(3), repeat=3):
        moves = problem.dynamics.transitions.toarray().reshape(3, 3, 3)[range(3), actions]
        distribution = np.linalg.matrix_power(moves, 4096)[0]
        reward = distribution @ problem.rewards[range(3), 0, actions]
        gains.append(reward / (distribution @ problem.dynamics.gaps[range(3), actions]))
    assert solve(name, problem).gain == pytest.approx(max(gains), abs=1e-5)


@given(st.integers(0, 10**6), st.integers(1, 8), st.integers(2, 4), st.booleans())
def test_policy_iteration_agrees_with_rvi_and_dinkelbach(seed, states, actions, timed):
    problem = random_problem(seed, states, 20, actions, timed)
    first, second = (solve(name, problem) for name in EXACT)
    assert first.converged and second.converged
    np.testing.assert_allclose(first.prices, second.prices, atol=1e-3)


def test_they_agree_where_the_gap_depends_on_the_unit():
    problem = random_problem(0, 5, 50, 2, timed=True)
    problem = replace(problem, gap_effects=np.random.default_rng(1).uniform(0, 1, (5, 50, 2)))
    assert solve("rvi", problem).gain == pytest.approx(solve("policy_iteration", problem).gain)


@pytest.mark.parametrize("name", EXACT)
def test_a_periodic_chain_is_solved(name):
    rewards = np.array([[[0.0, 2.0]], [[1.0, 0.0]]])
    solution = solve(name, problem_of(rewards, [[[0, 1.0]] * 2, [[1.0, 0]] * 2]))
    assert solution.converged
    assert solution.gain == pytest.approx(1.5)


def test_undamped_rvi_says_that_it_never_settles_on_a_periodic_chain():
    problem = problem_of(np.array([[[0.0, 2.0]], [[1.0, 0.0]]]), [[[0, 1.0]] * 2, [[1.0, 0]] * 2])
    assert not solve("rvi", problem, damping=0).converged


@pytest.mark.parametrize("name", [*EXACT, "smooth"])
def test_hitting_the_cap_is_reported(name):
    assert not solve(name, truth("mm1").problem, max_iterations=1).converged


@pytest.mark.parametrize(("system", "states"), [("mm1", 11), ("support", 7)])
def test_smooth_thresholds_are_polynomials_that_lose_less_as_the_degree_grows(system, states):
    """Beyond those of `support`, the parabola falls so low that a long queue would grow on."""
    problem, best = truth(system).problem, truth(system).optimal.value
    flat, curved = (solve("smooth", problem, degree=degree) for degree in (0, 2))
    assert np.ptp(flat.prices[:, 1]) < 1e-9
    assert np.abs(np.diff(curved.prices[:states, 1], 3)).max() < 1e-9
    exact = solve("policy_iteration", problem).prices
    np.testing.assert_allclose(curved.prices[states:], exact[states:])
    assert 0 < best - curved.gain < (best - flat.gain) / 5
