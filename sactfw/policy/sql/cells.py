"""SQL that takes a column's cells as the reader does.

The reader itself is asked what each spelling stands for, so that the two cannot drift apart.
"""

import math
import re
import string
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from sactfw.core.conditions import ANY_OTHER, labels_of
from sactfw.core.errors import SactError
from sactfw.core.schema import Coding, Column, Label, Schema
from sactfw.io.cells.recoding import key_of
from sactfw.io.cells.text import NO_VALUE, YES_NO, clean, fold, name_key
from sactfw.io.logs.encoding import encode_cells
from sactfw.policy.sql.dialects import Dialect

_ASCII_LOWER = str.maketrans(string.ascii_uppercase, string.ascii_lowercase)
Arm = tuple[str, str]
"""A WHEN and its THEN."""


def word_lists() -> dict[str, list[str]]:
    """The lists that `Input.arms` refer to, by their names in the query."""
    return {
        "words_for_missing": _words(NO_VALUE),
        "words_for_yes": _words(word for word, answer in YES_NO.items() if answer),
        "words_for_no": _words(word for word, answer in YES_NO.items() if not answer),
    }


@dataclass(frozen=True)
class Input:
    """A column that the rule reads. It becomes a number, one of its labels, or NULL.

    Text that is no number, in a column of numbers, becomes infinity.
    """

    column: Column
    position: int
    schema: Schema
    dialect: Dialect

    @property
    def name(self) -> str:
        """Its name inside the query, which needs no quotes and is no word of SQL."""
        words = re.findall(r"[a-z][a-z0-9]*", self.column.name.lower())
        return f"{'_'.join(words)[:30] or 'input'}_{self.position + 1}"

    def cells(self, table: str) -> list[str]:
        """The cell as a word and as a number."""
        # Qualified, or SQLite would take the quoted name of a column that is not there as text.
        cell = f"{table}.{self.dialect.identifier(self.column.name)}"
        word = self.dialect.word_in(cell, inner_spaces=self.column.levels is not None)
        return [f"{word} AS {self._word}", f"{self.dialect.number_in(cell)} AS {self._number}"]

    def arms(self, instead_of_missing: float) -> tuple[list[Arm], str]:
        """The arms of a CASE, and its ELSE. `instead_of_missing` is an encoded value, or NaN."""
        word, number, listed = self._word, self._number, self.dialect.listed
        missing = self._written(instead_of_missing)
        words, numbers = self._spellings()
        arms = [
            (f"{cell} {listed(spellings)}", missing if value is None else self._written(value))
            for cell, candidates in ((word, words), (number, numbers))
            for value, spellings in self._by_meaning(candidates).items()
        ]
        for coding in self._codings:
            for low, high in (map(self.dialect.number, ends) for ends in coding.missing_ranges):
                arms.append((f"{number} BETWEEN {low} AND {high}", missing))
        blank = (f"{word} IS NULL OR {word} IN (SELECT word FROM words_for_missing)", missing)
        if self.column.levels is not None:
            is_open = labels_of(self.column) != self.column.levels
            return ([*arms, blank], self.dialect.text(ANY_OTHER)) if is_open else (arms, missing)
        arms += [(f"{number} IS NOT NULL", number), blank]
        arms.append((f"{word} IN (SELECT word FROM words_for_yes)", "1.0"))
        arms.append((f"{word} IN (SELECT word FROM words_for_no)", "0.0"))
        return arms, self.dialect.infinity

    @property
    def _word(self) -> str:
        return f"{self.name}_word"

    @property
    def _number(self) -> str:
        return f"{self.name}_number"

    @property
    def _codings(self) -> list[Coding]:
        return [c for c in self.schema.codings if name_key(c.name) == name_key(self.column.name)]

    def _written(self, value: float) -> str:
        levels = self.column.levels
        return self.dialect.value(levels[int(value)] if levels and value == value else value)

    def _spellings(self) -> tuple[list[str], list[float]]:
        """The words and numbers that may mean something special in this column."""
        known = [*labels_of(self.column), *(self.schema.settings.get("missing") or ())]
        for coding in self._codings:
            known += [*coding.missing, *(each for pair in coding.labels for each in pair)]
        if self.column.levels is not None:
            # As a file that is safe for spreadsheets holds a label such as =x.
            known += [*YES_NO, *(f"'{label}" for label in known if label[:1] in "=+@-")]
        numbers = sorted({key for key in map(key_of, known) if isinstance(key, float)})
        if self.column.levels is None:
            known = [each for each in known if isinstance(key_of(each), str)]
        return _words(known), numbers

    def _by_meaning(self, cells: Sequence[Label]) -> dict[float | None, list[Label]]:
        """By encoded value, with None for missing. Those that the reader does not know are left."""
        grouped: dict[float | None, list[Label]] = {}
        for cell, value in zip(cells, self._read(cells), strict=True):
            if not math.isinf(value) and (self.column.levels is not None or value != cell):
                grouped.setdefault(None if math.isnan(value) else value, []).append(cell)
        return grouped

    def _read(self, cells: Sequence[Label]) -> list[float]:
        try:
            return encode_cells(cells, self.column, self.schema).tolist() if cells else []
        except SactError:
            return [self._read([cell])[0] for cell in cells] if cells[1:] else [math.inf]


def _words(texts: Iterable[str]) -> list[str]:
    """What `Dialect.word_in` makes of their usual spellings. It lowers no letters but A to Z."""
    spellings = set()
    for text in map(clean, texts):
        for cased in (
            text,
            fold(text),
            text.lower(),
            text.upper(),
            text.title(),
            text.capitalize(),
        ):
            spellings |= {cased, unicodedata.normalize("NFD", cased)}
    return sorted({spelling.translate(_ASCII_LOWER) for spelling in spellings})
