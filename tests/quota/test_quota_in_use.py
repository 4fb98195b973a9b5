import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sactfw
from sactfw import InputWarning, SactError
from sactfw.policy.decisions import decide_file
from sactfw.policy.sql.examples import example_rows
from sactfw.policy.sql.program import Program
from tests.databases import load, postgres_server
from tests.quota.shifts import QUICK, SCORES, Team, export, read, used_before

pytestmark = pytest.mark.filterwarnings("ignore::sactfw.InputWarning")
TEAM = Team()


@pytest.fixture(scope="module")
def result():
    return sactfw.fit(sactfw.simulate(TEAM, n=3000), **SCORES)


@pytest.fixture(scope="module")
def card(result):
    return result.simplify("scorecard")


@pytest.fixture
def arrivals():
    return TEAM.simulate(150, seed=3)[["arrived", "effect", "level"]]


def one_by_one(policy, frame):
    decisions, used = [], {}
    for row in frame.to_dict("records"):
        period = row["arrived"].floor("8h")
        decided = policy.decide(row | {"used": used.setdefault(period, 0)})[0]
        decisions.append(decided)
        used[period] += (
            row.get("action") if isinstance(row.get("action"), str) else decided
        ) == "yes"
    return decisions


def test_rows_without_the_count_spend_the_quota_in_time_order(result, arrivals, tmp_path):
    expected, shuffled = (
        one_by_one(result.policy, arrivals),
        arrivals.sample(frac=1, random_state=0),
    )
    with pytest.warns(InputWarning, match="counted from these rows alone"):
        assert list(result.policy.explain(shuffled)["decision"].sort_index()) == expected
    shuffled.to_csv(tmp_path / "new.csv", index=False)
    decide_file(result.policy, tmp_path / "new.csv", tmp_path / "out.csv")
    written = pd.read_csv(tmp_path / "out.csv").set_index(shuffled.index).sort_index()
    assert list(written["decision"]) == expected
    period = arrivals["arrived"].dt.floor("8h")
    assert list(written["used"]) == list(used_before(written["decision"] == "yes", period))


def test_a_logged_action_counts_as_it_was_taken(result, arrivals):
    rows = arrivals.assign(action=["yes"] * 9 + [None] * 141)
    table = result.policy.explain(rows)
    assert list(table["decision"]) == one_by_one(result.policy, rows)
    assert "the quota is spent" in set(table["note"])


def test_a_count_that_cannot_be_known_is_asked_for(result, arrivals):
    with pytest.raises(SactError, match="needs 'used', the treatments so far"):
        result.policy.decide(arrivals[:1])
    with pytest.raises(SactError, match="drawn at random changes what the next unit finds"):
        result.policy.decide(arrivals, explore=0.1)
    drawn = result.policy.decide(arrivals.assign(used=10), explore=1.0)
    assert set(drawn) == {"no"}


def test_a_card_keeps_most_of_the_gain_and_is_valued_as_it_is(result, card):
    truth = TEAM.value(card.policy) - TEAM.logged
    assert truth > 0.9 * (TEAM.value(result.policy) - TEAM.logged)
    gain = card.summary["gain"]["over_logged"]
    assert abs(gain["estimate"] - truth) < 3 * gain["standard_error"]


@pytest.mark.slow
def test_the_pages_speak_of_a_quota_and_not_of_a_queue(result, card, tmp_path):
    result.save(tmp_path / "full")
    card.save(tmp_path / "card")
    page = (tmp_path / "full/report.html").read_text()
    assert "10 treatments in each 8 hours" in page and "find the quota spent" in page
    assert (tmp_path / "full/figures/pace.png").exists()
    printed = (tmp_path / "card/card.html").read_text()
    assert "time in the period is" in printed and "queue" not in printed
    assert sactfw.load_policy(tmp_path / "card/policy").schema.quota == card.policy.schema.quota


def rows_at_the_edges(times):
    rng, count = np.random.default_rng(0), 40 * len(times)
    columns = {"effect": rng.normal(0.8, 0.7, count), "level": rng.normal(size=count)}
    return pd.DataFrame(
        columns | {"used": rng.integers(12, size=count), "arrived": list(times) * 40}
    )


def edges():
    moments = pd.date_range("2025-03-30", periods=73, freq="20min")
    return [f"{m - pd.Timedelta(seconds=early)}" for m in moments for early in (0, 0.25)] + [None]


def in_sql(connection, dialect, policy, rows, kind_of_time="TEXT"):
    kinds = dict.fromkeys(rows, "DOUBLE PRECISION") | {policy.schema.cycle.time: kind_of_time}
    cells = rows.astype(object).where(rows.notna(), None)
    columns = {name: (kind, cells[name].tolist()) for name, kind in kinds.items()}
    load(connection, "arrivals", {"at": ("INTEGER", range(len(rows))), **columns})
    return [row[-1] for row in sorted(connection.execute(policy.to_sql(dialect=dialect)))]


def plain_card():
    return sactfw.fit(read(export(100, length=0.7), per=0.7), intervals=False, **QUICK).simplify(
        "scorecard"
    )


def plain_rows():
    rows = rows_at_the_edges(np.arange(-30, 90) * 0.7 / 24)
    return rows.rename(columns={"arrived": "came", "effect": "x"}).assign(used=rows["used"] // 2)


def test_sqlite_works_out_the_time_in_the_period_as_the_policy_does(card):
    plain, offset = plain_card().policy, [f"{time}+02:00" for time in edges()[:-1]]
    with closing(sqlite3.connect(":memory:")) as database:
        for rows in map(rows_at_the_edges, (edges(), offset)):
            assert in_sql(database, "sqlite", card.policy, rows) == list(card.policy.decide(rows))
        rows = plain_rows()
        assert in_sql(database, "sqlite", plain, rows, "REAL") == list(plain.decide(rows))
        for policy, kind in ((card.policy, "TEXT"), (plain, "REAL")):
            assert "must hold the arrival time" in policy.to_sql()
            rows = example_rows(policy, Program.of(policy.rule, policy.schema, policy.method))
            expected = list(rows.pop("expected_decision"))
            assert in_sql(database, "sqlite", policy, rows, kind) == expected


@pytest.mark.slow
def test_postgres_does_so_too(result, card):
    import psycopg

    schema, plain = card.policy.schema, plain_card().policy
    zoned = replace(schema, settings={**schema.settings, "timezone": "Europe/Paris"})
    zoned, tree = replace(card.policy, schema=zoned), result.simplify("tree").policy
    in_utc = [f"{time}+00:00" for time in edges()[:-1]]
    with postgres_server() as url, psycopg.connect(url) as database:
        for policy, rows, kind in [
            (card.policy, rows_at_the_edges(edges()), "TIMESTAMP"),
            (card.policy, rows_at_the_edges(edges()), "TEXT"),
            (tree, rows_at_the_edges(edges()), "TIMESTAMP"),
            (zoned, rows_at_the_edges(in_utc), "TIMESTAMPTZ"),
            (plain, plain_rows(), "DOUBLE PRECISION"),
        ]:
            assert in_sql(database, "postgres", policy, rows, kind) == list(policy.decide(rows))


@pytest.mark.slow
def test_the_card_fits_on_one_page(card, page, tmp_path):
    card.save(tmp_path)
    page.goto((tmp_path / "card.html").as_uri())
    assert page.pdf(format="Letter").count(b"/Type /Page\n") == 1


@pytest.mark.slow
def test_the_command_line_tries_a_quota_and_logs_a_model_that_takes_the_time(cli, tmp_path):
    import mlflow

    printed = cli(
        "task=what_if system=reviews n=2000 budget=30 learner=scores learner.effect=saving out=more"
    ).out
    assert "a quota of 30 (today 20)" in printed and "find the quota spent" in printed
    assert "queue" not in printed
    rows = sactfw.component("system", "reviews").simulate(40).assign(used=25)
    rows = rows.assign(arrived=rows["arrived"].astype(str)).drop(columns="action")
    [logged] = tmp_path.rglob("MLmodel")
    served = mlflow.pyfunc.load_model(str(logged.parent)).predict(rows)
    assert list(served) == list(sactfw.load_policy(tmp_path / "more/policy").decide(rows))
