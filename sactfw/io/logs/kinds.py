"""What a column holds, judged from its cells, and whether it can serve as a covariate."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sactfw.constants.reading import (
    COLUMN_KIND_SHARE,
    COUNTER_CORRELATION,
    FEWEST_VALUES_TO_JUDGE,
    IDENTIFIER_DISTINCT_SHARE,
)
from sactfw.core.arrays import Floats
from sactfw.io.cells.dates import are_compact_dates, look_like_dates
from sactfw.io.cells.numbers import are_bounds, is_numeric, look_like_numbers, try_numbers
from sactfw.io.cells.recoding import key_of, recoder
from sactfw.io.cells.table import Cells, flags, matches, quietly
from sactfw.io.cells.text import YES_NO
from sactfw.io.logs.prose import is_free_text

FREE_TEXT = "free text"
_ID_NAME = re.compile(r"(?i:(^|[\W_])(id|uuid|guid|mrn|ssn|e-?mail|name)$|^id[\W_])|[a-z]I[Dd]$")
_SERIAL_NAME = re.compile(r"(?i)(^|[\W_])(no|nr|num|number|key|ref|index|row|#)\W*$")


def kind_of(cells: Cells) -> str:
    """One of empty, number, yes/no, date, code (digits with a leading zero), nested and text."""
    kind = kind_by_cells(cells)
    return "code" if kind in ("number", "yes/no") and _has_labels_to_keep(cells) else kind


def kind_by_cells(cells: Cells) -> str:
    """As `kind_of`, whatever codes stand behind the cells."""
    kind, sample = cells.values.type, cells.sample
    if pa.types.is_nested(kind) or pa.types.is_binary(kind):
        return "nested"
    if not len(sample):
        return "empty"
    if pa.types.is_boolean(kind):
        return "yes/no"
    if pa.types.is_temporal(kind) or are_compact_dates(sample).all():
        return "date"
    if is_numeric(kind):
        return "number"
    numbers = look_like_numbers(sample)
    answers = flags(pc.is_in(sample, pa.array(list(YES_NO))))
    if answers.all() and not numbers.all() and _only_answers(cells):
        return "yes/no"
    # Labels such as <50 and >=50 are bands, which a bound's number cannot tell apart.
    if numbers.mean() >= COLUMN_KIND_SHARE and not are_bounds(sample)[numbers].all():
        return "code" if _has_leading_zeros(cells) else "number"
    return "date" if look_like_dates(sample).mean() >= COLUMN_KIND_SHARE else "text"


def _has_labels_to_keep(cells: Cells) -> bool:
    """Whether a value label is no number, or gives one that would pass for another's code.

    With 1 for 'no' and 2 for 'yes', a later 1 could be either.
    """
    if (coding := cells.coding) is None or not coding.as_labels or not coding.answers:
        return False
    labels = pa.chunked_array([[label for _, label in coding.answers]], pa.string())
    numbers, unreadable = try_numbers(Cells(cells.name, labels, quietly(cells.table)))
    again = [recoder(coding).cell(number) for number in numbers.tolist()]
    return bool(unreadable.any()) or any(
        new is None or (isinstance(new, str) and key_of(new) != key_of(label))
        for new, (_, label) in zip(again, coding.answers, strict=True)
    )


def _only_answers(cells: Cells) -> bool:
    words = pc.unique(cells.text).drop_null().to_pylist()
    # Alone, F may be female and N north.
    clear = len({YES_NO.get(word) for word in words}) > 1 or all(len(word) > 1 for word in words)
    return clear and all(word in YES_NO for word in words)


def _has_leading_zeros(cells: Cells) -> bool:
    if matches(cells.sample, r".*[.,].*").any():
        return False
    zero_first = cells.text.filter(pc.starts_with(cells.text, "0"))
    return bool(matches(zero_first, r"0\d+").any())


def is_named_as_id(name: str) -> bool:
    return bool(_ID_NAME.search(name))


def why_not_text(cells: Cells) -> str | None:
    """Why a column of text is no covariate."""
    if is_free_text(cells):
        return FREE_TEXT
    filled = len(cells.text) - cells.text.null_count
    distinct = pc.count_distinct(cells.text).as_py()
    addresses = matches(cells.sample, r"\S+@\S+\.\w+").mean() >= COLUMN_KIND_SHARE
    suspect = addresses or is_named_as_id(cells.name)
    share = IDENTIFIER_DISTINCT_SHARE if suspect else COLUMN_KIND_SHARE
    if distinct >= FEWEST_VALUES_TO_JUDGE and distinct > share * filled:
        return "an identifier"
    return None


def why_not_numbers(name: str, values: Floats, progress: Floats) -> str | None:
    """Why a column of numbers is no covariate. `progress` is each row's time, or its position."""
    filled = ~np.isnan(values)
    values, progress = values[filled], progress[filled]
    if len(values) < FEWEST_VALUES_TO_JUDGE or values.min() == values.max():
        return None
    if (values == np.round(values)).all():
        distinct = len(pd.unique(values))
        if is_named_as_id(name) and distinct > IDENTIFIER_DISTINCT_SHARE * len(values):
            return "an identifier"
        dense = np.ptp(values) < 2 * len(values)
        long = values.min() >= 10**7 and len(f"{values.min():.0f}") == len(f"{values.max():.0f}")
        if distinct == len(values) and (dense or long or _SERIAL_NAME.search(name)):
            return "an identifier"
    with np.errstate(all="ignore"):
        rises = np.corrcoef(values, progress)[0, 1] > COUNTER_CORRELATION
    return "a timestamp or counter: it rises through the log" if rises else None
