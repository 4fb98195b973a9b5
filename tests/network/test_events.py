"""The event loop of a network, against Ciw and against queueing theory."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sactfw.network.events import STAYS_AT_FIRST, Tolls, serve
from tests.network.layouts import (
    EXPONENTIAL,
    NETWORKS,
    Network,
    arrivals_for,
    by_ciw,
    by_engine,
    inputs_for,
)

CASES, BATCHES, TINY = 150_000, 30, 1e-7
ALONE = ((0.0,),)


def mean_and_error(values):
    """By the means of long stretches, which are nearly independent."""
    means = [part.mean() for part in np.array_split(np.asarray(values, float), BATCHES)]
    return np.mean(means), np.std(means, ddof=1) / BATCHES**0.5


def assert_mean(values, expected):
    mean, error = mean_and_error(values)
    assert mean == pytest.approx(expected, abs=4 * error + TINY)


def lengths_law(rate, leaving, top=300):
    """Of a birth-death chain, from the rate at which units leave at each length."""
    weights = np.cumprod([1.0, *(rate / leaving(k) for k in range(1, top))])
    return weights / weights.sum()


def mean_of(law):
    return law @ np.arange(len(law))


@pytest.mark.parametrize("name", NETWORKS)
def test_every_stay_is_ciws_given_the_same_paths_and_work(name):
    network = NETWORKS[name]
    arrivals = arrivals_for(network, 600, 0)
    ours = by_engine(network, arrivals)
    theirs = by_ciw(network, arrivals, following=ours)
    ended = ours[ours["came"] + ours["wait"] + ours["held"] < arrivals["time"].iloc[-1]]
    pd.testing.assert_frame_equal(
        ended[list(theirs)].reset_index(drop=True), theirs, check_dtype=False, rtol=0, atol=TINY
    )
    assert (ended["wait"] > 0).mean() > 0.2
    assert ended["gave_up"].any() == (network.patience < np.inf)


@pytest.mark.slow
@pytest.mark.parametrize("name", NETWORKS)
def test_visits_waits_and_giving_up_are_ciws_with_its_own_routing(name):
    network = NETWORKS[name]
    ours = by_engine(network, arrivals_for(network, CASES, 1))
    theirs = by_ciw(network, arrivals_for(network, 20_000, 2))
    for station in range(len(network.servers)):
        for measure in ("visits", "wait", "held", "gave_up"):
            (one, error), (other, its_error) = (
                mean_and_error(
                    np.bincount(run["case"], (run["station"] == station) * run.get(measure, 1))
                )
                for run in (ours, theirs)
            )
            # Four and a half, as there are some eighty comparisons.
            assert one == pytest.approx(other, abs=4.5 * np.hypot(error, its_error) + 1e-3)


@pytest.mark.parametrize("name", ["a line of stations", "feedback", "late returns"])
def test_lengths_visits_and_stays_follow_jacksons_formulas(name):
    network = NETWORKS[name]
    arrivals, entering = arrivals_for(network, CASES, 3), np.eye(len(network.servers))
    stays = by_engine(network, arrivals)
    lengths = serve(**inputs_for(network, arrivals), seed=0).lengths
    flows = np.linalg.solve(entering - np.transpose(network.onward), network.rate * entering[0])
    all_short = 1.0
    for station, (flow, servers) in enumerate(zip(flows, network.servers, strict=True)):
        law = lengths_law(flow, lambda k, servers=servers: min(k, servers))
        own = stays[stays["station"] == station]
        assert_mean(np.bincount(own["case"], minlength=CASES), flow / network.rate)
        assert_mean(lengths[:, station], mean_of(law))
        assert_mean(own["found"], mean_of(law))
        assert_mean(own["wait"] + own["held"], mean_of(law) / flow)
        all_short *= law[:servers].sum()
    assert_mean((lengths < network.servers).all(axis=1), all_short)


@pytest.mark.parametrize(
    ("rate", "servers", "pace"),
    [
        (5.5, 5, [1 + max(k - 5, 0) / 12 for k in range(12)]),
        (4.5, 12, [max(k / 4, 1) ** -0.65 for k in range(13)]),
        (0.7, 200, [1 / max(k, 1) for k in range(200)]),
    ],
    ids=["hurrying", "several at once", "processor sharing"],
)
def test_a_pace_that_follows_the_load_makes_a_birth_death_chain(rate, servers, pace):
    network = Network(rate, (servers,), ALONE, pace=tuple(pace))
    stays = by_engine(network, arrivals_for(network, CASES, 4))
    law = lengths_law(rate, lambda k: min(k, servers) * pace[min(k, len(pace) - 1)])
    assert_mean(stays["found"], mean_of(law))
    assert_mean(stays["wait"] > 0, law[servers:].sum())
    assert_mean(stays["wait"] + stays["held"], mean_of(law) / rate)


def test_exponential_patience_follows_erlangs_formula():
    network = Network(5.0, (4,), ALONE)
    arrivals = arrivals_for(network, CASES, 5)
    needs = inputs_for(network, arrivals)["needs"]._replace(patience=2 * EXPONENTIAL[None])
    law = lengths_law(5.0, lambda k: min(k, 4) + max(k - 4, 0) / 2)
    assert_mean(by_engine(network, arrivals, needs=needs)["gave_up"], mean_of(law[4:]) / 2 / 5.0)


def test_a_toll_turns_units_away_from_the_length_at_which_it_exceeds_their_score():
    network = Network(2.0, (2, 2), ((0, 1), (0, 0)), ranks=2)
    inputs = inputs_for(network, arrivals_for(network, 2000, 6).assign(rank=1))
    by_length = np.arange(20.0).reshape(1, 1, -1, 1) / 9
    both, loads = np.ones((1, 2), int), np.full((2, 1, 1), 2.0)
    tolls = Tolls(np.array([1]), np.array([0]), both, loads, by_length)
    run = serve(**inputs | {"tolls": tolls}, seed=0)
    assert (run.action == (run.lengths.sum(axis=1) < 4.5)).all() and 0 < run.action.mean() < 1


def test_a_case_has_the_same_path_and_work_whatever_the_others_do():
    network = NETWORKS["feedback"]
    arrivals, same = arrivals_for(network, 2000, 7), ["case", "station", "work"]
    stays = by_engine(network, arrivals)[same]
    assert by_engine(replace(network, servers=(9, 9, 9)), arrivals)[same].equals(stays)
    assert not by_engine(network, arrivals, seed=1)[same].equals(stays)


@st.composite
def networks(draw):
    count = draw(st.integers(1, 3))

    def each(values):
        return st.tuples(*[values] * count)

    return Network(
        rate=draw(st.sampled_from([0.5, 2.0, 8.0])),
        servers=draw(each(st.integers(1, 4))),
        onward=draw(each(each(st.sampled_from([0.0, 0.1, 0.3])))),
        ranks=draw(st.integers(1, 3)),
        patience=draw(st.sampled_from([np.inf, 0.5, 3.0])),
        retry=draw(st.sampled_from([0.0, 0.5])),
        delay=draw(st.sampled_from([0.0, 1.7])),
        pace=draw(st.sampled_from([(1.0,), (1.0, 1.0, 0.7, 0.5), (1.0, 1.0, 1.5, 2.0)])),
    )


@given(networks(), st.integers(0, 1000))
def test_units_and_work_are_conserved_and_servers_keep_their_number_and_order(network, seed):
    arrivals = arrivals_for(network, 60, seed)
    stays = by_engine(network, arrivals, seed)
    lengths = serve(**inputs_for(network, arrivals), seed=seed).lengths
    assert stays.groupby("case")["station"].first().tolist() == [0] * 60
    assert (stays["gave_up"] == (stays["held"] == 0)).all()
    assert stays["wait"].between(0, network.patience + TINY).all()
    for station, own in stays.groupby("station"):
        came, rank, served = (
            own["came"].to_numpy(),
            own["rank"].to_numpy(),
            ~own["gave_up"].to_numpy(),
        )
        began = came + own["wait"].to_numpy()
        left = began + own["held"].to_numpy()

        def count(since, until, moments):
            return ((since <= moments[:, None]) & (moments[:, None] < until)).sum(axis=1)

        assert (lengths[:, station] == count(came, left, arrivals["time"].to_numpy() - TINY)).all()
        moments = np.unique(np.concatenate([came, began, left]))
        spans = np.diff(moments)
        middles, spans = (moments[:-1] + spans / 2)[spans > TINY], spans[spans > TINY]
        present, serving = count(came, left, middles), count(began, left, middles)
        assert (serving == np.minimum(present, network.servers[station])).all()
        pace = np.take(network.pace, present, mode="clip")
        assert (serving * pace) @ spans == pytest.approx(own["work"].sum(), abs=1e-4)
        # Nobody is called while a unit of a better rank, or an earlier one of its own, waits.
        waits = (came < began[:, None] - TINY) & (began[:, None] + TINY < began)
        ahead = (rank < rank[:, None]) | ((rank == rank[:, None]) & (came < came[:, None] - TINY))
        assert not (waits & ahead)[served].any()


def test_paths_that_outgrow_the_first_room_are_followed_to_their_end():
    again = 0.9
    network = Network(0.2, (3,), ((again,),))
    stays = by_engine(network, arrivals_for(network, 5_000, 0))["case"].value_counts()
    assert len(stays) == 5_000 and 1 / (1 - again) > 2 * STAYS_AT_FIRST
    assert abs(stays.mean() - 1 / (1 - again)) < 3 * stays.sem()
