"""Statistical packages' files, merged cells, long identifiers and long lines."""

import gzip
from datetime import timedelta
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

from sactfw import SactError
from sactfw.io.files.writers import write_table
from sactfw.io.limits import LIMITS
from tests.io.exports import assert_same, saved
from tests.io.tickets import read, said, tickets

# The library's writers take every time to be in nanoseconds.
IN_NS = {"Opened": "datetime64[ns]", "Closed": "datetime64[ns]"}
FRAME = tickets(120).drop(columns="backlog").astype(IN_NS)
CLEAN = read(FRAME)
WRITERS = {
    "dta": pyreadstat.write_dta,
    "sav": pyreadstat.write_sav,
    "zsav": lambda *given, **more: pyreadstat.write_sav(*given, compress=True, **more),
    "xpt": pyreadstat.write_xport,
    "old.dta": lambda frame, path: frame.to_stata(path, write_index=False),
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_statistical_file_is_its_clean_twin_also_packed_and_misnamed(suffix, tmp_path):
    WRITERS[suffix](FRAME, path := tmp_path / f"log.{suffix}")
    assert_same(read(path), CLEAN)
    assert_same(read(saved(tmp_path, gzip.compress(path.read_bytes()), "log.gz")), CLEAN)
    with pytest.raises(SactError, match=r"cannot be opened|no rows"):
        read(saved(tmp_path, path.read_bytes()[:300], "cut"))


@pytest.mark.parametrize("suffix", ["dta", "sav"])
def test_labels_are_applied_and_missing_codes_are_missing(suffix, tmp_path):
    rows, gone = (
        FRAME.assign(Team=FRAME.index % 2 + 1, Pain=FRAME.index % 11),
        FRAME.index % 10 == 0,
    )
    rows["Age"] = np.where(gone, -9, 20 + FRAME.index * 7 % 60)
    labels = {
        "Team": {1: "red", 2: "green"},
        "Pain": {0: "low", 10: "worst"},
        "Age": {-9: "Refused"},
    }
    if suffix == "sav":
        rows["Severity"], more = (
            rows.Severity.mask(gone, 99),
            {"missing_ranges": {"Severity": [99]}},
        )
    else:
        rows["Severity"] = rows.Severity.astype(object).mask(gone, "a")
        more = {"missing_user_values": {"Severity": ["a"]}}
    WRITERS[suffix](rows, path := tmp_path / f"log.{suffix}", variable_value_labels=labels, **more)
    found = read(path).covariates
    assert list(found.Team[:2]) == ["red", "green"] and list(found.Pain) == list(rows.Pain)
    assert list(found.Age.isna()) == list(found.Severity.isna()) == list(gone)


def test_a_treatment_goes_by_its_labels_or_its_codes_and_a_refusal_is_an_action(tmp_path):
    labels = {"Expert": {0: "Refused", 1: "Admitted"}}
    pyreadstat.write_sav(FRAME, path := tmp_path / "a.sav", variable_value_labels=labels)
    named = read(path, actions=["Refused", "Admitted"])
    assert list(named.action) == list(read(path).action) == list(FRAME.Expert)


def test_lengths_of_time_past_a_day_do_not_wrap(tmp_path):
    clean = tickets(120, gap=30_000, stay=100_000).drop(columns="backlog").astype(IN_NS)
    stay, keys = clean.pop("Closed") - clean.Opened, {"departure": None, "duration": "Length"}
    expected = read(clean.assign(Length=stay), **keys).departure
    pyreadstat.write_sav(
        clean.assign(Length=stay.dt.total_seconds()),
        tmp_path / "a.sav",
        variable_format={"Length": "TIME11"},
    )
    np.testing.assert_allclose(read(tmp_path / "a.sav", **keys).departure, expected)
    for form in ("[h]:mm:ss", "h:mm:ss"):
        book = openpyxl.Workbook()
        book.active.append([*clean, "Length"])
        for row, length in zip(clean.to_numpy(object).tolist(), stay / timedelta(1), strict=True):
            book.active.append([*row, length])
            book.active.cell(book.active.max_row, len(row) + 1).number_format = form
        book.save(tmp_path / "a.xlsx")
        np.testing.assert_allclose(read(tmp_path / "a.xlsx", **keys).departure, expected)


def test_merged_cells_are_filled_but_a_title_and_a_note_are_not(tmp_path):
    rows = FRAME.assign(Team=np.array(["red", "green", "blue"])[FRAME.index // 7 % 3])
    rows.set_index(["Team", "Ticket"]).to_excel(path := tmp_path / "a.xlsx", startrow=2)
    book = openpyxl.load_workbook(path)
    for row, text in [(1, "Tickets in March"), (len(rows) + 4, "Source: the help desk")]:
        book.active.cell(row, 1, text)
        book.active.merge_cells(f"A{row}:G{row}")
    book.save(path)
    log = read(path)
    assert list(log.covariates.Team) == list(rows.Team) and "merged" in said(log)


def test_long_identifiers_survive_in_a_workbook(tmp_path):
    long = [1234567890123456789, -1234567890123456788]
    frame = pd.DataFrame(
        {"a": long, "b": map(Decimal, long), "c": map(str, long), "d": [7, 10**14]}
    )
    write_table(frame, tmp_path / "a.xlsx")
    cells = list(openpyxl.load_workbook(tmp_path / "a.xlsx").active.values)[1:]
    assert cells == [(*[str(number)] * 3, own) for number, own in zip(long, frame.d, strict=True)]


@pytest.mark.parametrize("start", [0, 60])
def test_the_limit_on_a_line_is_exact_wherever_the_line_begins(start, tmp_path):
    def with_line(size):
        lines = FRAME.assign(Note="").to_csv(index=False, lineterminator="\n").split("\n")
        lines[start + 1] = lines[start + 1].ljust(size, "x")
        return saved(tmp_path, "\n".join(lines))

    assert len(read(with_line(LIMITS["bytes in a line"]))) == len(FRAME)
    with pytest.raises(SactError, match="bytes in a line"):
        read(with_line(LIMITS["bytes in a line"] + 1))
