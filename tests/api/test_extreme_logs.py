"""Numbers far outside the usual range: a refusal that names them, or the usual result."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import sactfw
from sactfw.core.state_space import StateSpace
from sactfw.preparation.sample import prepare
from tests.odd_logs import OddLog

ODD = OddLog(times="start", told=("queues",), load=0.6, rows=200)
TIMES = ["came", "began", "left"]


def frame():
    """With times as plain numbers."""
    table = ODD.frame().astype({"k": float})
    table[TIMES] = (table[TIMES] - table["came"].min()) / pd.Timedelta(hours=1)
    return table


def read(table, **keys):
    return sactfw.read_log(table, **ODD.keys() | keys)


def gain(log, **options):
    return sactfw.fit(log, **options).summary["gain"]["over_logged"]["estimate"]


@cache
def policy(engine):
    return sactfw.fit(read(frame()), engine=engine, intervals=False).policy


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("column", "value"),
    [*(("k", v) for v in (1e18, 1e29, 1e160, np.inf)), ("z", 1e160), ("y", -1e30), ("x", 9e307)],
)
@pytest.mark.parametrize("every", [200, 10])
def test_a_huge_value_is_refused_by_its_columns_name(column, value, every):
    table = frame().assign(z=1.0)
    table.loc[7::every, column] = value
    with pytest.raises(sactfw.SactError, match=rf"'{column}'.*(too large|must be finite)"):
        sactfw.fit(read(table, state=["k", "z"]))


def test_naming_it_as_missing_is_a_remedy():
    table = frame()
    table.loc[7, "y"] = 1e30
    assert np.isnan(prepare(read(table, missing=[1e30])).sample.reward).sum() == 1


@pytest.mark.parametrize(("factor", "cause"), [(1e160, "too large"), (1e-160, "too little")])
@pytest.mark.parametrize(("columns", "name"), [(["y"], "outcome 'y'"), (TIMES, "time of arrival")])
def test_a_unit_that_cannot_be_computed_in_is_refused(columns, name, factor, cause):
    table = frame()
    table[columns] *= factor
    with pytest.raises(sactfw.SactError, match=f"{name}.*{cause}"):
        sactfw.fit(read(table))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("engine", ["chain", pytest.param("replay", marks=pytest.mark.slow)])
def test_any_other_unit_gives_the_same_gain(engine):
    table = frame()
    usual = gain(read(table), engine=engine)
    for outcome, covariate in [(2.0**59, 2.0**300), (2.0**-55, 2.0**-100)]:
        log = read(table.assign(y=table.y * outcome, x=table.x * covariate))
        assert gain(log, engine=engine) / outcome == pytest.approx(usual, rel=1e-3)


def test_a_queue_too_long_to_replay_goes_to_the_chain():
    log = read(frame().assign(k=lambda table: table.k + 1e9))
    assert "too long" in prepare(log).notes["service"]
    assert sactfw.fit(log, intervals=False).policy.rule.work_cost is None


def test_a_huge_capacity_is_none():
    spaces = [prepare(read(frame(), capacity=[limit])).sample.space for limit in (10**400, None)]
    assert np.array_equal(spaces[0].values, spaces[1].values)
    assert np.isinf(spaces[0].capacity).all()


def test_a_huge_number_of_servers_is_refused():
    with pytest.raises(sactfw.SactError, match=r"log\.servers must be at most"):
        sactfw.fit(read(frame(), servers=10**160))


@pytest.mark.filterwarnings("ignore::sactfw.core.errors.InputWarning")
@pytest.mark.parametrize("engine", ["chain", "replay"])
@pytest.mark.parametrize("length", [1e18, 1e160, 1e308])
def test_a_policy_takes_a_huge_queue_for_a_long_one(engine, length):
    rows = frame()[["x", "group"]][:20]
    long, huge = (policy(engine).explain(rows.assign(k=k)) for k in (1000, length))
    pd.testing.assert_frame_equal(huge, long)


def test_the_nearest_state_is_found_from_any_distance():
    values = np.array([[k, site] for k in range(5) for site in range(2)], dtype=float)
    space = StateSpace(values, np.array([0, 2]), np.array([-1, 0]), np.full(2, np.inf))
    found = space.locate(np.array([[1e18, 1], [1e308, 0], [-1e160, 1], [np.inf, 1]]))
    assert values[found].tolist() == [[4, 1], [4, 0], [0, 1], [4, 1]]


def test_a_rate_is_refused_where_time_passes_in_one_step_only():
    odd = OddLog(oddities=("two instants",), rows=60, times="arrival", servers=1000, load=0.05)
    log = odd.read()
    with pytest.raises(sactfw.SactError, match="all arrivals have the same time"):
        sactfw.fit(log, objective="rate")
    assert sactfw.fit(log).summary["verdict"]["kind"] == "unreliable"


def test_a_state_beyond_the_whole_numbers_keeps_its_value():
    table = frame().assign(z=lambda table: 1e19 * (1 + table.index % 2))
    assert set(read(table, state=["k", "z"]).state["z"]) == {1e19, 2e19}


@pytest.mark.parametrize("column", ["x", "k"])
def test_a_whole_number_too_large_for_a_float_is_refused_in_a_decision(column):
    row = frame()[["x", "group", "k"]].iloc[0].to_dict() | {column: 10**400}
    with pytest.raises(sactfw.SactError, match=f"'{column}'"):
        policy("chain").decide(row)
