import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sactfw
from tests.io.exports import assert_same, saved
from tests.io.tickets import read, said, tickets

FRAME = tickets()
TIED = tickets(gap=30, stay=100, tick="min")
COUNTS = {"state": "backlog", "departure": None}
SEEDS = st.integers(0, 1000)


@given(
    seed=SEEDS,
    copies=st.lists(st.integers(0, 99), min_size=1, max_size=150),
    named=st.booleans(),
    turned=st.booleans(),
)
def test_duplicates_leave_the_log_unchanged_and_are_counted(seed, copies, named, turned):
    clean = tickets(100, seed).drop(columns=[] if named else ["Ticket"])
    rows = pd.concat([clean, clean.iloc[copies]]).sort_index(kind="stable")
    log = read(rows[:: 1 - 2 * turned])
    assert_same(log, read(clean))
    assert list(log.reading.rows_left_out.values()) == [len(copies)]


def test_overlapping_exports_may_number_their_rows_anew(tmp_path):
    parts = [
        part.drop(columns="backlog").reset_index(drop=True) for part in (FRAME[:200], FRAME[100:])
    ]
    assert_same(read(saved(tmp_path, "".join(part.to_csv() for part in parts))), read(FRAME))


@pytest.mark.parametrize("kept", [["Opened"], []])
def test_duplicates_that_nothing_identifies_are_kept_and_undermine_the_values(kept):
    rows = pd.concat([TIED[:200], TIED[100:]])[
        [*kept, "Severity", "Team", "backlog", "Expert", "Solved"]
    ]
    log = read(rows, **COUNTS, time=kept or None)
    assert len(log) == len(rows) and "log.case" in log.reading.warnings[0]
    assert log.reading.warnings[0] in sactfw.evaluate(lambda frame: 0, log).reasons


@pytest.mark.parametrize("kept", [["Opened"], []])
def test_units_that_are_alike_by_chance_are_no_duplicates(kept):
    rows = tickets(3000, gap=20, stay=60, tick="min")[
        [*kept, "Team", "backlog", "Expert", "Solved"]
    ]
    log = read(rows, **COUNTS, time=kept or None)
    assert rows.duplicated().sum() > 50 and len(log) == len(rows) and not log.reading.warnings


def test_a_duplicate_gets_a_decision_but_joins_no_queue_again(cli):
    sactfw.fit(read(FRAME), "treat_all", intervals=False).policy.save("policy")
    rows = pd.concat([FRAME[:200], FRAME[100:]])
    rows.drop(columns="backlog").to_csv("rows.csv", index=False)
    assert (
        "100 exact duplicates" in cli("task=decide policy=policy log.path=rows.csv out=out.csv").out
    )
    assert list(pd.read_csv("out.csv").backlog) == list(rows.backlog)
    assert list(sactfw.load_policy("policy").decide(rows.drop(columns="backlog"))) == list(
        rows.backlog < 4
    )


@given(seed=SEEDS, keys=st.sampled_from([{}, COUNTS, COUNTS | {"joins": None}]))
def test_the_newest_row_on_top_leaves_the_log_unchanged_ties_included(seed, keys):
    clean = tickets(100, seed, gap=30, stay=100, tick="min")
    assert_same(read(clean[::-1], **keys), read(clean, **keys))


@pytest.mark.parametrize("keys", [{}, {"joins": None}])
@pytest.mark.parametrize("free", [False, True])
def test_without_times_the_queue_shows_which_way_time_runs(keys, free):
    rows = FRAME.drop(columns=["Opened", "Closed"])
    if free:  # The column counts the places that are left.
        rows, keys = rows.assign(backlog=4 - rows.backlog), {"joins": None}
    forward, backward = (read(own, **COUNTS | keys, time=None) for own in (rows, rows[::-1]))
    assert "newest" in said(backward) and "newest" not in said(forward)
    assert list(forward.state.backlog) == list(backward.state.backlog) == list(rows.backlog)
    np.testing.assert_array_equal(backward.action, rows.Expert)


def test_a_sort_that_left_the_ties_oldest_first_is_put_right_by_the_queue():
    rows = TIED.sort_values("Opened", ascending=False, kind="stable")
    assert_same(read(rows, **COUNTS), read(TIED, **COUNTS))


def test_times_of_day_and_sites_may_run_backward_too():
    rows = tickets(100, gap=200).assign(Opened=lambda f: f.Opened.dt.time, site=np.arange(100) % 2)
    keys = COUNTS | {"trajectory": "site"}
    assert_same(read(rows[::-1], **keys), read(rows, **keys))
