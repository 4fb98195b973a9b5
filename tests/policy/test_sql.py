import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import sactfw
from sactfw.core.conditions import AllOf, AnyOf, Compare, Not
from sactfw.core.constraints import NEVER, HardRule
from sactfw.core.models.simple import Branch
from sactfw.core.schema import Cycle
from sactfw.io.cells.text import NO_VALUE, clean, fold, name_key
from sactfw.policy.simple import by_conditions
from sactfw.policy.sql.examples import example_rows
from sactfw.policy.sql.program import Program
from sactfw.rules.parsing import DEEPEST
from tests.databases import load, quoted
from tests.policy.cards import random_policy, random_table, ward_card
from tests.programs import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::sactfw.InputWarning")
PIECES = [*"'\"\\%;?:.,`[]{} \n", "--", "/*", "*/", "$$", "%s", "a", "B", "é", "ß", "Ж", "床", "😀"]
PIECES += ["select", "true", "inputs", "arrival", "word", "rank_1", "decision"]
ODD = st.lists(st.sampled_from(PIECES), min_size=1, max_size=4).map("".join)
NAMES = st.lists(ODD.filter(clean), min_size=11, max_size=11, unique_by=name_key)
LABEL = ODD.map(clean).filter(lambda text: fold(text) not in NO_VALUE)
LABELS = st.lists(LABEL, min_size=2, max_size=4, unique_by=fold)
ACTIONS = st.sampled_from([(0, 1), (False, True), (2.5, -1.0, 7.0)]) | st.lists(
    ODD, min_size=2, max_size=4, unique=True
).map(tuple)
ARRIVALS = {
    "lactate": ("DOUBLE PRECISION", [3.0, 3.0, 1.0, None]),
    "age": ("INTEGER", [70, 70, 95, None]),
    "tier": ("TEXT", ["plain", "plain", "=gold", "new"]),
    "beds": ("INTEGER", [5, 6, 0, 7]),
}
DECISIONS = ["ICU", "ward", "ward", "ICU"]


@pytest.fixture(scope="module", params=["sqlite", pytest.param("postgres", marks=pytest.mark.slow)])
def database(request):
    """The dialect, and a connection."""
    if request.param == "sqlite":
        connection = sqlite3.connect(":memory:")
        connection.execute("ATTACH ':memory:' AS \"My ward\"")
    else:
        import psycopg

        connection = psycopg.connect(request.getfixturevalue("postgres"), autocommit=True)
        connection.execute('CREATE SCHEMA "My ward"')
    with closing(connection):
        yield request.param, connection


def decided(database, policy, columns, table="arrivals"):
    dialect, connection = database
    order = ("INTEGER", range(len(next(iter(columns.values()))[1])))
    load(connection, quoted(table), {"row number": order} | columns)
    rows = connection.execute(policy.to_sql(quoted(table), dialect)).fetchall()
    assert {len(row) for row in rows} == {len(columns) + 2}
    return [row[-1] for row in sorted(rows, key=lambda row: row[0])]


def frame_of(columns):
    return pd.DataFrame(
        {name: pd.Series(cells, dtype=object) for name, (_, cells) in columns.items()}
    )


# Shrinking cannot simplify a seed, and would try for minutes.
@settings(max_examples=40, phases=[Phase.generate])
@given(NAMES, LABELS, ACTIONS, st.integers(0, 2**32))
def test_sql_decides_as_the_policy_does(database, names, labels, actions, seed):
    random = np.random.default_rng(seed)
    policy = random_policy(random, names[:10], labels, actions)
    columns = random_table(random, names[:10], labels)
    if database[0] == "sqlite":  # It stores true as 1.
        for _, cells in columns.values():
            cells[:] = [int(cell) if isinstance(cell, bool) else cell for cell in cells]
    expected = policy.decide(frame_of(columns)).tolist()
    assert decided(database, policy, columns, table=names[10]) == expected


@pytest.mark.parametrize("seed", range(3))
def test_sql_passes_the_test_rows(database, seed):
    names = list("abcdefghij")
    policy = random_policy(np.random.default_rng(seed), names, ["x", "y"], ("none", "a", "b"))
    rows = example_rows(policy, Program.of(policy.rule, policy.schema, policy.method))
    columns = {
        name: ("TEXT" if rows[name].dtype == object else "DOUBLE PRECISION", rows[name].tolist())
        for name in names
    }
    assert decided(database, policy, columns) == rows.expected_decision.tolist()


def test_a_card_gives_the_decisions_worked_out_by_hand(database):
    assert decided(database, ward_card(), ARRIVALS) == DECISIONS


def test_a_table_may_be_in_a_schema_and_have_a_decision_already(database):
    dialect, connection = database
    load(connection, '"My ward"."a.b"', ARRIVALS | {"decision": ("TEXT", ["old"] * 4)})
    query = ward_card().to_sql('My ward."a.b"', dialect, column="advice")
    found = connection.execute(f"SELECT decision, advice FROM ({query}) AS decided").fetchall()
    assert found == [("old", decision) for decision in DECISIONS]


def test_a_column_that_the_table_lacks_is_an_error_and_not_text(database):
    with pytest.raises(Exception, match="tier"):
        decided(database, ward_card(), {n: c for n, c in ARRIVALS.items() if n != "tier"})


def test_text_that_is_no_number_gets_no_decision(database):
    columns = ARRIVALS | {"age": ("TEXT", ["70", "> 89", "95", "old"])}
    assert decided(database, ward_card(), columns) == ["ICU", None, "ward", None]


def test_the_deepest_condition_that_a_user_may_write_is_not_too_deep(database):
    condition = Compare(1, ">", 90)
    for level in range(DEEPEST - 1):
        condition = (AllOf, AnyOf)[level % 2]((Not(Compare(0, "<", level)), condition))
    policy = ward_card(restrictions=(HardRule(NEVER, 1, 2, condition, "deep"),))
    assert decided(database, policy, ARRIVALS) == policy.decide(frame_of(ARRIVALS)).tolist()


def test_a_rule_that_reads_nothing_is_a_query_too(database):
    space = replace(ward_card().rule.space, capacity=np.array([np.inf]))
    policy = ward_card(model=Branch(1, 2), costs=(), restrictions=())
    policy = replace(policy, rule=replace(policy.rule, space=space))
    assert decided(database, policy, ARRIVALS) == ["ICU"] * 4


def test_a_nul_stays_in_a_label_where_the_database_can_hold_it():
    card = ward_card()
    card = replace(card, schema=replace(card.schema, actions=("ward", "I\0CU")))
    with closing(sqlite3.connect(":memory:")) as connection:
        assert decided(("sqlite", connection), card, ARRIVALS)[0] == "I\0CU"
    with pytest.raises(sactfw.SactError, match="PostgreSQL cannot hold"):
        card.to_sql(dialect="postgres")
    with pytest.raises(sactfw.SactError, match="NUL"):
        card.to_sql("a\0b")


def test_the_query_says_what_the_state_must_hold_and_avoids_a_name_of_the_log():
    card = ward_card()
    assert "-- beds must hold the number in that queue" in card.to_sql()
    cycle = Cycle("beds", "came", 24, 6)
    schema = replace(card.schema, treatment="Decision", cycle=cycle, time_unit="hour", dated=True)
    query = replace(card, schema=schema).to_sql()
    assert "which of 6 equal parts of 24 hours" in query and 'AS "sactfw_decision"' in query


@pytest.mark.parametrize(
    ("changes", "keys", "said"),
    [
        ({"prices": np.zeros((9, 2))}, {}, "simplify=scorecard"),
        ({}, {"dialect": "postgre"}, "Did you mean 'postgres'"),
        ({}, {"table": ""}, "table must be"),
    ],
)
def test_what_cannot_be_exported_is_refused_with_a_remedy(changes, keys, said):
    with pytest.raises(sactfw.SactError, match=said):
        ward_card(**changes).to_sql(**keys)


@given(st.integers(0, 2**32))
def test_barred_states_as_conditions_allow_the_same_in_every_known_state(seed):
    rule = random_policy(np.random.default_rng(seed), list("abcdefghij"), ["x"], (0, 1, 2)).rule
    x, s = np.zeros((len(rule.space), 6)), rule.space.values
    assert (by_conditions(rule, 6).allowed(x, s) == rule.allowed(x, s)).all()


def test_a_wall_bars_the_lengths_beyond_it_too():
    card = ward_card(restrictions=())
    barred = (np.arange(9) >= 5)[:, None] & [False, True]
    space = replace(card.rule.space, capacity=np.array([np.inf]), barred=barred)
    rows = {"lactate": [5] * 3, "age": [30] * 3, "tier": ["plain"] * 3, "beds": [4, 5, 40]}
    found = replace(card, rule=replace(card.rule, space=space)).decide(rows)
    assert found.tolist() == ["ICU", "ward", "ward"]


def test_the_test_rows_would_catch_a_slip_in_any_number_of_the_card():
    card = ward_card()
    rows = example_rows(card, Program.of(card.rule, card.schema, card.method))
    assert len(rows) < 40 and rows.isna().any().drop("expected_decision").all()
    assert "a new label" in set(rows.tier)
    (cut_offs,), slips = card.rule.costs, []
    for at in range(3):
        for step in (1,) if at == 1 else (-1, 1):  # No total is 2, so cut-offs of 1 and 2 agree.
            changed = cut_offs.cut_offs + step * np.outer(np.arange(3) == at, [0, 1])
            slips.append({"costs": (replace(cut_offs, cut_offs=changed),)})
    for at in range(2):
        points = card.rule.model.points * (np.arange(2) != at)[:, None]
        slips.append({"model": replace(card.rule.model, points=points)})
    rules = card.rule.restrictions
    slips += [{"restrictions": rules[:at] + rules[at + 1 :]} for at in range(3)]
    assert all((ward_card(**slip).decide(rows) != rows.expected_decision).any() for slip in slips)


@pytest.mark.parametrize("kind", ["scorecard", "tree"])
def test_a_fitted_and_saved_rule_gives_its_recorded_decisions_in_sql(database, kind):
    folder = ROOT / "tests/released/policies/format_3" / kind
    rows = pd.read_csv(folder / "rows.csv")
    cells = rows.loc[:, :"beds"].astype(object).where(rows.notna(), None)
    columns = {
        name: (
            "DOUBLE PRECISION" if rows[name].dtype.kind in "if" else "TEXT",
            cells[name].tolist(),
        )
        for name in cells
    }
    policy = sactfw.load_policy(folder / "policy")
    assert decided(database, policy, columns) == rows.decision.tolist()
