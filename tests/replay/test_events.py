from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.replay.disciplines import DISCIPLINES, Discipline, by_ciw, by_engine, units_for


@pytest.mark.parametrize("name", DISCIPLINES)
def test_every_unit_fares_as_in_ciw(name):
    discipline = DISCIPLINES[name]
    units = units_for(discipline, 4000, seed=1)
    # Ours keeps the last shift on until all are served.
    early = units["time"] < units["time"].max() - 60 * bool(discipline.roster)
    ours, theirs = (run(discipline, units)[early] for run in (by_engine, by_ciw))
    pd.testing.assert_frame_equal(ours, theirs, atol=1e-6)
    assert (ours["wait"] > 0).any() or (ours["stay"] == 0).any()
    assert ours["gave_up"].any() == (discipline.patience < np.inf)


def mean_and_error(values):
    batches = np.reshape(values, (40, -1)).mean(axis=1)
    return batches.mean(), batches.std(ddof=1) / np.sqrt(40)


def test_losses_follow_erlangs_formula_whatever_the_spread_of_work():
    discipline = DISCIPLINES["no waiting room"]
    units, lost = units_for(discipline, 200_000, seed=2), 1.0
    load = discipline.rate * units["work"].mean()
    for servers in range(1, 11):
        lost = load * lost / (servers + load * lost)
    mean, error = mean_and_error(by_engine(discipline, units)["stay"].to_numpy() == 0)
    assert abs(mean - lost) < 4 * error


def test_waits_by_priority_follow_cobhams_formula():
    discipline = Discipline(0.7, (1,), pools=((0, 1),))
    units = units_for(discipline, 400_000, seed=3)
    wait, load = by_engine(discipline, units)["wait"], 0.7 * units["work"].mean()
    residual = 0.7 * (units["work"] ** 2).mean() / 2
    expected = [residual / (1 - load / 2), residual / (1 - load / 2) / (1 - load)]
    for queue in (0, 1):
        mean, error = mean_and_error(wait[units["queue"] == queue].to_numpy()[:196_000])
        assert abs(mean - expected[queue]) < 4 * error


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.sampled_from(list(DISCIPLINES)), st.floats(0.3, 3), st.integers(0, 1000))
def test_a_stay_is_a_wait_and_then_the_work_or_giving_up(name, load, seed):
    discipline = replace(DISCIPLINES[name], rate=DISCIPLINES[name].rate * load, roster=())
    units = units_for(discipline, 300, seed)
    found = by_engine(discipline, units)
    served = (found["stay"] > 0) & ~found["gave_up"]
    assert np.allclose((found["stay"] - found["wait"])[served], units["work"][served])
    assert np.allclose(found["stay"][found["gave_up"]], units["patience"][found["gave_up"]])
    assert (found["wait"] <= units["patience"] + 1e-9).all()
