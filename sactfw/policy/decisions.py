"""`task=decide`: a user's file again, with each row's decision added."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from sactfw.core.errors import SactError
from sactfw.core.schema import Label, Schema
from sactfw.io.cells.frames import to_array
from sactfw.io.cells.labels import UNKNOWN, read_labels
from sactfw.io.cells.table import Remarks, Table
from sactfw.io.cells.text import left_out_lines, name_key
from sactfw.io.files.writers import write_pieces
from sactfw.io.logs.arrivals import Piece, read_pieces
from sactfw.policy.policy import Policy

MANY_UNSEEN = 0.1


@dataclass(frozen=True)
class Decided:
    rows: int
    counts: dict[Label, int]
    """How many rows got each action."""
    columns: tuple[str, ...]
    """The names of the added columns."""
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def decide_file(policy: Policy, path: str | Path, out: str | Path, /, **keys: Any) -> Decided:
    """Write the rows of `path` to `out` with decision, effect, threshold and note added.

    `keys` override the `log.*` settings saved in the policy. Delimited text and Parquet are
    streamed, so that memory does not grow with the file.
    """
    source, target = Path(path).expanduser(), Path(out).expanduser()
    if source.exists() and target.exists() and source.samefile(target):
        raise SactError(f"out='{out}' is the log itself, which would be lost. Name another file.")
    remarks, pieces = read_pieces(policy.schema, source, keys)
    tally = _Tally(policy.schema, Counter(), Counter(), [])

    def decided() -> Iterator[pa.Table]:
        for piece in pieces:
            yield _with_decisions(policy, piece, tally)
        if not tally.rows:
            raise SactError(f"'{source.name}' has column names but no rows. Export it again.")

    write_pieces(decided(), target)
    tally.remark(remarks)
    counts = {action: tally.actions[action] for action in policy.schema.actions}
    return Decided(
        tally.rows, counts, tuple(tally.added), tuple(remarks.notes), tuple(remarks.warnings)
    )


@dataclass
class _Tally:
    schema: Schema
    actions: Counter[Label]
    unseen: Counter[str]
    """For each category, its rows with a label that the policy does not know."""
    added: list[str]
    rows: int = 0

    def count(self, table: Table, decisions: pd.Series) -> None:
        self.actions.update(decisions.value_counts().to_dict())
        for column in (*self.schema.covariates, *self.schema.state):
            if column.levels:
                labels = read_labels(table.column(column.name))
                self.unseen[column.name] += int((labels.among(column.levels) == UNKNOWN).sum())

    def remark(self, remarks: Remarks) -> None:
        remarks.notes += left_out_lines(remarks.rows_left_out)
        for name, count in (+self.unseen).items():
            text = (
                f"In {count:,} of {self.rows:,} rows '{name}' has a label that the policy does "
                "not know, which counts as missing."
            )
            if count > MANY_UNSEEN * self.rows:
                remarks.warn(f"{text} Check its spelling, or fit again on a newer log.")
            else:
                remarks.note(text)


def _with_decisions(policy: Policy, piece: Piece, tally: _Tally) -> pa.Table:
    table, derived = piece.table, {name: to_array(own) for name, own in piece.derived.items()}
    seen = replace(
        table,
        names=[*table.names, *derived],
        arrays=[*table.arrays, *derived.values()],
    ).take(piece.arrivals)
    explained = policy.explain(seen)
    tally.count(seen, explained["decision"])
    tally.rows += len(table)
    positions = pa.array(np.cumsum(piece.arrivals) - 1, mask=~piece.arrivals)
    added = dict(derived)
    for name, values in explained.items():
        kind = _type_of(policy.schema) if name == "decision" else None
        array = pa.array(
            values.to_numpy(), pa.string() if name == "note" else kind, from_pandas=True
        )
        added[_free_name(str(name), table)] = array.take(positions)
    tally.added[:] = added
    own = [cells.values for cells in table.columns()]
    return pa.table([*own, *added.values()], names=[*table.names, *added])


def _type_of(schema: Schema) -> pa.DataType:
    return pa.array(schema.actions).type


def _free_name(name: str, table: Table) -> str:
    taken = set(map(name_key, table.names))
    while name_key(name) in taken:
        name = f"sactfw_{name}"
    return name
