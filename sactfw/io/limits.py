"""The largest log that is read. Past these, reading stops before the memory is spent."""

from sactfw.core.errors import SactError

LIMITS = {
    "rows": 10_000_000,
    "columns": 5_000,
    "cells": 500_000_000,
    "cells in a sheet": 50_000_000,
    "bytes unpacked": 4 * 2**30,
    "bytes in a workbook": 2**30,
    "bytes in a line": 2**22,
    "levels": 50_000,
    "states": 100_000,
    "stations": 30,
}


def check_limit(what: str, count: int, holder: str, remedy: str) -> None:
    if count > LIMITS[what]:
        raise SactError(
            f"{holder} has at least {count:,} {what}, and the limit is {LIMITS[what]:,}. {remedy}"
        )


def check_stations(count: int, holder: str) -> None:
    remedy = "Group the labels, so that each names a whole pool, such as a ward and not its beds."
    check_limit("stations", count, holder, remedy)


def check_shape(rows: int, columns: int, holder: str) -> None:
    check_limit("columns", columns, holder, "Export only the columns that matter.")
    check_limit("rows", rows, holder, "Export a shorter period.")
    check_limit("cells", rows * columns, holder, "Export fewer columns or a shorter period.")
