"""Brings a labelled variable's cells, be they codes or labels, to the one form that is read."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property, lru_cache

import pyarrow as pa
import pyarrow.compute as pc

from sactfw.core.schema import Coding
from sactfw.io.cells.text import YES_NO, fold, shown, spell

Key = float | str
_NUMERAL = re.compile(r"[+-]?(?:\d+(?:\.\d*|,00?)?|\.\d+)")


def key_of(value: object) -> Key:
    """The form in which 1, '1.0' and '01' are one code, and two spellings one label."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    text = fold(spell(value))
    return float(text.replace(",", ".")) if _NUMERAL.fullmatch(text) else text


@dataclass(frozen=True, eq=False)
class Recoder:
    """What it gives stays the same if it is recoded again."""

    coding: Coding

    def cell(self, value: object) -> object:
        """The cell as it is read: None if it is missing, and `value` itself if it needs nothing."""
        key = key_of(value)
        if key in self._read_as:
            return self._read_as[key]
        ranges = self.coding.missing_ranges if isinstance(key, float) else ()
        return None if any(low <= float(key) <= high for low, high in ranges) else value

    def column(self, values: pa.ChunkedArray, marks: Collection[str] = ()) -> pa.ChunkedArray:
        """`marks` are the user's own for a missing value."""
        if pa.types.is_dictionary(values.type):
            values = values.cast(values.type.value_type)
        if not _may_be_coded(values.type) or values.null_count == len(values):
            return values
        distinct, absent = pc.unique(values).drop_null(), set(map(key_of, marks))
        cells = distinct.to_pylist()
        read = [None if absent and key_of(cell) in absent else self.cell(cell) for cell in cells]
        positions = pc.index_in(values, distinct)
        is_kept = all(new is None or new is cell for cell, new in zip(cells, read, strict=True))
        if is_kept and not self.coding.as_labels:
            return pa.array(read, values.type).take(positions)
        text = [None if new is None else spell(new) for new in read]
        return pa.array(text, pa.string()).take(positions)

    def doubt(self, values: pa.ChunkedArray) -> str | None:
        """Where a number can be read in two ways, says if the column shows the other way."""
        if not self.telltales or not _may_be_coded(values.type):
            return None
        cells = pc.unique(values).drop_null().to_pylist()
        odd = next((cell for cell in cells if key_of(cell) in self.telltales), None)
        if odd is None:
            return None
        pairs = ", ".join(f"{code} for {shown(label)}" for code, label in self.coding.labels[:3])
        way = "labels" if self._labels_are_codes else "codes"
        return (
            f"'{self.coding.name}' has {shown(odd)}, which is none of its {way}. The policy's log "
            f"had {pairs}, and numbers are taken as {way}. If they are not, rows are misread: "
            "write the column's labels instead."
        )

    @cached_property
    def telltales(self) -> set[Key]:
        """Values that only a column written in the other way would hold."""
        if not self.coding.as_labels:
            return set()
        codes = {code for code, _ in self._keys}
        if self._labels_are_codes:
            return codes - {label for _, label in self._keys}
        answers = {
            code: YES_NO[text] for code, label in self._keys if (text := str(label)) in YES_NO
        }
        clash = any(answer != code and answer in codes for code, answer in answers.items())
        return set[Key]([0.0, 1.0]) - codes if clash and len(answers) == len(codes) else set()

    @cached_property
    def _keys(self) -> list[tuple[Key, Key]]:
        """Of each code that is not missing, and its label."""
        return [(key_of(code), key_of(label)) for code, label in self.coding.answers]

    @cached_property
    def _labels_are_codes(self) -> bool:
        """As where 1 stands for '0' and 2 for '1'. Such programs export the labels."""
        label_of = dict(self._keys)
        return any(label_of.get(label, label) != label for _, label in self._keys)

    @cached_property
    def _read_as(self) -> dict[Key, str | None]:
        coding, label_of = self.coding, dict(self.coding.labels)
        spelt = [*coding.missing, *(label_of[c] for c in coding.missing if c in label_of)]
        read_as: dict[Key, str | None] = dict.fromkeys(map(key_of, spelt))
        real = coding.answers
        if not coding.as_labels:
            words = {key_of(label): code for code, label in real}
            return read_as | {key: code for key, code in words.items() if isinstance(key, str)}
        if not self._labels_are_codes:
            read_as |= {key_of(code): label for code, label in real}
        return read_as | {key_of(label): label for _, label in real}


@lru_cache(maxsize=1024)
def recoder(coding: Coding) -> Recoder:
    return Recoder(coding)


def _may_be_coded(kind: pa.DataType) -> bool:
    types = pa.types
    tests = (types.is_integer, types.is_floating, types.is_decimal, types.is_string)
    return types.is_large_string(kind) or any(test(kind) for test in tests)
