"""Stata, SPSS and SAS files, with their value labels and their codes for what is missing."""

import io
import re
from collections.abc import Iterator, Mapping
from datetime import time
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from sactfw.core.errors import SactError
from sactfw.io.cells.frames import to_array
from sactfw.io.cells.table import Table
from sactfw.io.cells.text import NO_VALUE, fold, name_key, spell
from sactfw.io.files.request import Request
from sactfw.io.files.unpacking import Stored
from sactfw.io.keys import listed
from sactfw.io.limits import check_shape

PROGRAMS = {"dta": "Stata", "sav": "SPSS", "por": "SPSS", "sas7bdat": "SAS", "xport": "SAS"}
_SENTINEL = re.compile(r"-\d+|9*[6-9]|7+|8+")
_NO_ANSWER = re.compile(
    r"refus\w*|(do not|don.?t) know|no (answer|response|data)|not (asked|known|stated|ascertained)"
)


def read_statistical(stored: Stored, request: Request) -> Iterator[Table]:
    import pyreadstat

    program, data = PROGRAMS[stored.format], b"".join(stored.blocks())
    request.remarks.note(f"Read as a {program} file.")
    options = {"encoding": request.keys["encoding"]} if "encoding" in request.keys else {}
    reader = partial(getattr(pyreadstat, f"read_{stored.format}"), **options)
    try:
        about = reader(io.BytesIO(data), metadataonly=True)[1]
        check_shape(about.number_rows or 0, about.number_columns, f"'{stored.name}'")
        frame, about = reader(io.BytesIO(data), dates_as_pandas_datetime=False)
        # The library would wrap a length of time at 24 hours.
        if clocks := [name for name, values in frame.items() if _are_clocks(values)]:
            raw = reader(io.BytesIO(data), usecols=clocks, disable_datetime_conversion=True)[0]
            for name in clocks:
                frame[name] = _spans(raw[name], frame[name], "ms" if program == "Stata" else "s")
        sets = about.value_labels or _catalog(stored)
    except (
        pyreadstat.ReadstatError,
        pyreadstat.PyreadstatError,
        UnicodeError,
        OverflowError,
    ) as error:
        raise SactError(
            f"'{stored.name}' cannot be opened as a {program} file ({error}). Save it again from "
            f"{program}, set log.encoding if its text is at fault, or export it as CSV."
        ) from error
    arrays = [
        _labelled(name, values, sets.get(about.variable_to_label.get(name), {}), request)
        for name, values in frame.items()
    ]
    rows = np.arange(len(frame)) + 1
    yield Table(list(frame.columns), arrays, rows, request.notation, request.remarks)


def _are_clocks(values: pd.Series) -> bool:
    return values.dtype == object and isinstance(next(iter(values.dropna()), None), time)


def _spans(raw: pd.Series, clocks: pd.Series, unit: Any) -> pd.Series:
    spans = pd.to_timedelta(raw, unit=unit)
    return clocks if spans.max() < pd.Timedelta(days=1) else spans


def _catalog(stored: Stored) -> Mapping[str, Any]:
    """SAS keeps its labels in a file beside the data."""
    import pyreadstat

    if stored.format != "sas7bdat" or stored.path is None:
        return {}
    places = stored.path.with_suffix(".sas7bcat"), stored.path.with_name("formats.sas7bcat")
    catalog = next((place for place in places if place.is_file()), None)
    return pyreadstat.read_sas7bcat(str(catalog))[1].value_labels if catalog else {}


def _is_named_by_code(name: str, present: set[Any], request: Request) -> bool:
    """Whether the keys speak of the treatment's or the outcome's codes, and not of its labels."""
    keys, codes = request.keys, set(map(spell, present))
    for role, named in [("treatment", "actions"), ("outcome", "success")]:
        if name_key(keys.get(role, "")) == name_key(name):
            given = set(map(spell, listed(keys.get(named))))
            return given <= codes if given else role == "outcome" or codes <= {"0", "1"}
    return False


def _labelled(
    name: str, values: pd.Series, labels: Mapping[Any, str], request: Request
) -> pa.ChunkedArray:
    """An amount stays one where only a few of its values have labels, such as a scale's ends."""
    present = set(values.dropna().unique()) if labels else set()
    by_code = _is_named_by_code(name, present, request)
    words = {code: fold(str(labels[code])) for code in present & labels.keys()}
    plain = [code for code in present - words.keys() if not isinstance(code, str)]

    def is_missing(code: Any) -> bool:
        """By its look, since 0 for 'Refused' is an answer. Among amounts, any label will do."""
        if not _SENTINEL.fullmatch(spell(code)):
            return False
        apart = len(plain) > len(words) and not min(plain) <= code <= 1.5 * max(plain)
        return (
            apart or words[code] in NO_VALUE - {"none"} or bool(_NO_ANSWER.fullmatch(words[code]))
        )

    real = {code for code in words if not is_missing(code)}
    if codes := sorted(words.keys() - real):
        request.remarks.note(f"In '{name}', {', '.join(map(spell, codes))} is labelled as missing.")
        values, present = values.mask(values.isin(codes)), present.difference(codes)
    if real and not by_code and (real == present or len(real) > max(len(present) / 2, 3)):
        return to_array(
            values.map({code: str(labels.get(code, spell(code))) for code in present}).astype(
                object
            )
        )
    if values.dtype.kind == "f" and not (values.dropna() % 1).any() and values.abs().max() < 2**53:
        values = values.astype("Int64")  # These programs keep every number as a float.
    return to_array(values)
