import io
import re
import zipfile

import pandas as pd
import pytest
from openpyxl import Workbook

from sactfw import SactError
from sactfw.io.files import workbook_size
from tests.io.exports import assert_same, clinic, read, saved

FRAME = clinic()
SHEET = "xl/worksheets/sheet1.xml"
SPELLINGS = {
    "usual": lambda xml: xml,
    "type first": lambda xml: re.sub(r'<c (r="\w+") (t="\w+")', r"<c \2 \1", xml),
    "prefixed": lambda xml: re.sub(r"<(/?)(?=\w)", r"<\1x:", xml).replace("xmlns=", "xmlns:x="),
    "single quotes": lambda xml: xml.replace('"', "'"),
    "indented": lambda xml: xml.replace("><", ">\n  <"),
    "implied places": lambda xml: xml.replace('<c r="XFD4000"', "<c/>" * 16383 + "<c"),
}


@pytest.mark.parametrize("block", [64, 2**20])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_one_far_off_cell_is_refused_before_the_sheet_is_loaded(
    tmp_path, monkeypatch, spelling, block
):
    monkeypatch.setattr(workbook_size, "BLOCK", block)
    book, data = Workbook(), io.BytesIO()
    book.active["A1"], book.active["XFD4000"] = "score", 1
    book.active["B9000"].number_format = "0.0"
    book.save(data)
    with zipfile.ZipFile(data) as old, zipfile.ZipFile(tmp_path / "log.xlsx", "w") as new:
        for name in old.namelist():
            xml = old.read(name).decode()
            new.writestr(name, SPELLINGS[spelling](xml) if name == SHEET else xml)
    with pytest.raises(SactError, match="65,536,000 cells in a sheet"):
        read(tmp_path / "log.xlsx")


def with_hidden_first(tmp_path, state, hidden, visible):
    data = io.BytesIO()
    with pd.ExcelWriter(data, engine="openpyxl") as writer:
        hidden.to_excel(writer, sheet_name="Old", index=False)
        visible.to_excel(writer, sheet_name="Now", index=False)
        writer.book.active, writer.book["Old"].sheet_state = 1, state
    return saved(tmp_path, data.getvalue(), "log.xlsx")


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_loses_to_a_visible_one_unless_it_is_named(tmp_path, state):
    path = with_hidden_first(tmp_path, state, FRAME, FRAME[:40])
    log = read(path)
    assert (len(log), log.reading.warnings) == (40, read(FRAME[:40]).reading.warnings)
    assert_same(read(path, sheet="Old"), read(FRAME))


def test_a_hidden_sheet_that_alone_has_the_columns_is_read(tmp_path):
    path = with_hidden_first(tmp_path, "hidden", FRAME, pd.DataFrame({"about": ["March"]}))
    assert_same(read(path), read(FRAME))
