"""How names, text and numbers are written for each database, and how it reads a cell."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable
from decimal import Decimal

from sqlglot import exp

from sactfw.core.errors import SactError, require, suggest
from sactfw.core.schema import Label

# By their numbers, since some servers, drivers and editors would not leave them alone.
_TOUCHY = re.compile(r"([\x00-\x1f\x7f\\%])")
_PART = r'"(?:[^"]|"")+"|[^."]+'
_SPACES = (9, 10, 13, 160)


class Dialect(ABC):
    name: str
    infinity: str
    character: str
    """The function that gives a character by its number."""
    once: str
    """What has a step of the query worked out once for a row, and not at each mention."""

    @abstractmethod
    def word_in(self, cell: str, inner_spaces: bool) -> str:
        """The cell as trimmed text with A to Z in lower case, and perhaps with single spaces."""

    @abstractmethod
    def number_in(self, cell: str) -> str:
        """The cell in double precision, or NULL if it is no plain number."""

    @abstractmethod
    def clock_in(self, text: str, zone: str | None) -> str:
        """The whole seconds from 1970 on the local clock, or NULL if the text is no ISO time."""

    @abstractmethod
    def floor(self, number: str) -> str: ...

    def identifier(self, name: str) -> str:
        if "\0" in name:
            raise SactError(f"No database takes the name {name!r}. Rename it, without the NUL.")
        return exp.to_identifier(name, quoted=True).sql(self.name)

    def table(self, name: str) -> str:
        """A dot follows the name of a schema, unless it is inside double quotes."""
        require(isinstance(name, str) and bool(name.strip()), "table", "a table's name", name)
        if not re.fullmatch(rf"(?:{_PART})(?:\.(?:{_PART}))*", name):
            return self.identifier(name)
        parts = (p[1:-1].replace('""', '"') if p[0] == '"' else p for p in re.findall(_PART, name))
        return ".".join(map(self.identifier, parts))

    def text(self, text: str) -> str:
        pieces = [
            f"{self.character}({ord(piece)})"
            if _TOUCHY.fullmatch(piece)
            else exp.Literal.string(piece).sql(self.name)
            for piece in list(filter(None, _TOUCHY.split(text))) or [""]
        ]
        return pieces[0] if len(pieces) == 1 else f"({' || '.join(pieces)})"

    def number(self, number: float) -> str:
        number = float(number)
        if math.isinf(number):
            return f"(-{self.infinity})" if number < 0 else self.infinity
        return str(int(number)) if number.is_integer() and abs(number) < 1e15 else repr(number)

    def value(self, value: Label | None) -> str:
        if isinstance(value, str):
            return self.text(value)
        return "NULL" if value is None or math.isnan(value) else self.number(value)

    def listed(self, values: Iterable[Label]) -> str:
        """What follows an expression that must be one of these."""
        written = list(map(self.value, values))
        return f"= {written[0]}" if len(written) == 1 else f"IN ({', '.join(written)})"


class Sqlite(Dialect):
    name, infinity, character, once = "sqlite", "9e999", "CHAR", ""

    def word_in(self, cell: str, inner_spaces: bool) -> str:
        text = f"CAST({cell} AS TEXT)"
        if not inner_spaces:
            return f"LOWER(TRIM({text}, CHAR(32, {', '.join(map(str, _SPACES))})))"
        for code in _SPACES:
            text = f"REPLACE({text}, CHAR({code}), ' ')"
        # Marks each space, drops a mark with the space after it, and then the last mark of a run.
        text = f"REPLACE(REPLACE({text}, ' ', CHAR(32, 7)), CHAR(7, 32), '')"
        return f"LOWER(TRIM(REPLACE({text}, CHAR(7), '')))"

    def number_in(self, cell: str) -> str:
        return f"CASE WHEN CAST({cell} AS NUMERIC) = {cell} THEN CAST({cell} AS REAL) END"

    def clock_in(self, text: str, zone: str | None) -> str:
        """SQLite knows no zones, so it cannot take a time with an offset to the log's."""
        is_time = f"{text} GLOB '[0-9][0-9][0-9][0-9]-[0-9][0-9]-[0-9][0-9]*'"
        is_time += f" AND SUBSTR({text}, 11) NOT GLOB '*[Z+-]*'" * bool(zone)
        length = f"CASE WHEN SUBSTR({text}, 17, 1) = ':' THEN 19 ELSE 16 END"
        days = f"JULIANDAY(SUBSTR({text}, 1, {length})) - 2440587.5"
        return f"CASE WHEN {is_time} THEN ROUND(({days}) * 86400) END"

    def floor(self, number: str) -> str:
        """Not every build of SQLite has FLOOR."""
        return f"(CAST({number} AS INTEGER) - ({number} < CAST({number} AS INTEGER)))"

    def number(self, number: float) -> str:
        """SQLite may misread the last bit of a long decimal, but it divides exactly."""
        if math.isfinite(number):
            decimal = Decimal(repr(float(number)))
            places = -int(decimal.as_tuple().exponent)
            if 4 < places <= 22 and abs(digits := int(decimal.scaleb(places))) < 2**53:
                return f"({digits} / 1e{places})"
        return super().number(number)


class Postgres(Dialect):
    name, character, once = "postgres", "CHR", "MATERIALIZED "
    infinity = "CAST('Infinity' AS DOUBLE PRECISION)"

    def word_in(self, cell: str, inner_spaces: bool) -> str:
        # The collation keeps the server's language out of what counts as lower case.
        text, spaces = f'CAST({cell} AS TEXT) COLLATE "C"', "\\t\\n\\r\\u00a0"
        if not inner_spaces:
            return f"LOWER(BTRIM({text}, E' {spaces}'))"
        return f"LOWER(BTRIM(REGEXP_REPLACE({text}, E'[ {spaces}]+', ' ', 'g')))"

    def number_in(self, cell: str) -> str:
        """By way of text, which a column of any type has. NaN is then no number."""
        text = f"CAST({cell} AS TEXT)"
        plain = "'^ *[+-]?([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][+-]?[0-9]+)? *$'"
        return f'CASE WHEN {text} COLLATE "C" ~ {plain} THEN CAST({text} AS DOUBLE PRECISION) END'

    def clock_in(self, text: str, zone: str | None) -> str:
        moment = f"CAST({text} AS TIMESTAMP)"
        if zone:
            local = f"CAST({text} AS TIMESTAMPTZ) AT TIME ZONE {self.text(zone)}"
            moment = f"CASE WHEN SUBSTR({text}, 11) ~ '[Z+-]' THEN {local} ELSE {moment} END"
        seconds = f"CAST(FLOOR(EXTRACT(EPOCH FROM {moment})) AS DOUBLE PRECISION)"
        return f"CASE WHEN {text} ~ '^[0-9]{{4}}-[0-9]{{2}}-[0-9]{{2}}' THEN {seconds} END"

    def floor(self, number: str) -> str:
        return f"FLOOR({number})"

    def text(self, text: str) -> str:
        if "\0" in text:
            raise SactError(f"PostgreSQL cannot hold the label {text!r}. Rename it in the log.")
        return super().text(text)

    def value(self, value: Label | None) -> str:
        return str(value).upper() if isinstance(value, bool) else super().value(value)


_DIALECTS = {"sqlite": Sqlite(), "postgres": Postgres()}


def dialect_named(name: str) -> Dialect:
    key = str(name).lower()
    if found := _DIALECTS.get({"postgresql": "postgres", "sqlite3": "sqlite"}.get(key, key)):
        return found
    raise SactError(
        f"dialect is {name!r}. {suggest(name, _DIALECTS)} For another database, adapt one of "
        "those, and check it on the test rows that task=export writes."
    )


def comment(text: str) -> str:
    """One line, which no text can end early."""
    printable = "".join(each if each.isprintable() else " " for each in text)
    return f"-- {' '.join(printable.replace('%', ' percent ').split())}"
