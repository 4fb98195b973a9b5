"""Stata, SPSS and SAS files, with their value labels and their codes for what is missing."""

import codecs
import io
import re
from collections.abc import Iterator, Mapping
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from sactfw.core.errors import SactError
from sactfw.core.schema import Coding
from sactfw.io.cells.frames import to_array
from sactfw.io.cells.table import Table, flags
from sactfw.io.cells.text import clean, counted, name_key, spell
from sactfw.io.files.epochs import Family, family_of, format_name, to_times
from sactfw.io.files.request import Request
from sactfw.io.files.unpacking import Stored
from sactfw.io.files.value_labels import read_labelled
from sactfw.io.limits import check_shape

PROGRAMS = {"dta": "Stata", "sav": "SPSS", "por": "SPSS", "sas7bdat": "SAS", "xport": "SAS"}
# The library hands an encoding to iconv. It knows the rest of Python's own names, with hyphens.
_ICONV_NAMES = {
    "utf-8-sig": "UTF-8",
    "mac-roman": "MACINTOSH",
    "mac-cyrillic": "MACCYRILLIC",
    "mac-latin2": "MAC-CENTRALEUROPE",
    "iso2022_jp": "ISO-2022-JP",
    "iso2022_kr": "ISO-2022-KR",
    "euc_jis_2004": "EUC-JISX0213",
    "shift_jis_2004": "SHIFT_JISX0213",
    "shift_jisx0213": "SHIFT_JISX0213",
    "ptcp154": "PT154",
    "kz1048": "RK1048",
}
_SAS_OWN_FORMAT = re.compile(r"\$?|\$(CHAR|F)|BEST[DX]?|[DEFZ]|COMMAX?|DOLLARX?|EUROX?|PERCENTN?")
_XPORT_RECORD = 80


def read_statistical(stored: Stored, request: Request) -> Iterator[Table]:
    program = PROGRAMS[stored.format]
    request.remarks.note(f"Read as a {program} file.")
    frame, about = _parsed(stored, request)
    sets = about.variable_value_labels
    if stored.format == "sas7bdat":
        sets = _from_catalog(stored, about.original_variable_types, request)
    arrays, codings = [], []
    for name, column in frame.items():
        is_text = about.readstat_variable_types[name] == "string"
        values = to_array(column if is_text else _as_numbers(column))
        declared = _declared(name, sets.get(name, {}), about.missing_ranges.get(name, ()), is_text)
        family = None if is_text else family_of(program, about.original_variable_types[name])
        coding = None
        if declared != Coding(name):
            values, coding = read_labelled(values, declared, request)
        if family and not (coding and coding.as_labels) and not _was_numbers(name, request):
            values = _as_times(name, values, program, family, request)
        elif coding and not request.notation.earlier:  # Or else it is in a policy's terms by now.
            codings.append(coding)
        arrays.append(values)
    rows = np.arange(len(frame)) + 1
    names = list(frame.columns)
    yield Table(names, arrays, rows, request.notation, request.remarks, codings=tuple(codings))


def _parsed(stored: Stored, request: Request) -> tuple[pd.DataFrame, Any]:
    import pyreadstat

    program, data = PROGRAMS[stored.format], b"".join(stored.blocks())
    reader = getattr(pyreadstat, f"read_{stored.format}")
    # The library converts only some formats of time, and drops what SPSS declares missing.
    options: dict[str, Any] = {"disable_datetime_conversion": True}
    options |= {"user_missing": True} if stored.format == "sav" else {}
    if stored.format != "por":
        options["encoding"] = _encoding(request)
    elif "encoding" in request.keys:
        request.remarks.note("log.encoding is not used: a portable file has its own characters.")
    try:
        about = reader(io.BytesIO(data), metadataonly=True, **options)[1]
        check_shape(about.number_rows or 0, about.number_columns, f"'{stored.name}'")
        frame, about = reader(io.BytesIO(data), **options)
    except _unreadable() as error:
        if "unsupported character set" in str(error) and options.get("encoding"):
            raise SactError(
                f"log.encoding={request.keys['encoding']} cannot be used for a {program} file. "
                "Give a near one, such as cp1252, or export the file as CSV."
            ) from error
        of_text = "set log.encoding if its text is at fault, " * (stored.format != "por")
        raise SactError(
            f"'{stored.name}' cannot be opened as a {program} file ({error}). Save it again from "
            f"{program}, {of_text}or export it as CSV."
        ) from error
    if stored.format == "xport":
        _check_whole(data, sum(about.variable_storage_width.values()), stored.name, request)
    return frame, about


def _unreadable(*more: type[Exception]) -> tuple[type[Exception], ...]:
    import pyreadstat

    own = pyreadstat.ReadstatError, pyreadstat.PyreadstatError
    return *own, UnicodeError, OverflowError, *more


def _encoding(request: Request) -> str | None:
    if "encoding" not in request.keys:
        return None
    name = codecs.lookup(request.keys["encoding"]).name
    return _ICONV_NAMES.get(name) or name.upper().replace("_", "-").replace("ISO8859", "ISO-8859")


def _check_whole(data: bytes, row_size: int, name: str, request: Request) -> None:
    """Only version 8 counts its rows. After them come blanks, to the end of a record."""
    header = re.search(rb"HEADER RECORD\*{7}OBS(?:V8 +HEADER RECORD!{7} +(\d+) )?", data)
    if header is None or not row_size:
        return
    start = header.start() + _XPORT_RECORD
    if data.find(b"HEADER RECORD*******MEMB", start) >= 0:
        raise SactError(f"'{name}' holds several data sets. Export the log to a file of its own.")
    rows, rest = divmod(max(len(data) - start, 0), row_size)
    if data[len(data) - rest :].strip(b" \x00\x1a\r\n") or rows < int(header[1] or 0):
        raise SactError(
            f"'{name}' is cut short: it ends after row {rows:,}. Export or copy it again."
        )
    if len(data) % _XPORT_RECORD and not rest:
        request.remarks.warn(
            f"'{name}' lacks the padding that ends a transport file, so it may be cut short after "
            f"row {rows:,}. If it should have more rows, export or copy it again."
        )


def _from_catalog(
    stored: Stored, formats: Mapping[str, str | None], request: Request
) -> dict[str, Any]:
    """SAS keeps its labels in a file beside the data, by the name of each column's format."""
    import pyreadstat

    needs = {
        column: format_name(display)
        for column, display in formats.items()
        if display and not family_of("SAS", display)
        if not _SAS_OWN_FORMAT.fullmatch(format_name(display))
    }
    if not needs:
        return {}
    stem, sets = PurePosixPath(stored.name).name.partition(".sas7bdat")[0], dict[str, Any]()
    stems = dict.fromkeys(["formats", PurePosixPath(stem).stem, stem])
    for catalog in filter(None, (stored.beside(f"{each}.sas7bcat") for each in stems)):
        try:
            data = io.BytesIO(b"".join(catalog.blocks()))
            about = pyreadstat.read_sas7bcat(data, encoding=_encoding(request))[1]
            sets |= {format_name(name): labels for name, labels in about.value_labels.items()}
        except _unreadable(OSError) as error:
            request.remarks.warn(
                f"The catalog '{catalog.name}' cannot be read ({error}), so its labels are not "
                "used. Save it again from SAS, or set log.encoding if its text is at fault.",
                harmless=True,
            )
    if bare := [f"'{column}'" for column, name in needs.items() if name not in sets]:
        request.remarks.note(
            f"No catalog gives labels for the format of {', '.join(bare)}. If these hold codes, "
            "put formats.sas7bcat beside the file, or name them in log.categorical."
        )
    return {column: sets[name] for column, name in needs.items() if name in sets}


def _as_numbers(column: pd.Series) -> pd.Series:
    """These programs keep most numbers as floats, also whole ones."""
    values = column.astype(float)
    whole = not (values.dropna() % 1).any() and values.abs().max() < 2**53
    return values.astype("Int64") if whole else values


def _declared(name: str, labels: Mapping[Any, str], ranges: Any, is_text: bool) -> Coding:
    """A letter among a number's codes is one of Stata's or SAS's kinds of missing, such as .a."""
    pairs, missing = [], [spell(each["lo"]) for each in ranges if each["lo"] == each["hi"]]
    spans = tuple((each["lo"], each["hi"]) for each in ranges if each["lo"] != each["hi"])
    for code, label in labels.items():
        is_letter = isinstance(code, str) and not is_text
        if (is_letter or code == code) and clean(label):
            pairs.append((f".{code}" if is_letter else spell(code), label))
            if is_letter or any(low <= code <= high for low, high in spans):
                missing.append(pairs[-1][0])
    return Coding(name, tuple(pairs), tuple(missing), spans)


def _was_numbers(name: str, request: Request) -> bool:
    """Whether a policy learned from this column as plain numbers, whatever its format."""
    earlier = request.notation.earlier
    columns = [c.name for c in earlier.get("columns", ()) if c.levels is None]
    if "cycle" in earlier and not earlier["dated"]:
        columns += earlier.get("time", ())
    return name_key(name) in (name_key(n) for n in columns if n not in earlier.get("spans", ()))


def _as_times(
    name: str, values: pa.ChunkedArray, program: str, family: Family, request: Request
) -> pa.ChunkedArray:
    times = to_times(np.asarray(values.cast(pa.float64(), safe=False)), program, family)
    if lost := int((flags(times.is_null()) & flags(values.is_valid())).sum()):
        request.remarks.note(
            f"'{name}' is formatted as a time, but in {counted(lost, 'row')} its number is none of "
            "the years 1 to 9999. That counts as missing."
        )
    return times
