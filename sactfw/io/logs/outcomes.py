"""Each unit's outcome: one column, or a weighted sum of several."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.errors import SactError, suggest
from sactfw.core.schema import Label
from sactfw.io.cells.labels import MISSING, UNKNOWN, Labels, read_labels
from sactfw.io.cells.numbers import MEND_NUMBER, are_bounds, read_numbers
from sactfw.io.cells.spans import are_spans, read_spans
from sactfw.io.cells.table import Cells, Table, flags
from sactfw.io.cells.text import name_key, shown
from sactfw.io.cells.units import UNIT_OF_DATES
from sactfw.io.keys import Keys, names_in, success_of
from sactfw.io.logs.actions import MOST_LISTED
from sactfw.io.logs.kinds import kind_of

_MINUS, _TIMES = "\N{MINUS SIGN}", "\N{MULTIPLICATION SIGN}"


@dataclass(frozen=True, eq=False)
class Outcome:
    name: str
    values: Floats
    weights: tuple[tuple[str, float], ...] = ()
    parts: pd.DataFrame | None = None
    potential: Floats | None = None
    """Rows by actions."""
    recent: Bools | None = None
    """The rows that arrived too late for theirs to be known."""

    @property
    def as_far_as_known(self) -> Floats:
        """For checks of the log, with a missing part at its mean. No row need have them all."""
        if self.parts is None:
            return self.values
        counted = self.parts[[name for name, weight in self.weights if weight]]
        total = _weighted_sum(counted.fillna(counted.mean()), self.weights)
        return np.where(counted.notna().any(axis=1), total, np.nan)


def read_outcome(
    table: Table, keys: Keys, unit: str | None, action: Ints, actions: Sequence[Label]
) -> Outcome:
    weighted, parts = isinstance(keys["outcome"], Mapping), {}
    for name, success in _successes(table, keys).items():
        cells = table.column(name, "log.outcome")
        parts[name] = read_part(cells, success, unit, weighted)
        _count_missing(cells, parts[name], action, actions)
    if not weighted:
        return Outcome(keys["outcome"], parts[keys["outcome"]])
    weights, frame = tuple(keys["outcome"].items()), pd.DataFrame(parts)
    formula, better = _formula(weights), "lower" if keys.get("minimize") else "higher"
    table.remarks.note(f"The outcome is {formula}, and {better} is better (log.minimize).")
    return Outcome(formula, _weighted_sum(frame, weights), weights, frame)


def _weighted_sum(parts: pd.DataFrame, weights: Sequence[tuple[str, float]]) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):  # Sizes are checked before a fit.
        return np.sum([weight * parts[name].to_numpy() for name, weight in weights if weight], 0)


def _formula(weights: Sequence[tuple[str, float]]) -> str:
    terms = [
        f"{_MINUS if weight < 0 else '+'} {f'{abs(weight):.12g} {_TIMES} ' * (abs(weight) != 1)}"
        + name
        for name, weight in weights
        if weight
    ]
    return " ".join([terms[0].replace(" ", "", 1).removeprefix("+"), *terms[1:]])


def _successes(table: Table, keys: Keys) -> dict[str, str | None]:
    """Each part, with its label that counts as 1. A lone label is for the parts that hold text."""
    names, success = names_in(keys, "outcome"), keys.get("success")
    if isinstance(success, Mapping):
        for name in (name for name in success if name_key(name) not in map(name_key, names)):
            raise SactError(
                f"log.success names '{name}', which is not in log.outcome. {suggest(name, names)}"
            )
    elif success is not None and len(names) > 1:
        of_labels = [name for name in names if _holds_labels(table.column(name, "log.outcome"))]
        if not of_labels:
            raise SactError(
                f"log.success={success}, but every part of log.outcome is a number or yes/no. Say "
                f"which part it is for, as in log.success={{{names[0]}:{success}}}."
            )
        return {name: success if name in of_labels else None for name in names}
    return {name: success_of(keys, name) for name in names}


def _holds_labels(cells: Cells) -> bool:
    return kind_of(cells) in ("text", "code") and not are_spans(cells)


def read_part(cells: Cells, success: str | None, unit: str | None, weighted: bool) -> Floats:
    if success is not None:
        labels = read_labels(cells)
        position = labels.among([success])
        if not (position == 0).any():
            by_part = " Each part can have its own, as in {status:solved,audit:passed}." * weighted
            raise SactError(
                f"log.success={success}, which '{cells.name}' never is. "
                f"{suggest(success, labels.names)}{by_part}"
            )
        values = np.where(position == MISSING, np.nan, position == 0)
        _list_failures(cells, labels, position, success)
    elif are_spans(cells):
        values = read_spans(cells, unit or UNIT_OF_DATES, needs_unit=False)
        what = f"'{cells.name}'" if weighted else "The outcome"
        cells.table.remarks.note(f"{what} is in {unit or UNIT_OF_DATES}s.")
    elif pa.types.is_temporal(cells.values.type):
        raise SactError(f"The outcome '{cells.name}' holds dates. It must be a number, or yes/no.")
    else:
        remedy = f"{MEND_NUMBER} For an outcome of labels, name the good one in log.success."
        if cells.is_text and len(cells.sample) and are_bounds(cells.sample).all():
            cells.refuse(flags(cells.text.is_valid()), "these are bands, and no numbers", remedy)
        values = read_numbers(cells, remedy)
    if np.isnan(values).all():
        raise SactError(f"The outcome '{cells.name}' has no value in any row. Check log.outcome.")
    return values


def _count_missing(cells: Cells, values: Floats, action: Ints, actions: Sequence[Label]) -> None:
    absent = np.bincount(action[np.isnan(values)], minlength=len(actions))
    if absent.any():
        each = ", ".join(f"{n:,} with {shown(a)}" for a, n in zip(actions, absent, strict=True))
        cells.table.remarks.note(
            f"'{cells.name}' is missing in {absent.sum():,} of the rows ({each}). They count "
            "for the queues, but not for the effects."
        )


def _list_failures(cells: Cells, labels: Labels, position: Ints, success: object) -> None:
    """So that 'Solved (workaround)' or 'Pending' does not count as a failure unnoticed."""
    counts = np.bincount(labels.codes[position == UNKNOWN], minlength=len(labels.names))
    commonest = [at for at in np.argsort(-counts, kind="stable")[:MOST_LISTED] if counts[at]]
    if np.count_nonzero(counts) > MOST_LISTED:  # Among many, a rare label could point to a row.
        commonest = [at for at in commonest if counts[at] > 2]
    each = [f"{shown(labels.names[at])} ({counts[at]:,})" for at in commonest]
    if more := np.count_nonzero(counts) - len(each):
        each.append(f"{more:,} more")
    if each:
        cells.table.remarks.note(
            f"In '{cells.name}', {shown(success)} counts for 1, and these count for 0: "
            f"{', '.join(each)}. Add any that means 'unknown' to log.missing."
        )
