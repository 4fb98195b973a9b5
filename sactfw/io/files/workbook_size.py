"""Measures a workbook's sheets first: each is loaded as a full grid, whatever it holds."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import IO

from sactfw.io.files.unpacking import BLOCK
from sactfw.io.limits import check_limit

AS_CSV = "Save the sheet as CSV."
# XML allows any prefix, either quote and any order of attributes, and `r` is optional.
_ROW_OR_CELL = re.compile(
    rb"""<(?:[\w.-]+:)?(row|c)(?=[\s/>])(?:[^<>]*?\sr\s*=\s*["']([A-Za-z]{0,9})(\d{1,12})["'])?"""
    rb"""[^<>]*>(\s*<(?:[\w.-]+:)?(?:f|v|is)[\s/>])?"""
)
_UP_TO_LAST_TAG = re.compile(rb"(?s).*(?=<(?:[\w.-]+:)?(?:row|c)[\s/>])")
_UP_TO_ANY_TAG = re.compile(rb"(?s).*(?=<)")
_ODS_TAG = re.compile(
    rb"""<(?:[\w.-]+:)?(table|table-row|(?:covered-)?table-cell)(?=[\s/>])"""
    rb"""((?:[^<>"']++|"[^<"]*+"|'[^<']*+')*+)>"""
)
_ODS_REPEATS = re.compile(rb"""number-(?:rows|columns)-repeated\s*=\s*["']\s*\+?0*(\d{1,18})""")
_ODS_VALUE = re.compile(rb"(?:value|value-type|formula)\s*=")
# The kinds of record in xlsb. One for a cell, which 1 is if blank, starts with its column.
_XLSB_SHEET, _XLSB_ROW, _XLSB_CELLS = b"\x81\x01", 0, range(2, 12)
_XLSB_RECORD = re.compile(rb"(?s)([\x00-\x7f]|..)([\x80-\xff]{0,3}.)")


def check_size(data: io.BytesIO, name: str) -> None:
    if not zipfile.is_zipfile(data):
        return
    with zipfile.ZipFile(data) as archive:
        size = sum(entry.file_size for entry in archive.infolist())
        check_limit("bytes in a workbook", size, f"'{name}', unpacked,", AS_CSV)
        for part in archive.infolist():  # A sheet's part may have any name.
            with archive.open(part) as stream:
                measure = _measure_for(part.filename, stream.read(2))
                stream.seek(0)
                cells = measure(stream)
            remedy = f"Clear any stray cells far from the table. Or: {AS_CSV.lower()}"
            check_limit("cells in a sheet", cells, f"'{name}'", remedy)


def _measure_for(part: str, start: bytes) -> Callable[[IO[bytes]], int]:
    if part.lower() == "content.xml":
        return _ods_size
    return _xlsb_size if start == _XLSB_SHEET else _grid_size


def _grid_size(stream: IO[bytes]) -> int:
    """Up to the last row and column with a value. Without `r`, each follows the one before."""
    row = column = height = width = 0
    for text in _pieces(stream, _UP_TO_LAST_TAG):
        for tag, letters, digits, filled in _ROW_OR_CELL.findall(text):
            if tag == b"row":
                row, column = int(digits or row + 1), 0
                continue
            column = _column_number(letters) or column + 1
            if filled:
                height, width = max(height, int(digits or row)), max(width, column)
    return height * width


def _ods_size(stream: IO[bytes]) -> int:
    """Of all its sheets, which are loaded at once. A row or a cell may stand for many."""
    total = row = column = height = width = 0
    for text in _pieces(stream, _UP_TO_ANY_TAG):
        for tag, attributes in _ODS_TAG.findall(text):
            repeats = int(found[1]) if (found := _ODS_REPEATS.search(attributes)) else 1
            if tag == b"table":
                total += height * width
                row = column = height = width = 0
            elif tag == b"table-row":
                row, column = row + repeats, 0
            else:
                column += repeats
                if _ODS_VALUE.search(attributes):
                    height, width = row, max(width, column)
    return total + height * width


def _xlsb_size(stream: IO[bytes]) -> int:
    """Each record has a kind and a length, both in bytes of seven bits."""
    data = stream.read()
    at = row = height = width = 0
    while record := _XLSB_RECORD.match(data, at):
        kind, at = record[1][0], record.end()
        place = int.from_bytes(data[at : at + 4], "little") + 1
        if kind == _XLSB_ROW:
            row = place
        elif kind in _XLSB_CELLS:
            height, width = max(height, row), max(width, place)
        at += _seven_bit_number(record[2])
    return height * width


@lru_cache(maxsize=1_000)
def _seven_bit_number(digits: bytes) -> int:
    return sum((digit & 0x7F) << 7 * at for at, digit in enumerate(digits))


def _pieces(stream: IO[bytes], up_to: re.Pattern[bytes]) -> Iterator[bytes]:
    """Cut so that no cell is parted from its value."""
    rest = b""
    while block := stream.read(BLOCK):
        text = rest + block
        whole = up_to.match(text)
        end = (whole and whole.end()) or max(len(text) - BLOCK, 0)
        yield text[:end]
        rest = text[end:]
    yield rest


@lru_cache(maxsize=20_000)
def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**at for at, letter in enumerate(reversed(letters.upper())))
