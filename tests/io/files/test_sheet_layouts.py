"""Headers of several rows, and the size of sheets that are not in xlsx."""

import struct
import zipfile

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook
from python_calamine import CalamineWorkbook

import sactfw
from sactfw import SactError
from sactfw.io.files import workbook_size
from sactfw.io.files.source import open_table, request_for
from sactfw.io.limits import LIMITS

KEYS = {"treatment": "w", "outcome": "y", "state": "k"}
RNG = np.random.default_rng(0)
BODY = np.column_stack([RNG.integers(2, size=(30, 3)), RNG.integers(30, 99, (30, 4))]).tolist()
TALL = ["A1:A2", "B1:B2", "C1:C2"]
NAMES, BLANK = ["w", "y", "k"], ["", "", ""]
VITALS = [[*NAMES, "Vitals", ""], [*BLANK, "pulse", "temp"]]
LAYOUTS = {
    "tall and wide": (VITALS, [*TALL, "D1:E1"], ["pulse", "temp"]),
    "only wide": (VITALS, ["D1:E1"], ["pulse", "temp"]),
    "nothing merged": (VITALS, [], ["pulse", "temp"]),
    "groups above": ([[*BLANK, "Vitals", ""], [*NAMES, "a", "b"]], ["D1:E1"], ["a", "b"]),
    "a unit below": ([[*NAMES, "mass", "a"], [*BLANK, "kg", ""]], [*TALL, "E1:E2"], ["mass", "a"]),
    "repeated names": (
        [[*NAMES, "Left", "", "Right", ""], [*BLANK, "arm", "leg", "arm", "leg"]],
        [*TALL, "D1:E1", "F1:G1"],
        ["Left arm", "Left leg", "Right arm", "Right leg"],
    ),
    "three rows under a title": (
        [["March"], [*NAMES, "Vitals"], [*BLANK, "pulse", "Blood"], [*BLANK, "", "high", "low"]],
        ["A1:F1", "A2:A4", "B2:B4", "C2:C4", "D2:F2", "D3:D4", "E3:F3"],
        ["pulse", "high", "low"],
    ),
}
ODS = (
    '<office:document-content xmlns:office="o" xmlns:table="t" xmlns:text="x"><office:body>'
    '<office:spreadsheet><table:table table:name="Log">{}</table:table></office:spreadsheet>'
    "</office:body></office:document-content>"
)


def xlsx(path, head, merged, width):
    book = Workbook()
    for row in [*head, *(row[:width] for row in BODY)]:
        book.active.append([None if cell == "" else cell for cell in row])
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(path)
    return path


def packed(path, parts):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return path


def ods(path, rows):
    parts = {"mimetype": "application/vnd.oasis.opendocument.spreadsheet"}
    return packed(path, parts | {"META-INF/manifest.xml": "<a/>", "content.xml": ODS.format(rows)})


def ods_row(cells):
    def cell(value):
        if isinstance(value, int):
            return f'<table:table-cell office:value-type="float" office:value="{value}"/>'
        text = f'office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        return f"<table:table-cell {text if value else '/>'}"

    return f"<table:table-row>{''.join(map(cell, cells))}</table:table-row>"


def stray_in_ods(path, row, column):
    """Spreadsheets also write the empty rest of a sheet, as repeats."""
    blank = '<table:table-cell table:number-columns-repeated="{}"/>'.format
    rows = '<table:table-row table:number-rows-repeated="{}">{}</table:table-row>'.format
    far = ods_row([1]).replace("row>", f"row>{blank(column - 1)}", 1)
    return ods(path, ods_row([1]) + rows(row - 2, blank(1024)) + far + rows(10**6, blank(1024)))


def stray_in_xlsb(path, row, column):
    def record(kind, body=b""):
        start = [kind] if kind < 128 else [kind & 127 | 128, kind >> 7]
        return bytes([*start, len(body)]) + body

    def text(word):
        return struct.pack("<I", len(word)) + word.encode("utf-16-le")

    def cell(row, column, kind=5):
        return record(0, struct.pack("<I13x", row)) + record(
            kind, struct.pack("<IId", column, 0, 1)
        )

    cells = cell(0, 0) + cell(row - 1, column - 1) + cell(10**6, 9000, kind=1)
    sheet = record(129) + record(148, bytes(16)) + record(145) + cells + record(146)
    listing = (
        record(156, bytes(8) + text("r1") + text("Log")) + record(144) + record(157, bytes(26))
    )
    link = '<Relationships><Relationship Id="r1" Target="worksheets/1.bin"/></Relationships>'
    parts = {"xl/workbook.bin": listing, "xl/_rels/workbook.bin.rels": link}
    return packed(path, parts | {"xl/worksheets/1.bin": sheet})


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_header_of_several_rows_loses_no_column(layout, tmp_path):
    head, merged, names = LAYOUTS[layout]
    path = xlsx(tmp_path / "a.xlsx", head, merged, 3 + len(names))
    clean = pd.DataFrame(BODY).iloc[:, : 3 + len(names)].set_axis([*NAMES, *names], axis=1)
    log = sactfw.read_log(path, **KEYS)
    pd.testing.assert_frame_equal(log.covariates, sactfw.read_log(clean, **KEYS).covariates)
    assert not log.reading.rows_left_out
    assert sactfw.read_log(path, **KEYS, covariates=names).schema.covariate_names == names
    at_first_look = open_table(path, request_for({}, [], {}))
    assert at_first_look.names == list(clean) and len(at_first_look) == len(BODY)


@pytest.mark.parametrize("header", [1, 2])
def test_either_row_may_be_named_as_the_header_and_a_column_by_its_group(header, tmp_path):
    path = xlsx(tmp_path / "a.xlsx", *LAYOUTS["tall and wide"][:2], 5)
    log = sactfw.read_log(path, **KEYS, header=header)
    assert (log.schema.covariate_names, len(log)) == (["pulse", "temp"], len(BODY))
    named = sactfw.read_log(path, **KEYS, header=header, covariates=["Vitals", "Vitals temp"])
    np.testing.assert_array_equal(named.covariates, log.covariates)


def test_a_header_of_two_rows_is_seen_in_ods(tmp_path):
    path = ods(tmp_path / "a.ods", "".join(map(ods_row, [*VITALS, *(row[:5] for row in BODY)])))
    assert sactfw.read_log(path, **KEYS).schema.covariate_names == ["pulse", "temp"]


def test_a_name_over_two_columns_of_data_takes_no_row(tmp_path):
    log = sactfw.read_log(xlsx(tmp_path / "a.xlsx", VITALS[:1], ["D1:E1"], 5), **KEYS)
    assert (log.schema.covariate_names, len(log)) == (["Vitals"], len(BODY))
    assert log.reading.columns_left_out == {"column 5": "no name"}


def test_a_sheet_without_a_header_has_numbered_columns(tmp_path):
    path = xlsx(tmp_path / "a.xlsx", [], [], 4)
    log = sactfw.read_log(path, header=False, treatment=1, outcome=2, state=3)
    assert list(log.covariates["column 4"]) == [row[3] for row in BODY]


@pytest.mark.parametrize("block", [256, 2**20])
@pytest.mark.parametrize("write", [stray_in_ods, stray_in_xlsb])
def test_the_guard_counts_the_cells_that_the_library_would_load(
    write, block, tmp_path, monkeypatch
):
    monkeypatch.setattr(workbook_size, "BLOCK", block)
    monkeypatch.setitem(LIMITS, "cells in a sheet", 10)
    for row, column in np.random.default_rng(1).integers(4, 200, (5, 2)).tolist():
        path = write(tmp_path / "log", row, column)
        with path.open("rb") as stream:
            sheet = CalamineWorkbook.from_filelike(stream).get_sheet_by_index(0)
        assert (sheet.height, sheet.width) == (row, column)
        with pytest.raises(SactError, match=f" {row * column:,} cells in a sheet"):
            sactfw.read_log(path, **KEYS)
