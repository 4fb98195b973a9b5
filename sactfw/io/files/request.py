"""What each format's reader is given."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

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

    def hits(self, row: Sequence[str]) -> int:
        """How many of the wanted names the row holds."""
        return len(self._wanted_keys & {name_key(cell) for cell in row if len(cell) < 200})

    @cached_property
    def _wanted_keys(self) -> set[str]:
        return set(map(name_key, self.wanted))
