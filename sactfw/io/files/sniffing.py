"""Finds the separator of a text file, and splits its first rows."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from sactfw.io.files.request import Request

ROWS_SEEN = 100


def split_rows(text: str, separator: str) -> Iterator[list[str]]:
    lines = io.StringIO(text, newline="")
    if separator == " ":
        return csv.reader(
            (line.strip() + "\n" for line in lines), delimiter=" ", skipinitialspace=True
        )
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def first_rows(text: str, separator: str, count: int = ROWS_SEEN) -> list[list[str]]:
    rows: list[list[str]] = []
    with suppress(csv.Error):
        rows.extend(islice(split_rows(text, separator), count))
    return rows


def find_separator(head: str, request: Request) -> str:
    """The one that shows the wanted names, or else that splits most rows equally."""
    if "separator" in request.keys:
        return request.keys["separator"]
    if declared := re.match(r'"?sep=(.)"?\s*[\r\n]', head):
        return declared[1]

    def score(separator: str) -> tuple[int, bool, float, int]:
        rows = [row for row in first_rows(head, separator) if any(map(str.strip, row))]
        width, count = Counter(map(len, rows)).most_common(1)[0] if rows else (1, 0)
        if width < 2:
            return (max(map(request.hits, rows), default=0), False, 0, 0)
        return (max(map(request.hits, rows)), separator != " ", count / len(rows), width)

    return max(",\t;| ", key=score)
