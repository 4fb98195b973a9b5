"""Counts how rows to decide on differ from those that the policy learned from."""

from dataclasses import dataclass, field

import numpy as np

from sactfw.constants.watching import (
    FAR_SHIFT_SHARE,
    FAR_STATE_RATIO,
    FEWEST_ROWS_TO_JUDGE_SPREAD,
    NEW_FAULT_ERRORS,
    NEW_FAULT_RATIO,
    POOLED_CALL_ROWS,
    SHIFT_CHANCE_RATIO,
)
from sactfw.core.arrays import Floats
from sactfw.core.conditions import other_code
from sactfw.core.schema import Column, Schema, score_names_in, text_columns
from sactfw.core.state_space import StateSpace
from sactfw.io.cells.text import shown
from sactfw.io.logs.encoding import Encoded
from sactfw.policy.training import BINS, Spread, Training, bins_of, floors_of

VALUES_AT_ONCE = 500_000
_REFIT = "or fit again on a newer log."


@dataclass(eq=False)
class Tally:
    """Counts alone, by column: the covariates, and then the state."""

    schema: Schema
    space: StateSpace
    training: Training | None
    floors: Floats
    """By state column, as from `known_floors`."""
    rows: int = 0
    new_labels: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.columns = (*self.schema.covariates, *self.schema.state)
        self.missing, self.new, self.far, self.sums = np.zeros((4, len(self.columns)))
        self.negative, self.below = np.zeros((2, len(self.schema.state)))
        self.bins = np.zeros((len(self.schema.covariates), BINS))

    def add(self, rows: Encoded) -> "Tally":
        count = len(self.schema.covariates)
        self.rows += len(rows.x)
        self.new_labels = {**rows.new_labels, **self.new_labels}
        self.new += rows.is_new.sum(axis=0)
        self.missing += (np.isnan(rows.values) & ~rows.is_new).sum(axis=0)
        states = rows.values[:, count:]
        self.negative += (states < 0).sum(axis=0)
        self.below += (states < self.floors).sum(axis=0)
        self.far[count:] += (np.abs(states) > FAR_STATE_RATIO * self.space._reach).sum(axis=0)
        if self.training is not None:
            low, high = self.training.fences
            self.far[:count] += ((rows.x < low) | (rows.x > high)).sum(axis=0)
        return self

    def add_spread(self, x: Floats) -> "Tally":
        step = VALUES_AT_ONCE // max(x.shape[1], 1)
        for start in range(0, len(x) if self.training else 0, step):
            assert self.training is not None
            part = x[start : start + step]
            seen = ~np.isnan(part)
            cells = bins_of(part, self.training.edges) + BINS * np.arange(x.shape[1])
            self.bins += np.bincount(cells[seen], minlength=self.bins.size).reshape(-1, BINS)
            self.sums[: x.shape[1]] += np.where(seen, part, 0).sum(axis=0)
        return self

    def faults(self, quoting: bool = True) -> dict[str, str]:
        """Describes, by column, the faults that a single row can show.

        `quoting` adds an example of a new label.
        """
        by_column = {}
        counts = self.missing + self.new + self.far
        counts[len(self.schema.covariates) :] += self.negative + self.below
        for at in np.flatnonzero(counts).tolist():
            is_state = at >= len(self.schema.covariates)
            label = self.new_labels.get(self.columns[at].name) if quoting else None
            texts = [self._new(at, label), (self._of_state if is_state else self._of_values)(at)]
            if any(texts):
                by_column[self.columns[at].name] = " ".join(filter(None, texts))
        return by_column

    def shifts(self, least: float = FAR_SHIFT_SHARE) -> dict[str, str]:
        """Describes, by covariate, where the spread of many rows is unlike the log's."""
        by_covariate = {}
        for at, spread in enumerate(self.training.covariates if self.training else ()):
            assert self.training is not None
            column, seen, usual = self.columns[at], self.bins[at].sum(), np.array(spread.shares)
            if seen < FEWEST_ROWS_TO_JUDGE_SPREAD or spread.missing == 1:
                continue
            if column.name in score_names_in(self.schema):
                # The log's own were held out by fold, and are spread a little otherwise.
                moved = abs(self.sums[at] / seen - spread.mean)
                if text_columns(self.schema) and moved > _range_of(spread) * (
                    least / 2 + seen**-0.5
                ):
                    by_covariate[column.name] = _text_shift(column, self.schema)
                continue
            distance = np.abs(self.bins[at] / seen - usual).sum() / 2
            chance = np.sqrt(usual * (1 - usual) * (1 / seen + 1 / self.training.rows)).sum() / 2
            if distance > max(least + chance, SHIFT_CHANCE_RATIO * chance):
                by_covariate[column.name] = _shift(column, spread, self.sums[at] / seen)
        return by_covariate

    def warnings(self) -> list[str]:
        """Gives at most one warning for each column."""
        remedy = f"Check its unit and its source, {_REFIT}"
        shifts = {name: f"{text} {remedy}" for name, text in self.shifts().items()}
        return list((shifts | self.faults()).values())

    def _usual(self, at: int) -> Spread | None:
        known = self.training is not None and at < len(self.training.covariates)
        return self.training.covariates[at] if self.training and known else None

    def _is_news(self, count: float, usual: float) -> bool:
        """Whether a fault is new, or far commoner than in the log and not by chance."""
        expected = usual * self.rows
        commoner = min(NEW_FAULT_RATIO * expected, (self.rows + expected) / 2)
        by_chance = expected + NEW_FAULT_ERRORS * np.sqrt(expected * (1 - usual)) + 1
        return count > (max(commoner, by_chance) if usual else 0)

    def _where(self, count: float) -> str:
        """Says how many rows have a fault.

        A stream of single rows gives one text, which Python then shows once.
        """
        return f"In {count:,.0f} of {self.rows:,} rows" if self.rows > 1 else "In this row"

    def _new(self, at: int, label: str | None) -> str:
        usual = self._usual(at)
        if not self._is_news(self.new[at], usual.rare_labels if usual else 0.0):
            return ""
        such = "" if label is None else f", such as {shown(label)}"
        taken = "missing" if np.isnan(other_code(self.columns[at])) else "none of those it knows"
        return (
            f"{self._where(self.new[at])} '{self.columns[at].name}' has a label that the policy "
            f"does not know{such}, which counts as {taken}. Check its spelling, {_REFIT}"
        )

    def _of_values(self, at: int) -> str:
        usual, name = self._usual(at), self.columns[at].name
        if usual is None:
            empty = self.missing[at] == self.rows >= FEWEST_ROWS_TO_JUDGE_SPREAD
            return f"'{name}' is missing in every row. Check the export." * bool(empty)
        assert self.training is not None
        # As many again as the log had rows may pass its extremes once or twice, by chance.
        if self.far[at] > NEW_FAULT_RATIO * self.rows / self.training.rows:
            return (
                f"{self._where(self.far[at])} '{name}' is far from the values that the policy "
                f"learned from, most of which were from {usual.edges[0]:g} to {usual.edges[-1]:g}. "
                f"Check its unit, {_REFIT}"
            )
        if self._is_news(self.missing[at], usual.missing):
            was = f"in about {100 * usual.missing:g}% of" if usual.missing else "never in"
            return (
                f"{self._where(self.missing[at])} '{name}' is missing, as it was {was} the log "
                "that the policy learned from. Check the export."
            )
        return ""

    def _of_state(self, at: int) -> str:
        column, position = self.columns[at], at - len(self.schema.covariates)
        is_count = position in self.space.queues or self.space.values[:, position].min() >= 0
        if self.missing[at]:
            unseen = "a full queue goes unnoticed"
            if self.schema.quota:
                unseen = "the quota may be exceeded or misspent"
            return (
                f"{self._where(self.missing[at])} the state '{column.name}' is missing. It is "
                f"taken at its lowest, so {unseen}. Fill it in."
            )
        if self.negative[position] and is_count:
            return (
                f"{self._where(self.negative[position])} the state '{column.name}' is negative, as "
                "it never was in the log. It is taken at its lowest. Correct it."
            )
        if self.far[at]:
            return (
                f"{self._where(self.far[at])} the state '{column.name}' is far beyond any that the "
                f"policy knows, and has the nearest one's thresholds. Check its unit, {_REFIT}"
            )
        if self.below[position]:
            return (
                f"{self._where(self.below[position])} the state '{column.name}' is far below any "
                "in the log that the policy learned from, so its thresholds there are untested. "
                f"Check its unit, {_REFIT}"
            )
        return ""


@dataclass(eq=False)
class Watch:
    """Judges each call, and adds small calls up until their spread can be judged too."""

    recent: Tally
    last_call: int = 0

    def warnings(self, rows: Encoded) -> list[str]:
        if len(rows.x) >= FEWEST_ROWS_TO_JUDGE_SPREAD:
            return self._fresh().add(rows).add_spread(rows.x).warnings()
        texts = list(self._fresh().add(rows).faults().values())
        # The same rows again, as from a retry or a health check, are no new arrivals.
        before, self.last_call = self.last_call, hash(rows.x.tobytes())
        if (
            before != self.last_call
            and self.recent.add(rows).add_spread(rows.x).rows >= POOLED_CALL_ROWS
        ):
            full, self.recent = self.recent, self._fresh()
            texts += full.warnings()
        return texts

    def _fresh(self) -> Tally:
        recent = self.recent
        return Tally(recent.schema, recent.space, recent.training, recent.floors)


def known_floors(space: StateSpace, training: Training | None) -> Floats:
    """For each state column, the value under which it is far below the log's, or else NaN."""
    if training is not None and training.floors is not None:
        return np.array(training.floors, dtype=float)
    floors = np.array(floors_of(space.values, space), dtype=float)
    # An earlier release planned a queue only down to that value.
    floors[space.queues] = space.values[:, space.queues].min(axis=0)
    return floors


def _range_of(usual: Spread) -> float:
    return float(np.ptp(usual.edges) or usual.high - usual.low)


def _text_shift(score: Column, schema: Schema) -> str:
    columns = " and ".join(f"'{name}'" for name in text_columns(schema))
    return f"The text in {columns} is unlike what the policy learned from, by its '{score.name}'."


def _shift(column: Column, usual: Spread, mean: float) -> str:
    if column.levels is not None:
        return f"'{column.name}' has another mix of labels than the policy learned from."
    return (
        f"'{column.name}' is spread otherwise than the policy learned from: its mean is "
        f"{mean:.3g}, and was {usual.mean:g}."
    )
