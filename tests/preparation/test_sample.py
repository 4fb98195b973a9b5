from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sactfw
from sactfw.preparation.sample import prepare

LOG = sactfw.simulate("emergency", n=3000, seed=0)


def unstated(log):
    return replace(log, schema=replace(log.schema, joins=None, capacity=None))


@pytest.mark.parametrize("system", ["emergency", "pool", "triage", "same_line"])
def test_joins_are_inferred(system):
    log = sactfw.simulate(system, n=3000, seed=0)
    inferred, stated = prepare(unstated(log)), prepare(log)
    np.testing.assert_array_equal(inferred.sample.space.joins, stated.sample.space.joins)
    assert "inferred" in inferred.notes["joins"]
    assert "joins" not in stated.notes


def test_a_capacity_is_inferred_only_where_many_were_refused():
    assert prepare(unstated(LOG)).sample.space.capacity.tolist() == [10, 3]
    support = sactfw.simulate("support", n=3000, seed=0)
    assert prepare(unstated(support)).sample.space.capacity.tolist() == [np.inf]


def test_a_state_that_jumps_is_no_queue():
    shuffled = replace(LOG, state=LOG.state.sample(frac=1, random_state=0, ignore_index=True))
    assert (prepare(unstated(shuffled)).sample.space.joins == -1).all()


def test_only_demands_that_exceed_what_is_free_are_barred():
    space = prepare(sactfw.simulate("resource", n=4000, seed=0)).sample.space
    free, demand = space.values.T
    np.testing.assert_array_equal(space.feasible[:, 1], demand <= free)


def test_the_gap_points_forward_and_stops_at_the_end_of_a_trajectory():
    sample = prepare(replace(LOG, trajectory=np.arange(3000) // 1000)).sample
    ends = np.array([999, 1999, 2999])
    np.testing.assert_array_equal(np.flatnonzero(sample.next_state < 0), ends)
    np.testing.assert_array_equal(np.flatnonzero(np.isnan(sample.gap)), ends)
    assert sample.gap[5] == LOG.time[6] - LOG.time[5]
    assert sample.block[999] != sample.block[1000]


def test_blocks_start_at_the_empty_state():
    sample = prepare(LOG).sample
    starts = np.flatnonzero(np.diff(sample.block)) + 1
    np.testing.assert_array_equal(starts, np.flatnonzero(~sample.s[1:].any(axis=1)) + 1)


def test_a_log_that_never_returns_is_cut_into_stretches_and_says_so():
    frame = pd.DataFrame({"s": np.arange(400) // 100, "w": np.arange(400) % 2, "y": 1.0})
    prepared = prepare(sactfw.read_log(frame, treatment="w", outcome="y", state="s"))
    assert "hardly regenerates" in prepared.notes["blocks"]
    assert prepared.sample.block[-1] == 19


@given(st.integers(2, 10), st.integers(0, 10**6))
def test_folds_keep_blocks_whole_and_none_is_empty(count, seed):
    sample = prepare(LOG).sample
    fold = sample.folds(count, seed)
    assert (np.diff(fold)[np.diff(sample.block) == 0] == 0).all()
    assert np.bincount(fold).min() > 0
    assert np.bincount(fold).max() <= 3000 / count + np.bincount(sample.block).max()


def test_rows_that_joined_a_full_queue_are_counted_in_a_warning():
    tighter = replace(LOG, schema=replace(LOG.schema, capacity=(10, 2)))
    count = ((LOG.state.k1 == 2) & (LOG.action == 1)).sum()
    assert prepare(tighter).warnings[0].startswith(f"{count:,} rows joined a queue")


def test_a_stray_queue_length_is_refused_by_name():
    state = LOG.state.copy()
    state.loc[5, "k0"] = 9999
    with pytest.raises(sactfw.SactError, match="'k0' is 9999 or more in 1 rows and at most 10"):
        prepare(replace(LOG, state=state))


@pytest.mark.parametrize(("standing", "widest_step"), [(1000, 1), (100_000, 5000)])
def test_a_standing_backlog_is_planned_down_to_zero(standing, widest_step):
    backlog = replace(unstated(LOG), state=LOG.state + np.array([standing, 0]))
    lengths = np.unique(prepare(backlog).sample.space.values[:, 0])
    assert lengths[0] == 0 and np.diff(lengths).max() <= widest_step
