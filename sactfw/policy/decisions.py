"""`task=decide`: a user's file again, with each row's decision added."""

import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from sactfw.core.errors import SactError
from sactfw.core.schema import Label, Schema, input_names
from sactfw.io.cells.frames import to_array
from sactfw.io.cells.table import Remarks, Table, as_text
from sactfw.io.cells.text import left_out_lines, name_key
from sactfw.io.files.databases.address import file_of, name_of
from sactfw.io.files.writers import write_pieces
from sactfw.io.logs.arrivals import Piece, read_pieces
from sactfw.io.logs.encoding import Encoded, encoded
from sactfw.policy.exploring import SHORT_CALL_ROWS, Exploring
from sactfw.policy.policy import Policy
from sactfw.policy.spending_files import spent_in_file
from sactfw.policy.watch import Tally


@dataclass(frozen=True)
class Decided:
    rows: int
    counts: dict[Label, int]
    """How many rows got each action."""
    columns: tuple[str, ...]
    """The names of the added columns."""
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def decide_file(
    policy: Policy,
    path: str | Path,
    out: str | Path,
    exploring: Exploring | None = None,
    /,
    **keys: Any,
) -> Decided:
    """Write the rows of `path` to `out` with decision, effect, threshold and note added.

    `keys` override the `log.*` settings saved in the policy. Delimited text, Parquet and the rows
    of a query are streamed, so that memory does not grow with the file.
    """
    file, target = file_of(str(path)), Path(out).expanduser()
    if file and file.exists() and target.exists() and file.samefile(target):
        raise SactError(f"out='{out}' is the log itself, which would be lost. Name another file.")
    remarks, pieces = read_pieces(policy.schema, path, keys)
    run = _Run(policy, exploring or Exploring(), policy._tally(), remarks)
    pieces = spent_in_file(policy._rule, policy.schema, pieces, keys, run.exploring, remarks)

    def decided() -> Iterator[pa.Table]:
        yield from map(run.with_decisions, pieces)
        if not run.rows:
            raise SactError(f"'{name_of(path)}' has column names but no rows. Export it again.")

    write_pieces(decided(), target)
    counts = {action: run.actions[action] for action in policy.schema.actions}
    notes = *remarks.notes, *left_out_lines(remarks.rows_left_out)
    return Decided(run.rows, counts, run.added, notes, (*remarks.warnings, *run.tally.warnings()))


@dataclass
class _Run:
    """What carries over from one piece of the file to the next."""

    policy: Policy
    exploring: Exploring
    tally: Tally
    remarks: Remarks
    actions: Counter[Label] = field(default_factory=Counter)
    added: tuple[str, ...] = ()
    rows: int = 0
    generator: np.random.Generator | None = None

    def with_decisions(self, piece: Piece) -> pa.Table:
        table, derived = (
            piece.table,
            {name: to_array(column) for name, column in piece.derived.items()},
        )
        seen = replace(
            table,
            names=[*table.names, *derived],
            arrays=[*table.arrays, *derived.values()],
        ).take(piece.arrivals)
        schema = self.policy.schema
        # The reader has made each case one row already.
        rows = encoded(seen, replace(schema, settings={**schema.settings, "case": []}))
        self.tally.add(rows).add_spread(rows.x)
        self.generator = self.generator or self._generator(table, rows)
        explained = self.policy._explained(seen, rows, self.exploring, self.generator)
        self.actions.update(explained["decision"].value_counts().to_dict())
        self.rows += len(table)
        positions = pa.array(np.cumsum(piece.arrivals) - 1, mask=~piece.arrivals)
        added = dict(derived)
        for name, values in explained.items():
            kind = _type_of(schema) if name == "decision" else None
            array = pa.array(
                values.to_numpy(), pa.string() if name == "note" else kind, from_pandas=True
            )
            added[_free_name(str(name), table)] = array.take(positions)
        self.added = tuple(added)
        original = [cells.values for cells in table.columns()]
        return pa.table([*original, *added.values()], names=[*table.names, *added])

    def _generator(self, table: Table, rows: Encoded) -> np.random.Generator:
        """Seeds the random draws for a file.

        No count of calls outlives a command, so a short file is told apart by all its cells.
        """
        if len(table) >= SHORT_CALL_ROWS:
            return self.exploring.generator(rows)
        schema, follow = self.policy.schema, self.exploring.follow or ""
        inputs = set(map(name_key, [*input_names(schema), *schema.state_names, follow]))
        if self.exploring.share and inputs.issuperset(map(name_key, table.names)):
            self.remarks.warn(
                "The same rows and seed get the same draws, and this file has no identifier or "
                "time to tell it from another. Add one, or give each call its own seed."
            )
        cells = [as_text(column.values).to_pylist() for column in table.columns()]
        return self.exploring.generator(rows, json.dumps(cells))


def _type_of(schema: Schema) -> pa.DataType:
    return pa.array(schema.actions).type


def _free_name(name: str, table: Table) -> str:
    taken = set(map(name_key, table.names))
    while name_key(name) in taken:
        name = f"sactfw_{name}"
    return name
