"""Finds a last stretch of the log in which something has happened less often than before.

A row of age a has it with the chance  far * (near + (1 - near) * F(a / delay)),  where F rises
from 0 to 1 by the age `delay`. A few shapes of F are fitted by likelihood, on grids.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from sactfw.constants.reading import (
    FEWEST_RECENT_ROWS,
    MOST_TURNED_AT_ONCE,
    RECENT_SHAPE_ERRORS,
    RECENT_SHORTFALL_ERRORS,
)
from sactfw.core.arrays import Bools, Floats, Ints

BINS, BLOCKS = 200, 16
OLDEST_SHARE = 0.05
NEAR = np.r_[0, 0.02, np.arange(1, 20) / 20, 0.97, 0.99]
_RAMPS = (np.square, lambda u: u, lambda u: 1 - (1 - u) ** 2, lambda u: 1 - (1 - u) ** 5)


@dataclass(frozen=True)
class Shortfall:
    delay: float
    """The age from which there is none."""
    from_nothing: bool
    """Whether the newest rows have hardly any, as when each takes time to happen."""


def shortfall(age: Floats, happened: Bools) -> Shortfall | None:
    """The rows run from the newest to the oldest."""
    rows = len(age)
    if rows < 10 * FEWEST_RECENT_ROWS or happened.all() or not happened.any():
        return None
    ranks = np.geomspace(FEWEST_RECENT_ROWS / 4, (1 - OLDEST_SHARE) * rows, BINS).astype(int)
    edges = np.unique(np.r_[0, np.searchsorted(age, age[ranks]), rows])
    cuts = edges[(edges >= FEWEST_RECENT_ROWS) & (edges < rows)]
    totals = np.r_[0, np.cumsum(happened)]
    new, old = totals[cuts], totals[-1] - totals[cuts]
    level = _likelihood(totals[-1], rows, totals[-1] / rows)
    far = old / (rows - cuts)
    gain = _likelihood(new, cuts, new / cuts) + _likelihood(old, rows - cuts, far) - level
    gain = np.where(new / cuts < far, gain, 0)
    if not len(cuts) or 2 * gain.max() < RECENT_SHORTFALL_ERRORS**2:
        return None
    spread = dispersion(1.0 * happened, int(cuts[gain.argmax()]))
    if 2 * gain.max() / spread < RECENT_SHORTFALL_ERRORS**2:
        return None
    fits = 2 * _fits(age, totals, edges, cuts, far) / spread
    # The median by likelihood, since the best fit jumps between shapes that fit about alike.
    weights = np.exp((fits - fits.max()) / 2).sum(axis=(0, 2)).cumsum()
    delay = age[cuts[np.searchsorted(weights, weights[-1] / 2)]]
    return Shortfall(float(delay), _starts_from_nothing(fits.max(axis=1)))


def dispersion(values: Floats, newest: int) -> float:
    """How much more a mean of `newest` neighbours varies than one of independent rows.

    It is taken from the older rows, and from the steps between blocks, which a trend leaves alone.
    """
    older = values[newest:]
    size = min(newest, len(older) // BLOCKS)
    if not size or not older.var():
        return 1.0
    means = older[: len(older) // size * size].reshape(-1, size).mean(axis=1)
    return max(1.0, float(np.mean(np.diff(means) ** 2) / 2 * size / older.var()))


def _fits(age: Floats, totals: Ints, edges: Ints, cuts: Ints, far: Floats) -> Floats:
    """Log-likelihoods by shape (a step, then the ramps), by delay and by `NEAR`."""
    counts, hits = np.diff(edges), np.diff(totals[edges])
    part = np.minimum(np.add.reduceat(age, edges[:-1]) / counts / age[cuts, None], 1)
    shapes = [edges[:-1] >= cuts[:, None], *(ramp(part) for ramp in _RAMPS)]
    near = NEAR[:, None, None]
    chances = (far[:, None] * (near + (1 - near) * shape) for shape in shapes)
    return np.array([_likelihood(hits, counts, chance).sum(axis=2).T for chance in chances])


def _starts_from_nothing(fits: Floats) -> bool:
    """`fits` are twice the log-likelihoods, by shape and by `NEAR`."""
    step, ramps, margin = fits[0], fits[1:].max(axis=0), RECENT_SHAPE_ERRORS**2
    none, some = (MOST_TURNED_AT_ONCE[shape] >= NEAR for shape in ("step", "ramp"))
    drift = max(step[~none].max(), ramps[~some].max())
    return bool(fits[:, none].max() > drift - margin or ramps[some].max() > drift)


def _likelihood(hits: Ints | Floats, rows: Ints | int, chance: Floats) -> Floats:
    chance = np.clip(chance, 1e-6, 1 - 1e-6)
    return xlogy(hits, chance) + xlogy(rows - hits, 1 - chance)
