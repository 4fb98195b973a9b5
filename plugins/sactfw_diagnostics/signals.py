"""The columns that the checks of independence compare."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from sactfw.plugin import Audit, Column, Floats, Ints, Sample, Schema
from sactfw_diagnostics.association import Signals, centred, winsorized
from sactfw_diagnostics.constants import FEWEST_ROWS_A_CELL, STEPS_AHEAD

# Enough to find any link that is large enough to report.
MOST_ROWS = 30_000
MOST_LEVELS = 8
# With more stations, hardly any combination of their lengths comes often enough to compare in.
MOST_QUEUES_A_CELL = 2
GAP = "the gap between arrivals"

Named = list[tuple[str, Floats]]


@dataclass(frozen=True, eq=False)
class LogSignals:
    sample: Sample
    schema: Schema
    by_context: bool = False
    """Whether the mix of units may differ by all of the state but its queues, as in a replay."""

    @cached_property
    def rows(self) -> Ints:
        return np.arange(0, len(self.sample), -(-len(self.sample) // MOST_ROWS))

    @cached_property
    def covariates(self) -> Signals:
        """The covariates, centred within each phase of any cycle, as the mix may differ by it."""
        return self._within_phase(self.sample.x[self.rows], self.schema.covariates)

    @cached_property
    def state(self) -> Signals:
        values = self.sample.space.values[self.sample.state[self.rows]]
        return self._within_phase(values, self.schema.state)

    @cached_property
    def surprises(self) -> Named:
        """Over all rows: what happened next, less what usually follows that state and action."""
        sample = self.sample
        after = np.where(
            sample.next_state[:, None] >= 0, sample.space.values[sample.next_state], np.nan
        )
        named = [
            (f"the change in '{column.name}'", part)
            for position, column in enumerate(self.schema.state)
            if position != sample.space.phase
            for part in _level_parts(after[:, position], column, winsorize=False)
        ]
        if sample.gap is not None:
            named.append((GAP, winsorized(sample.gap)))
        return [(name, self.beyond_state(values)) for name, values in named]

    @cached_property
    def future(self) -> Signals:
        """The next surprise and the sum of the next few, also for each action on its own."""
        return self._ahead(self.surprises)

    @cached_property
    def future_in_all(self) -> Signals:
        """The same for the number at all stations together, which no route moves."""
        sample = self.sample
        total = sample.space.values[:, sample.space.queues].sum(axis=1)
        change = np.where(
            sample.next_state >= 0, total[sample.next_state] - total[sample.state], np.nan
        )
        named = [("the change in the number at all stations", self.beyond_state(change))]
        gaps = [each for each in self.surprises if each[0] == GAP]
        return self._ahead(named + gaps)

    def _ahead(self, surprises: Named) -> Signals:
        ahead = [
            (name, self.beyond_state(running_sum(values[::-1], STEPS_AHEAD)[::-1]))
            for name, values in surprises
        ]
        action = self.sample.action[self.rows]
        masks = [True, *(action == a for a in range(self.sample.n_actions))]
        named = [(name, v[self.rows] * mask) for name, v in surprises + ahead for mask in masks]
        return Signals.of(named, len(self.rows))

    def beyond_state(self, values: Floats) -> Floats:
        """What the row's state and action leave unexplained; 0 where they are too rare to say."""
        # Means of equal numbers are not exact, and their rounding must not pass for a signal.
        left = centred(values, self._cell) * self._well_visited
        return np.where(np.abs(left) > 1e-9 * np.abs(np.nan_to_num(values)), left, 0.0)

    def on_rows(self, named: Named) -> Signals:
        return Signals.of([(name, values[self.rows]) for name, values in named], len(self.rows))

    @cached_property
    def _cell(self) -> Ints:
        sample, state = self.sample, self.sample.state
        if sample.service and sample.service.grid and len(sample.space.queues) > MOST_QUEUES_A_CELL:
            state = sample.space.context[state]
        return state * sample.n_actions + sample.action

    @cached_property
    def _well_visited(self) -> np.ndarray:
        return np.bincount(self._cell)[self._cell] >= FEWEST_ROWS_A_CELL

    def _within_phase(self, values: Floats, columns: Sequence[Column]) -> Signals:
        space, phase = self.sample.space, np.zeros(len(self.rows), dtype=int)
        if self.by_context:
            phase = space.context[self.sample.state[self.rows]]
        elif space.phase >= 0:
            phase = space.values[self.sample.state[self.rows], space.phase].astype(int)
        # Each fold has its own fit of a text's score, so only the mean is the same throughout.
        of_text = {self.sample.names[at] for at in self.sample.of_text}
        named = [
            (f"'{column.name}'", _in_single_precision(centred(part, phase)))
            for column, numbers in zip(columns, values.T, strict=True)
            if not (self.schema.cycle and column.name == self.schema.cycle.name)
            for part in (
                [numbers]
                if column.name in of_text
                else _all_parts(np.ascontiguousarray(numbers), column)
            )
        ]
        return Signals.of(named, len(self.rows))


_SHARED: WeakKeyDictionary[Audit, LogSignals] = WeakKeyDictionary()


def signals_of(audit: Audit) -> LogSignals:
    """The audit's signals, which are computed once for all its checks."""
    return _SHARED.setdefault(audit, LogSignals(audit.sample, audit.schema, audit.by_replay))


def running_sum(values: Floats, steps: int) -> Floats:
    """Each value plus the `steps` - 1 before it."""
    return np.convolve(values, np.ones(steps))[: len(values)]


def _in_single_precision(values: Floats) -> Floats:
    """Scaled by a power of two, which changes no digit, so that their squares are numbers too."""
    return np.ldexp(values, -np.frexp(np.abs(values).max(initial=0))[1]).astype(np.float32)


def _level_parts(values: Floats, column: Column, winsorize: bool = True) -> list[Floats]:
    """A number itself, or an indicator for each of a category's commonest levels."""
    if column.levels is None:
        return [winsorized(values) if winsorize else values]
    counts = np.bincount(values[np.isfinite(values)].astype(int))
    common = np.argsort(-counts, kind="stable")[:MOST_LEVELS]
    return [np.where(np.isnan(values), np.nan, values == level) for level in common]


def _all_parts(values: Floats, column: Column) -> list[Floats]:
    """The `_level_parts`, a number's distance from its mean, and whether a value is missing."""
    missing = np.isnan(values)
    if missing.all():
        return []
    parts = _level_parts(values, column)
    if column.levels is None:
        parts.append(np.abs(parts[0] - np.nanmean(parts[0])))
    parts += [missing.astype(float)] if missing.any() else []
    return [part for part in parts if np.nanmin(part) < np.nanmax(part)]
