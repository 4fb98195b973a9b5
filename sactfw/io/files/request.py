"""What each format's reader is given."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from sactfw.io.cells.table import Notation, Remarks
from sactfw.io.cells.text import name_key
from sactfw.io.keys import Keys


@dataclass(frozen=True)
class Request:
    keys: Keys
    wanted: Sequence[str]
    """Names of columns that the table should have. They help to find its sheet and its header."""
    notation: Notation
    remarks: Remarks
    fetched: dict[str, Any] = field(default_factory=dict)
    """Keeps a query's rows, so that a second pass over the log sees the same ones."""

    def hits(self, row: Sequence[str]) -> int:
        """How many of the wanted names the row holds."""
        return len(self._wanted_keys & {name_key(cell) for cell in row if len(cell) < 200})

    @cached_property
    def _wanted_keys(self) -> set[str]:
        return set(map(name_key, self.wanted))
