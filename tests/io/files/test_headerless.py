"""A file without a header is recognised, and its columns are given by number."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sactfw
from sactfw import SactError
from sactfw.io.keys import check_keys
from tests.io.exports import saved
from tests.io.tickets import read, tickets

FRAME = tickets()
ROWS = FRAME.drop(columns="backlog")
CLEAN = read(FRAME)
BY_NUMBER = {"time": 2, "departure": 3, "treatment": 6, "outcome": 7}
QUICK = "intervals=false tracking.enabled=false"


def assert_clean(log):
    assert log.schema.covariate_names == ["column 4", "column 5"]
    assert log.state.equals(CLEAN.state)
    np.testing.assert_array_equal(log.covariates["column 4"], FRAME.Severity)
    np.testing.assert_array_equal(log.outcome, CLEAN.outcome)


@pytest.mark.parametrize(
    ("title", "separator"), [("", ","), ("", "\t"), ("Calls in March\n\n", ";"), ("sep=|\n", "|")]
)
def test_columns_are_given_by_number(tmp_path, title, separator):
    path = saved(tmp_path, title + ROWS.to_csv(header=False, index=False, sep=separator))
    assert_clean(read(path, header=False, **BY_NUMBER))


def test_a_sheets_columns_count_from_a_even_if_that_is_empty(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "log.xlsx") as book:
        pd.DataFrame([["Exported for", "the desk"]]).to_excel(book, sheet_name="About")
        ROWS.iloc[:, 1:].to_excel(book, header=False, index=False, startcol=1, startrow=2)
    assert_clean(read(path, header=False, **BY_NUMBER))
    with pytest.raises(SactError, match="no header: line 3"):
        read(path, sheet=2, **BY_NUMBER)


HEADERLESS = {
    "plain": ROWS,
    "only numbers": FRAME[["Severity", "backlog", "Expert", "Solved"]],
    "small whole numbers": FRAME[["backlog", "Expert", "Solved"]],
    "only words": FRAME[["Team", "Expert", "Solved"]].replace({0: "no", 1: "yes"}),
    "iso times": ROWS.assign(Opened=ROWS.Opened.dt.strftime("%Y-%m-%dT%H:%M:%SZ")),
    "named months": ROWS.assign(Opened=ROWS.Opened.dt.strftime("%d %b %Y %I:%M %p")),
    "a stray word": ROWS.assign(Severity=["anonymous", *ROWS.Severity[1:]]),
    "gaps": ROWS.assign(Closed=ROWS.Closed[1:], Severity=ROWS.Severity[1:], Team=ROWS.Team[1:]),
    "two rows": ROWS[:2],
}


@pytest.mark.parametrize("names", [{}, {"treatment": 1, "outcome": 0, "time": None}])
@pytest.mark.parametrize("name", HEADERLESS)
def test_the_first_row_never_becomes_the_names(tmp_path, name, names):
    with pytest.raises(SactError, match=r"no header: .* log\.header=false"):
        read(saved(tmp_path, HEADERLESS[name], header=False), **names)


@pytest.mark.parametrize(
    "names",
    [
        ["0", "1", "2", "3"],
        ["101", "102", "205", "206"],
        ["2019", "2020", "w", "y"],
        ["x1", "x2", "x3", "x4"],
        ["", "k", "yes", "no"],
    ],
)
def test_names_that_look_like_values_are_still_names(tmp_path, names):
    rows = FRAME[["Severity", "backlog", "Expert", "Solved"]].set_axis(names, axis=1)
    log = sactfw.read_log(
        saved(tmp_path, rows), state=names[1], treatment=names[2], outcome=names[3]
    )
    np.testing.assert_array_equal(log.outcome, FRAME.Solved)


def test_the_key_is_refused_for_a_file_with_names(tmp_path):
    with pytest.raises(SactError, match="line 1 has them"):
        read(saved(tmp_path, ROWS), header=0, **BY_NUMBER)


def test_every_key_that_names_columns_takes_numbers():
    given = {"time": [1, 2], "joins": 3, "capacity": {3: 4}, "bins": {"3": 5}, "spans": [6]}
    given |= {"ignore": 7, "servers": 2, "actions": [1, 2], "success": 1, "header": False}
    assert check_keys(given) == given | {
        "time": ["column 1", "column 2"],
        "joins": [None, "column 3"],
        "capacity": {"column 3": 4},
        "bins": {"column 3": 5},
        "spans": {"column 6": None},
        "ignore": ["column 7"],
        "success": "1",
    }
    with pytest.raises(SactError, match="counted from 1"):
        check_keys({"header": False, "time": 0})


def test_the_first_looks_command_runs(cli):
    began = (ROWS.Opened + pd.Timedelta("20s")).where(ROWS.index < 250)
    pd.concat([began, ROWS], axis=1).to_csv("log.csv", header=False, index=False)
    said = cli("log.path=log.csv").out
    assert "no header" in said and f"averages {FRAME.backlog.mean():.3g}" in said
    cli(f"{said.rpartition('  sactfw ')[2]} method=treat_all {QUICK} out=fit")
    assert json.loads(Path("fit/summary.json").read_text())["rows"] == len(ROWS)


def test_a_policy_reads_later_files_by_place(cli):
    FRAME.to_csv("log.csv", header=False, index=False)
    keys = "log.header=false log.time=2 log.treatment=7 log.outcome=8 log.joins=[null,6]"
    cli(f"log.path=log.csv {keys} log.capacity={{6:4}} method=treat_all {QUICK} out=fit")
    later = "policy=fit/policy log.path=log.csv tracking.enabled=false"
    assert "300 rows" in cli(f"task=evaluate {later} log.outcome=8 out=later").out

    def decided(rows, more=""):
        rows.to_csv("log.csv", header=False, index=False)
        cli(f"task=decide {later} out=out.csv {more}")
        return list(pd.read_csv("out.csv").decision)

    assert decided(FRAME) == list(FRAME.backlog < 4)
    assert decided(FRAME[:1]) == [1]
    assert decided(FRAME.iloc[:, :6], "log.header=false") == list(FRAME.backlog < 4)
    FRAME.drop(columns="Closed").to_csv("log.csv", header=False, index=False)
    assert "has 7 columns" in cli(f"task=decide {later} out=out.csv", status=1).err
