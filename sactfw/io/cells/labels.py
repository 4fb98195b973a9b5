"""Labels, of which `Ward A`, `ward a` and ` WARD A ` are one."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sactfw.core.arrays import Ints
from sactfw.io.cells.table import Cells, as_text
from sactfw.io.cells.text import NO_LABEL, NO_VALUE, YES_NO, clean, fold, spell

MISSING, UNKNOWN = -1, -2
_NUMERAL = re.compile(r"[+-]?\d{1,15}(?:[.,]0+)?")
# How exports keep a spreadsheet from changing a cell: ="007", and '=x as `decide` writes it.
_SHIELDED = re.compile(r"""^(?:="(.*)"|'([=+@-].*))$""")
_WHOLE_DECIMAL = re.compile(r"^(-?\d+)[.,]0$")


@dataclass(frozen=True, eq=False)
class Labels:
    names: list[str]
    """Each label's commonest spelling, in an order that neither rows nor spelling affect."""
    codes: Ints
    """Positions in `names`, and -1 where missing."""

    @property
    def counts(self) -> Ints:
        return np.bincount(self.codes + 1, minlength=len(self.names) + 1)[1:]

    def among(self, known: Sequence[object]) -> Ints:
        """Each row's position in `known`: MISSING, or UNKNOWN where it is another label."""
        lookup = lookup_of(known)
        return np.array([*(find_label(name, lookup) for name in self.names), MISSING])[self.codes]


def lookup_of(known: Sequence[object]) -> dict[object, int]:
    return _lookup(tuple(map(spell, known)))


def find_label(value: object, lookup: dict[object, int]) -> int:
    keys = _keys(_spelling(value))
    position = next((lookup[key] for key in keys if key in lookup), UNKNOWN)
    return MISSING if position == UNKNOWN and keys[0] in NO_VALUE else position


def read_labels(cells: Cells, known: Sequence[object] = ()) -> Labels:
    """A mark of a missing value is a label after all if it is among `known`."""
    values = cells.values
    if pa.types.is_dictionary(values.type) or pa.types.is_nested(values.type):
        values = as_text(values)
    distinct = pc.unique(values).drop_null()
    positions = np.full(len(values), -1)
    if len(distinct):
        positions = np.asarray(pc.index_in(values, distinct).fill_null(-1))
    counts = np.bincount(positions + 1, minlength=len(distinct) + 1)[1:]
    marks = NO_LABEL | set(map(fold, cells.table.notation.missing or ()))
    marks -= {fold(spell(label)) for label in known}
    spelt = list(map(_spelling, distinct.to_pylist()))
    keys = list(map(fold, spelt))
    spellings: dict[str, Counter[str]] = {}
    for key, spelling, count in zip(keys, spelt, counts.tolist(), strict=True):
        if key not in marks:
            spellings.setdefault(key, Counter())[spelling] += count
    order = {key: code for code, key in enumerate(sorted(spellings, key=_sort_key))}
    if any(len(ways) > 1 for ways in spellings.values()):
        cells.table.remarks.note(f"Labels of '{cells.name}' that differ in letter case are one.")
    names = [max(spellings[key].items(), key=lambda way: way[::-1])[0] for key in order]
    return Labels(names, np.array([*(order.get(key, -1) for key in keys), -1])[positions])


def _spelling(value: object) -> str:
    return _WHOLE_DECIMAL.sub(r"\1", _SHIELDED.sub(r"\1\2", clean(spell(value))))


def _sort_key(key: str) -> tuple[float, str]:
    number = _number(key)
    return (np.inf if number is None else number, key)


def _number(key: str) -> int | None:
    return int(re.split("[.,]", key)[0]) if _NUMERAL.fullmatch(key) else None


def _keys(label: str) -> list[object]:
    """What a label is known by, closest first: its spelling, its number, and its yes or no."""
    key = fold(label)
    number = _number(key)
    answer = YES_NO.get(key if number is None else str(number))
    return [key, *([] if number is None else [number]), *([] if answer is None else [(answer,)])]


@lru_cache(maxsize=256)
def _lookup(known: tuple[str, ...]) -> dict[object, int]:
    keys = [_keys(label) for label in known]
    # Among other labels, N may be north and F female.
    if not all(isinstance(spellings[-1], tuple) for spellings in keys):
        keys = [[key for key in spellings if not isinstance(key, tuple)] for spellings in keys]
    claims = Counter(key for spellings in keys for key in spellings)
    return {key: at for at, spellings in enumerate(keys) for key in spellings if claims[key] == 1}
