import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from sactfw.planning.connectivity import connected
from sactfw.plugin import Chain, Dynamics


@given(st.integers(0, 10**6), st.integers(1, 12))
def test_a_chain_solves_its_poisson_and_balance_equations(seed, size):
    rng = np.random.default_rng(seed)
    moves, rewards = rng.dirichlet(np.ones(size), size), rng.normal(size=size)
    gaps = rng.uniform(0.1, 3, size)
    chain = Chain(sparse.csr_array(moves), rewards, gaps, anchor=seed % size)
    np.testing.assert_allclose(chain.stationary @ moves, chain.stationary, atol=1e-9)
    expected = rewards - chain.gain * gaps + moves @ chain.values
    np.testing.assert_allclose(chain.values, expected, atol=1e-9)
    assert chain.values[chain.anchor] == 0


@pytest.mark.parametrize("up", [0.1, 0.9])
def test_an_anchor_that_is_almost_never_visited_costs_no_accuracy(up):
    size, moves = 400, np.zeros((400, 400))
    np.add.at(moves, (range(size), np.minimum(np.arange(size) + 1, size - 1)), up)
    np.add.at(moves, (range(size), np.maximum(np.arange(size) - 1, 0)), 1 - up)
    chain = Chain(sparse.csr_array(moves), np.arange(float(size)), np.ones(size), anchor=200)
    assert chain.gain == pytest.approx(0.125 if up < 0.5 else size - 1.125, abs=1e-5)


def test_a_state_that_is_never_left_gets_a_way_back_and_the_others_stay_as_they_are():
    moves = np.array([[1.0, 0], [0.5, 0.5], [0.5, 0.5], [0, 1.0]])
    dynamics = Dynamics(sparse.csr_array(moves), np.ones((2, 2)))
    mended = connected(
        dynamics, np.ones((2, 2), dtype=bool), np.zeros(2, int)
    ).transitions.toarray()
    np.testing.assert_array_equal(mended[:3], moves[:3])
    assert mended[3, 0] > 0
    assert mended[3].sum() == pytest.approx(1)
    feasible = np.array([[True, True], [True, False]])
    assert connected(dynamics, feasible, np.zeros(2, int)) is dynamics
