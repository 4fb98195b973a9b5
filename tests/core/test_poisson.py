import numpy as np
import pytest
from scipy import sparse

from sactfw.core import poisson
from sactfw.plugin import Chain

SIDE = 24


@pytest.fixture(autouse=True)
def precondition_small_chains(monkeypatch):
    monkeypatch.setattr(poisson, "FEWEST_MOVES_TO_ITERATE", 0)


def queue(joining, length=SIDE):
    """One may join, and then a geometric number leave. The load is 3 times `joining`."""
    moves, here = np.zeros((length, length)), np.arange(length)
    for joined, chance in enumerate([1 - joining, joining]):
        for left in range(12):
            after = np.maximum(np.minimum(here + joined, length - 1) - left, 0)
            moves[here, after] += chance * 0.25**left
    return sparse.csr_array(moves / moves.sum(axis=1, keepdims=True))


def two_queues(joining):
    return sparse.kron(queue(joining), queue(joining), "csr")


def lazy(moves, moving):
    return moving * moves + (1 - moving) * sparse.eye_array(moves.shape[0])


def two_sites(handover):
    size = SIDE**2
    over = sparse.csr_array((np.ones(2 * size), (range(2 * size), np.repeat([size, 0], size))))
    over.resize(2 * size, 2 * size)
    return (1 - handover) * sparse.block_diag([two_queues(0.2), two_queues(0.3)]) + handover * over


def solved(moves, unit=1.0):
    rng, size = np.random.default_rng(0), moves.shape[0]
    rewards, gaps = rng.normal(size=size) + np.arange(size) / size, rng.uniform(0.5, 2, size)
    chain = Chain(sparse.csr_array(moves), rewards, unit * gaps, anchor=3)
    answers = chain.gain, chain.values, chain.stationary
    return answers, "_factors" in vars(chain._equation)


def assert_as_direct(answers, moves, monkeypatch, tolerance, unit=1.0):
    monkeypatch.setattr(poisson, "FEWEST_MOVES_TO_ITERATE", np.inf)
    for found, direct in zip(answers, solved(moves, unit)[0], strict=True):
        np.testing.assert_allclose(found, direct, rtol=0, atol=tolerance * np.abs(direct).max())


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
@pytest.mark.parametrize("joining", [0.1, 1 / 3, 0.7])
def test_gmres_leads_to_the_direct_answer_at_any_load_and_unit(joining, unit, monkeypatch):
    answers, factorised = solved(two_queues(joining), unit)
    assert not factorised
    assert_as_direct(answers, two_queues(joining), monkeypatch, 1e-11, unit)


@pytest.mark.parametrize(
    ("moves", "tolerance"),
    [(lazy(two_queues(1 / 3), 1e-4), 1e-8), (two_sites(1e-7), 1e-7), (two_sites(0), 1e-3)],
    ids=["slow", "nearly reducible", "reducible"],
)
def test_a_hard_chain_is_as_exact_as_its_condition_allows(moves, tolerance, monkeypatch):
    assert_as_direct(solved(moves)[0], moves, monkeypatch, tolerance)


def test_slow_convergence_gives_way_to_the_direct_solve(monkeypatch):
    monkeypatch.setattr(poisson, "STEPS_A_ROUND", 2)
    answers, factorised = solved(two_queues(1 / 3))
    assert factorised
    assert_as_direct(answers, two_queues(1 / 3), monkeypatch, 0)


def test_one_long_queue_is_solved_directly():
    assert solved(queue(1 / 3, 500))[1]


def chain_of(moves):
    size = moves.shape[0]
    return Chain(moves, np.sin(np.arange(size)), np.ones(size))


@pytest.mark.parametrize(("joining", "reuses"), [(0.305, True), (0.6, False)])
def test_a_chain_reuses_the_preconditioner_of_a_similar_one_for_the_same_answer(joining, reuses):
    alone = chain_of(two_queues(joining))
    chain = chain_of(two_queues(joining)).after(chain_of(two_queues(0.3)))
    np.testing.assert_allclose(chain.values, alone.values, atol=1e-10)
    np.testing.assert_allclose(chain.stationary, alone.stationary, atol=1e-13)
    assert ("_preconditioner" not in vars(chain._equation)) == reuses


def test_a_chain_of_another_size_gives_no_preconditioner():
    chain = chain_of(queue(0.3))
    assert chain.after(chain_of(two_queues(0.3))).gain == chain.gain
