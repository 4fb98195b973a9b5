"""A user's table as it came, with what is needed to point at a cell and to say how it was read."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sactfw.core.arrays import Bools, Ints
from sactfw.core.errors import OpenChoice, SactError, suggest
from sactfw.core.remarks import note
from sactfw.core.schema import Coding
from sactfw.io.cells.recoding import recoder
from sactfw.io.cells.text import NO_VALUE, clean, name_key, shown, spell

ROWS_NAMED = 5
SAMPLE_SIZE = 1_000
_ONLY_HINTS = ("decimal", "dayfirst", "duration_format")


@dataclass(frozen=True)
class Notation:
    """What the user said of how values are written. These are the `log.*` keys of those names."""

    decimal: str | None = None
    dayfirst: bool | None = None
    date_format: str | None = None
    timezone: str | None = None
    time_unit: str | None = None
    missing: Sequence[str] | None = None
    duration_format: str | None = None
    earlier: Mapping[str, Any] = field(default_factory=dict)
    """A policy's `hints`. They settle only what this table leaves open."""

    @classmethod
    def of(cls, given: Mapping[str, Any], earlier: Mapping[str, Any]) -> "Notation":
        kept = {key: value for key, value in earlier.items() if key not in _ONLY_HINTS}
        kept |= {key: value for key, value in given.items() if value is not None}
        return cls(**{f.name: kept[f.name] for f in fields(cls) if f.name in kept}, earlier=earlier)

    def coding_of(self, name: str) -> Coding | None:
        """The value labels that this column had in the policy's log."""
        return _named(self.earlier.get("codings", ()), name)


@dataclass
class Remarks:
    """Collects how a table was read."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    rows_left_out: Counter[str] = field(default_factory=Counter)
    settled: dict[str, Any] = field(default_factory=dict)
    """The `log.*` keys whose value the table itself showed."""
    placeholders: list[str] = field(default_factory=list)
    """Those of the notes that tell of a value taken as missing."""

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str, harmless: bool = False) -> None:
        """`harmless` says that it cannot change a conclusion."""
        if text not in self.warnings:
            self.warnings.append(note(text) if harmless else text)

    def leave_out(self, rows: Bools, reason: str) -> None:
        if rows.any():
            self.rows_left_out[reason] += int(rows.sum())


@dataclass(frozen=True, eq=False)
class Table:
    names: Sequence[str]
    """As the user wrote them: they may be blank, or repeat."""
    arrays: Sequence[pa.ChunkedArray]
    row_names: Any
    """What the user calls each row: its line in a file, or its label in a frame's index."""
    notation: Notation = field(default_factory=Notation)
    remarks: Remarks = field(default_factory=Remarks)
    typed: bool = True
    """False for delimited text and sheets, where the text '1' may well be the number 1."""
    picked: Ints | None = None
    """The rows in view. Columns are cut to them one at a time, which spares memory."""
    codings: tuple[Coding, ...] = ()
    """The value labels that the file came with, which `arrays` reflect already."""

    def __len__(self) -> int:
        return len(self.row_names if self.picked is None else self.picked)

    def __contains__(self, name: str) -> bool:
        return name_key(name) in self._positions

    def take(self, rows: Ints | Bools) -> "Table":
        current = np.arange(len(self)) if self.picked is None else self.picked
        picked = current[rows]
        return self if np.array_equal(picked, current) else replace(self, picked=picked)

    def at(self, position: int, name: str | None = None) -> "Cells":
        """Asked for by `name`, codes and labels come as the policy's log had them."""
        values = self.arrays[position]
        values = values if self.picked is None else values.take(self.picked)
        cells = Cells(name or clean(self.names[position]), values, self)
        return cells.recoded(self.notation.coding_of(name)) if name else cells

    def columns(self) -> Iterable["Cells"]:
        return map(self.at, range(len(self.names)))

    def positions_besides(self, names: Iterable[str]) -> list[int]:
        """Of all the other columns. A name that the table lacks is passed over."""
        taken = {self.position(name) for name in names if name in self}
        return [at for at in range(len(self.names)) if at not in taken]

    def column(self, name: str, wanted_by: str = "The policy") -> "Cells":
        return self.at(self.position(name, wanted_by), name)

    def position(self, name: str, wanted_by: str = "The policy") -> int:
        """The column of exactly this name, or else the one that differs only in case or spaces."""
        near = self._positions.get(name_key(name), [])
        matching = [position for position in near if clean(self.names[position]) == name] or near
        if not matching and len(self.names) == 1:
            raise SactError(
                f"{wanted_by} needs the column '{name}', but the table has only one column, "
                f"{shown(self.names[0])}. If that should be several, set log.separator, or split "
                "it in the spreadsheet."
            )
        if not matching:
            known = filter(None, map(clean, self.names))
            raise SactError(
                f"{wanted_by} needs the column '{name}', which the table does not have. "
                f"{suggest(name, known)}"
            )
        if len(matching) > 1:
            raise SactError(
                f"{wanted_by} needs the column '{name}', but columns {matching[0] + 1} and "
                f"{matching[1] + 1} both have that name. Rename one."
            )
        return matching[0]

    def name_rows(self, rows: Bools) -> str:
        """Such as 'row 7', or 'rows 7, 9, 12, 40, 41 and 3 more'."""
        where = np.flatnonzero(rows)
        first = where[:ROWS_NAMED] if self.picked is None else self.picked[where[:ROWS_NAMED]]
        listed = ", ".join(str(self.row_names[row]) for row in first)
        more = f" and {len(where) - ROWS_NAMED:,} more" if len(where) > ROWS_NAMED else ""
        return f"row{'s' if len(where) > 1 else ''} {listed}{more}"

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for position, name in enumerate(self.names):
            positions.setdefault(name_key(name), []).append(position)
        return positions


def quietly(table: Table, settled: dict[str, Any] | None = None) -> Table:
    """The same table for a trial reading, whose notes and warnings are thrown away.

    Remarks on a column are made once, when the arrivals' own cells are read. The trial reads and
    adds to `settled`, if that is given, and otherwise starts with nothing settled.
    """
    return replace(table, remarks=Remarks(settled={} if settled is None else settled))


@dataclass(frozen=True, eq=False)
class Cells:
    """One column of a table."""

    name: str
    values: pa.ChunkedArray
    table: Table

    @property
    def is_text(self) -> bool:
        kind = self.values.type
        return is_text(kind.value_type if pa.types.is_dictionary(kind) else kind)

    @property
    def coding(self) -> Coding | None:
        """The value labels that the file came with, or else the policy's log."""
        return _named(self.table.codings, self.name) or self.table.notation.coding_of(self.name)

    def recoded(self, coding: Coding | None) -> "Cells":
        if coding is None:
            return self
        if doubt := recoder(coding).doubt(self.values):
            self.table.remarks.warn(doubt)
        marks = self.table.notation.missing or ()
        return replace(self, values=recoder(coding).column(self.values, marks))

    @cached_property
    def text(self) -> pa.ChunkedArray:
        """Trimmed and in lower case, with null for every mark of a missing value."""
        text = pc.utf8_trim_whitespace(as_text(self.values))
        text = pc.ascii_lower(text) if is_ascii(text) else pc.utf8_lower(text)
        marks = [*NO_VALUE, *(mark.lower() for mark in self.table.notation.missing or ())]
        absent = pc.is_in(text, pa.array(marks))
        return pc.if_else(absent, None, text) if pc.any(absent).as_py() else text

    @cached_property
    def sample(self) -> pa.ChunkedArray:
        """The `text` of some cells that hold a value, from all over the column."""
        if len(self.values) > 10 * SAMPLE_SIZE:
            some = replace(self, values=_spread(self.values)).text.drop_null()
            if len(some) > SAMPLE_SIZE // 10:
                return some
        return _spread(self.text.drop_null())

    def first(self, rows: Bools) -> str:
        """The first of these cells, for a message."""
        cell = self.values[int(rows.argmax()) :][:1]
        if pa.types.is_timestamp(cell.type):  # Python has no year 0 or 10000.
            cell = pc.replace_substring_regex(as_text(cell), r"\.0+$", "")
        return "nothing" if (value := cell[0].as_py()) in (None, "") else shown(value)

    def refuse(self, rows: Bools, problem: str, remedy: str, *choice: Any) -> NoReturn:
        """`choice` is the key that would settle it, and perhaps its likeliest value."""
        example, where = self.first(rows), self.table.name_rows(rows)
        such = "values such as " if rows.sum() > 1 and example != "nothing" else ""
        text = f"Column '{self.name}' has {such}{example} in {where}: {problem}. {remedy}"
        raise OpenChoice(text, *choice) if choice else SactError(text)


def is_text(kind: pa.DataType) -> bool:
    return pa.types.is_string(kind) or pa.types.is_large_string(kind)


def is_ascii(text: pa.ChunkedArray) -> bool:
    return pc.all(pc.string_is_ascii(text)).as_py() is not False


def as_text(values: pa.ChunkedArray) -> pa.ChunkedArray:
    try:
        return values.cast(pa.string())
    except pa.ArrowException:
        cells = [None if value is None else spell(value) for value in values.to_pylist()]
        return pa.chunked_array([cells], pa.string())


def flags(values: pa.ChunkedArray) -> Bools:
    """Arrow's booleans as NumPy's, with null as False."""
    return np.array(values.fill_null(False), dtype=bool)


def matches(text: pa.ChunkedArray, pattern: str) -> Bools:
    return flags(pc.match_substring_regex(text, f"^(?:{pattern})$"))


def _named(codings: Iterable[Coding], name: str) -> Coding | None:
    return next((coding for coding in codings if name_key(coding.name) == name_key(name)), None)


def _spread(values: pa.ChunkedArray) -> pa.ChunkedArray:
    if len(values) <= SAMPLE_SIZE:
        return values
    return values.take(np.linspace(0, len(values) - 1, SAMPLE_SIZE).astype(int))
