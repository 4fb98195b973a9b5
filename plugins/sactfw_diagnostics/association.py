"""One test behind several checks: does any of these signals move with any of those?

A link must be both beyond chance, allowing for every pair tried and for dependence between
neighbouring rows, and large enough to matter.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from sactfw.plugin import Floats, Ints
from sactfw_diagnostics.constants import FEWEST_ROWS_TO_CHECK, LINK_FALSE_ALARM_RATE

BATCHES = 100


@dataclass(frozen=True, eq=False)
class Signals:
    """Named columns over the same rows, in time order. Names may repeat."""

    names: list[str]
    values: Floats

    @staticmethod
    def of(columns: list[tuple[str, Floats]], rows: int) -> "Signals":
        values = np.empty((rows, len(columns)), dtype=np.float32, order="F")
        for position, (_, column) in enumerate(columns):
            values[:, position] = _unit_scale(column)
        return Signals([name for name, _ in columns], values)


@dataclass(frozen=True)
class Link:
    cause: str
    effect: str
    correlation: float
    significant: bool
    """Large enough to matter, and beyond chance."""
    suspect: bool
    """Large enough to matter, and beyond chance if only the rows were independent."""

    @property
    def size(self) -> float:
        return abs(self.correlation)


def strongest_link(causes: Signals, effects: Signals, smallest: float) -> Link | None:
    """The largest correlation that is beyond chance, or else the largest. None if untestable."""
    rows = len(causes.values)
    if rows < FEWEST_ROWS_TO_CHECK or not causes.values.any() or not effects.values.any():
        return None
    batches = np.array_split(np.arange(rows), min(BATCHES, rows // 5))
    spans = [slice(batch[0], batch[-1] + 1) for batch in batches]
    sums = np.array([causes.values[span].T @ effects.values[span] for span in spans], dtype=float)
    correlation = sums.sum(axis=0) / rows
    # Rare events can leave the batches alike by chance, so independence sets a floor.
    error = np.maximum(sums.std(axis=0, ddof=1) * np.sqrt(len(spans)) / rows, rows**-0.5)
    critical = -stdtrit(len(spans) - 1, LINK_FALSE_ALARM_RATE / (2 * correlation.size))
    size = np.abs(correlation)
    suspect = (size > critical * rows**-0.5) & (size >= smallest)
    significant = suspect & (size > critical * error)
    best = np.unravel_index((size + significant).argmax(), size.shape)
    names = causes.names[best[0]], effects.names[best[1]]
    return Link(*names, float(correlation[best]), bool(significant[best]), bool(suspect[best]))


def centred(values: Floats, group: Ints) -> Floats:
    """Each value less the mean of its group, and 0 where missing."""
    seen = np.isfinite(values)
    if seen.all():
        return values - (np.bincount(group, values) / np.maximum(np.bincount(group), 1))[group]
    values = np.where(seen, values, 0.0)
    means = np.bincount(group, values) / np.maximum(np.bincount(group, seen), 1)
    return seen * (values - means[group])


def winsorized(values: Floats) -> Floats:
    """Clips the tails, so that a few extreme rows cannot make or hide an association."""
    seen = values[np.isfinite(values)]
    if not len(seen):
        return values
    low, high = np.quantile(np.sort(seen[:: len(seen) // 20_000 + 1]), [0.005, 0.995])
    return np.clip(values, low, high) if low < high else values


def _unit_scale(column: Floats) -> Floats:
    """Scales to mean 0 and variance 1, or to zeros if only rounding makes it vary."""
    spread = column.std() if len(column) else 0.0
    if not spread > 1e-10 * np.abs(column).max(initial=0):
        return np.zeros(len(column))
    return (column - column.mean()) / spread
