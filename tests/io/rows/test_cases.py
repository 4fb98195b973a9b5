"""Several rows for one arrival give the clean file's Log, in whatever order they come."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sactfw
from sactfw.io.logs.api import read_log_for
from tests.io.exports import assert_same, saved
from tests.io.tickets import STEPS, activities, read, said, tickets, updates

FRAME = tickets()
CLEAN = read(FRAME)
SEEDS = st.integers(0, 1000)
ORDERS = {
    "by case": lambda rows, seed: rows,
    "reversed": lambda rows, seed: rows[::-1],
    "shuffled": lambda rows, seed: rows.sample(frac=1, random_state=seed),
    "doubled": lambda rows, seed: pd.concat([rows, rows[seed % len(rows) :]]),
}
ORDER = st.sampled_from(sorted(ORDERS))


@given(seed=SEEDS, most=st.integers(1, 4), order=ORDER, tick=st.sampled_from(["s", "min"]))
def test_updates_leave_the_log_unchanged(seed, most, order, tick):
    clean = tickets(80, seed, gap=100, stay=400, tick=tick)
    log = read(ORDERS[order](updates(clean, most, seed), seed), case="Ticket")
    assert_same(log, read(clean))
    np.testing.assert_allclose(log.departure, read(clean).departure)


@given(
    seed=SEEDS,
    order=ORDER,
    arrival=st.sampled_from([{}, {"arrival": None}, {"arrival": None, "time": "Register"}]),
)
def test_activities_leave_the_log_unchanged(seed, order, arrival):
    clean = tickets(80, seed, gap=100, stay=400, tick="min")
    assert_same(read(ORDERS[order](activities(clean), seed), **STEPS | arrival), read(clean))


def decided_later(rows):
    """Opened without a route, which the next update sets along with the true severity."""
    opening = FRAME.assign(
        Expert=None,
        Solved=None,
        Closed=pd.NaT,
        Severity=0.5,
        Updated=FRAME.Opened - pd.Timedelta("1s"),
    )
    return pd.concat([rows, opening])


def only_changes(rows):
    later = rows.Ticket.duplicated()
    extra = FRAME[["Ticket"]].assign(Updated=FRAME.Closed + pd.Timedelta("1h"), Team="blue")
    return pd.concat([rows.assign(**{n: rows[n].mask(later) for n in ("Opened", "Expert")}), extra])


HABITS = {
    "a decision on a later row": decided_later,
    "only what changed": only_changes,
    "a flag that is raised later": lambda r: r.assign(Expert=r.Expert * r.Ticket.duplicated()),
    "a counter for a clock": lambda r: r.drop(columns="Updated").assign(
        sys_mod_count=r.groupby("Ticket").cumcount()
    )[::-1],
    "a counter for ties": lambda r: r.assign(
        Updated=r.Updated.dt.floor("h"), Version=r.groupby("Ticket").cumcount()
    ).sample(frac=1, random_state=0),
    "no order but the file's": lambda r: r.drop(columns="Updated"),
    "no order, newest first": lambda r: r.drop(columns="Updated")[::-1],
    "a stamp for each row alone": lambda r: r.assign(Opened=r.Updated).drop(columns="Updated")[
        ::-1
    ],
    "an action written down at the end": lambda r: r.assign(
        Expert=r.Expert.mask(r.Ticket.duplicated(keep="last"))
    ),
    "a label for no action yet": lambda r: decided_later(r).fillna({"Expert": "unassigned"}),
    "no stamp until the first change": lambda r: r.assign(
        Updated=r.Updated.where(r.Ticket.duplicated())
    )[::-1],
    "a second clock": lambda r: r.assign(Due=r.Updated.max() + (r.Updated.max() - r.Updated)),
    "numbers for tickets": lambda r: r.assign(Ticket=r.Ticket.str[1:].astype(int)),
}


@pytest.mark.parametrize("habit", HABITS)
def test_each_habit_of_an_audit_table_gives_the_clean_log(habit, tmp_path):
    rows = HABITS[habit](updates(FRAME)).drop(columns="backlog")
    log = read(saved(tmp_path, rows, date_format="%d/%m/%Y %H:%M:%S"), case="ticket")
    assert_same(log, CLEAN)
    np.testing.assert_allclose(log.departure, CLEAN.departure)


def test_the_last_update_may_be_the_departure_and_a_reopened_case_has_none():
    rows = updates(FRAME)
    assert_same(
        read(
            rows.drop(columns=["Opened", "Closed"]),
            case="Ticket",
            time="Updated",
            departure="Updated",
        ),
        CLEAN,
    )
    again = rows[-1:].assign(Closed=pd.NaT, Updated=rows.Updated.max() + pd.Timedelta("1h"))
    assert np.isinf(read(pd.concat([rows, again]), case="Ticket").departure[-1])


def test_rows_in_no_order_and_without_a_clock_are_never_guessed_at():
    rows = updates(FRAME).drop(columns="Updated").sample(frac=1, random_state=0)
    with pytest.raises(sactfw.SactError, match=r"log\.updated"):
        read(rows, case="Ticket")


@pytest.mark.parametrize(
    "rows",
    [
        updates(FRAME),
        updates(FRAME).rename(columns={"Ticket": "c1"}).sample(frac=1, random_state=0),
        FRAME.merge(pd.DataFrame({"Tag": ["a", "b"]}), how="cross"),
        pd.concat([FRAME[:200].assign(Solved=0), FRAME[100:]]),
    ],
)
def test_without_the_key_a_repeating_identifier_is_named(rows):
    with pytest.raises(sactfw.SactError, match=rf"log\.case={rows.columns[0]} "):
        read(rows)
    assert len(read(rows, case=[], faulty_stays="keep")) == len(rows)


def test_a_join_is_doubted_without_any_identifier_and_a_batch_is_not():
    doubled = pd.concat([FRAME.assign(Tag="a"), FRAME[::3].assign(Tag="b")])
    assert "log.case=Opened" in said(read(doubled.drop(columns="Ticket")))
    assert_same(read(doubled.drop(columns=["Ticket"]), case="Opened", ignore="Tag"), CLEAN)
    first = FRAME.index // 3 * 3
    batches = FRAME.assign(**{n: FRAME[n][first].to_numpy() for n in ("Ticket", "Opened", "Team")})
    daily = FRAME.assign(Ticket=FRAME.groupby(FRAME.Opened.dt.floor("12h")).cumcount())
    for rows in (batches.rename(columns={"Ticket": "Bus"}), daily):
        assert "log.case" not in said(read(rows, state="backlog", departure=None))


def test_later_actions_are_the_user_s_to_count_and_a_reused_identifier_is_doubted():
    rows = updates(FRAME)
    rows["Expert"] *= rows.Ticket.duplicated() | (rows.Severity > 0.5)
    assert "log.action_taken=ever" in read(rows, case="Ticket").reading.warnings[0]
    assert_same(read(rows, case="Ticket", action_taken="ever"), CLEAN)
    reused = updates(FRAME.assign(Ticket=FRAME.index % 280))
    assert "log.case=[Ticket,Opened]" in said(read(reused, case="Ticket"))
    assert_same(read(reused, case=["Ticket", "Opened"]), CLEAN)


def test_any_of_several_activities_or_the_last_of_all_may_be_the_departure():
    steps = activities(FRAME).drop_duplicates(["Ticket", "Activity"])
    steps.loc[(steps.Activity == "Close") & (steps.index % 2 == 0), "Activity"] = "Cancel"
    for departure in (["Close", "Cancel", "Confirm"], "At"):
        assert_same(read(steps, **STEPS | {"departure": departure}), CLEAN)


def test_a_stamp_on_each_update_is_doubted_without_the_key():
    rows = updates(FRAME).assign(Opened=lambda r: r.Updated, Closed=lambda r: r.Updated)
    assert "log.case=Ticket" in said(read(rows))


def test_activities_may_be_several_actions_and_play_two_roles():
    steps = activities(FRAME)
    steps.loc[(steps.Activity == "Escalate") & (steps.index % 2 == 0), "Activity"] = "Visit"
    keys = {
        "treatment": "Activity",
        "actions": ["none", "Escalate", "Visit"],
        "joins": [None, "k", "k"],
    }
    log = read(steps, **STEPS | keys | {"outcome": "Close"})
    assert (list(log.action > 0), set(log.action)) == (list(FRAME.Expert == 1), {0, 1, 2})
    assert log.outcome.all() and list(log.state.k) == list(FRAME.backlog)


def test_a_case_that_began_before_the_export_is_counted_and_a_misspelt_activity_named():
    steps = activities(FRAME)
    log = read(steps[1:], **STEPS)
    assert len(log) == len(FRAME) - 1 and "of a case with no arrival" in log.reading.rows_left_out
    with pytest.raises(sactfw.SactError, match=r"neither a column nor an activity.*'Escalate'"):
        read(steps, **STEPS | {"treatment": "Escalat"})


@pytest.mark.parametrize(("shape", "keys"), [(updates, {"case": "Ticket"}), (activities, STEPS)])
def test_deciding_and_evaluating_read_cases_as_the_fit_did(cli, shape, keys):
    frame = FRAME.assign(Solved=1 * (FRAME.Expert == (FRAME.Severity > 0.5)))
    rows = shape(frame).drop(columns="backlog", errors="ignore").sample(frac=1, random_state=0)
    sactfw.fit(read(rows, **keys), "direct", intervals=False).policy.save("policy")
    policy = sactfw.load_policy("policy")
    expected = policy.decide(frame.drop(columns="Ticket"))
    assert set(expected) == {0, 1}
    assert_same(read_log_for(policy.schema, rows), read(frame))
    rows.to_csv("rows.csv", index=False)
    cli("task=decide policy=policy log.path=rows.csv out=out.csv")
    written = pd.read_csv("out.csv")
    for name, values in {
        "Ticket": frame.Ticket,
        "backlog": frame.backlog,
        "decision": expected,
    }.items():
        assert list(written[name]) == list(values)
    assert list(policy.decide(rows)) == list(
        rows.Ticket.map(dict(zip(frame.Ticket, expected, strict=True)))
    )
    assert policy.decide(frame[:1])[0] == policy.decide(frame[:60])[0] == expected[0]
