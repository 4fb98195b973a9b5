"""Measures a workbook's sheets first: each is loaded as a full grid, whatever it holds."""

import io
import re
import zipfile
from collections.abc import Iterator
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


def check_size(data: io.BytesIO, name: str) -> None:
    if not zipfile.is_zipfile(data):
        return
    with zipfile.ZipFile(data) as archive:
        size = sum(entry.file_size for entry in archive.infolist())
        check_limit("bytes in a workbook", size, f"'{name}', unpacked,", AS_CSV)
        for part in archive.infolist():  # A sheet's part may have any name.
            with archive.open(part) as stream:
                cells = _grid_size(stream)
            remedy = f"Clear any stray cells far from the table. Or: {AS_CSV.lower()}"
            check_limit("cells in a sheet", cells, f"'{name}'", remedy)


def _grid_size(stream: IO[bytes]) -> int:
    """Up to the last row and column with a value. Without `r`, each follows the one before."""
    row = column = height = width = 0
    for text in _pieces(stream):
        for tag, letters, digits, filled in _ROW_OR_CELL.findall(text):
            if tag == b"row":
                row, column = int(digits or row + 1), 0
                continue
            column = _column_number(letters) or column + 1
            if filled:
                height, width = max(height, int(digits or row)), max(width, column)
    return height * width


def _pieces(stream: IO[bytes]) -> Iterator[bytes]:
    """Cut so that no cell is parted from its value."""
    rest = b""
    while block := stream.read(BLOCK):
        text = rest + block
        whole = _UP_TO_LAST_TAG.match(text)
        end = (whole and whole.end()) or max(len(text) - BLOCK, 0)
        yield text[:end]
        rest = text[end:]
    yield rest


@lru_cache(maxsize=20_000)
def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**at for at, letter in enumerate(reversed(letters.upper())))
