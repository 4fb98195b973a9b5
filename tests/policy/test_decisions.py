import numpy as np
import pandas as pd
import pytest
from openpyxl import load_workbook

import sactfw
from sactfw import SactError
from sactfw.io.files import delimited
from sactfw.io.files.writers import write_table
from sactfw.io.logs import arrivals
from sactfw.policy.decisions import decide_file
from tests.io.exports import clinic, read, saved

FRAME = clinic(400).drop_duplicates("arrived", ignore_index=True)
FRAME["score"] += (FRAME.admitted == "yes") * np.sign(FRAME.income) * 3
LOG = read(FRAME, cycle="day", phases=2)
ROWS = pd.concat([FRAME, LOG.state], axis=1)
ADDED = ["decision", "effect", "threshold", "note"]
FORMULAS = ["=1+1", "+cmd|'x'!A0", "-2+3", "@SUM(A1)", " =1", "\t=1"]


@pytest.fixture(scope="module")
def policy():
    return sactfw.fit(LOG, intervals=False, learner="boosting").policy


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 9000)
    monkeypatch.setattr(arrivals, "ROWS_AT_ONCE", 70)


def as_text(path, **options):
    return pd.read_csv(path, dtype=str, keep_default_na=False, **options)


def test_the_users_rows_order_columns_and_text_are_kept(policy, tmp_path, small_pieces):
    rows = ROWS.sample(frac=1, random_state=0).assign(Note='said "no",\ntwice')
    path = saved(tmp_path, rows.rename(columns=str.upper), sep=";", decimal=",", na_rep="?")
    decided = decide_file(policy, path, tmp_path / "out.csv")
    given, written = as_text(path, sep=";"), as_text(tmp_path / "out.csv")
    pd.testing.assert_frame_equal(written[given.columns], given)
    assert list(written) == [*given, *ADDED[:3], "sactfw_note", "expected_work"]
    expected = policy.explain(rows)
    assert written.decision.tolist() == expected.decision.tolist()
    np.testing.assert_array_equal(written.effect.astype(float), expected.effect)
    assert decided.counts == expected.decision.value_counts().to_dict()
    assert len(decided.counts) == 2


def test_state_that_the_file_lacks_is_rebuilt_across_pieces(policy, tmp_path, small_pieces):
    shuffled = FRAME.sample(frac=1, random_state=0)
    decide_file(policy, saved(tmp_path, shuffled), tmp_path / "out.parquet")
    written = pd.read_parquet(tmp_path / "out.parquet").set_axis(shuffled.index).sort_index()
    np.testing.assert_array_equal(written[["beds", "phase"]], LOG.state)
    assert written.decision.tolist() == list(policy.decide(ROWS)) == list(policy.decide(FRAME))


def test_service_rows_get_no_decision(tmp_path):
    services = pd.DataFrame({"arrived": FRAME.left.dropna(), "event": "service"})
    events = pd.concat([FRAME.drop(columns="left").assign(event="arrival"), services])
    policy = sactfw.fit(read(events, departure=None), intervals=False, learner="boosting").policy
    decide_file(policy, saved(tmp_path, events), tmp_path / "out.csv")
    decisions = as_text(tmp_path / "out.csv").decision.tolist()
    assert decisions == [*policy.decide(ROWS), *[""] * len(services)]


@pytest.mark.parametrize("name", ["tsv", "csv.gz", "csv.zip", "parquet", "xlsx", "jsonl"])
def test_each_format_reads_back(policy, tmp_path, name):
    ROWS.to_parquet(tmp_path / "in.parquet")
    decide_file(policy, tmp_path / "in.parquet", tmp_path / f"out.{name}")
    log = read(tmp_path / f"out.{name}", treatment="decision", covariates=["ward", "income"])
    assert np.array(log.schema.actions)[log.action].tolist() == list(policy.decide(ROWS))
    pd.testing.assert_frame_equal(log.covariates, LOG.covariates[["ward", "income"]])


def test_unseen_labels_are_counted(policy, tmp_path):
    decided = decide_file(policy, saved(tmp_path, ROWS[:9].assign(ward="New")), tmp_path / "o.csv")
    assert "In 9 of 9 rows 'ward' has a label that the policy does not know" in decided.warnings[0]


def test_no_cell_becomes_a_formula_and_numbers_stay_numbers(tmp_path):
    signed = ["-5", "-1,5", "+3", "-1e-3", "-", "a=b"]
    frame = pd.DataFrame({"=name": FORMULAS, "text": signed, "number": -2.5})
    write_table(frame, tmp_path / "t.csv")
    assert as_text(tmp_path / "t.csv").to_dict("list") == {
        "'=name": [f"'{cell}" for cell in FORMULAS],
        "text": signed,
        "number": ["-2.5"] * 6,
    }
    write_table(frame, tmp_path / "t.xlsx")
    names, texts, numbers = load_workbook(tmp_path / "t.xlsx").active.columns
    assert [(c.value, c.data_type) for c in names] == [(f, "s") for f in ["=name", *FORMULAS]]
    assert (texts[1].value, numbers[1].value) == (-5, -2.5)


@pytest.mark.parametrize(
    ("rows", "out", "message"),
    [
        (ROWS.assign(age=[*ROWS.age[:-1], "old"]), "out.csv", f"'old' in row {len(ROWS) + 1}"),
        (ROWS.drop(columns="age"), "out.csv", "needs the column 'age'"),
        (FRAME.drop(columns="left"), "out.csv", "queue length 'beds'.* 'left'"),
        (ROWS[:0], "out.csv", "no rows"),
        (ROWS, "out.pdf", "Name a file that ends in one of .csv"),
        (ROWS, "log.csv", "is the log itself"),
    ],
)
def test_a_failure_leaves_earlier_output_whole(policy, tmp_path, small_pieces, rows, out, message):
    (tmp_path / out).write_text("earlier")
    path = saved(tmp_path, rows)
    before = {file.name: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(SactError, match=message):
        decide_file(policy, path, tmp_path / out)
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == before
