"""Expectations over the covariates, which any row informs whatever its state."""

from collections.abc import Callable

import numpy as np

from sactfw.constants.estimation import FEWEST_COVARIATE_DRAWS, FEWEST_ROWS_A_PHASE
from sactfw.core.arrays import Floats, Ints
from sactfw.core.sample import Sample

# States times draws: memory stays bounded however many states there are.
MOST_CELLS = 1_000_000


def draw_count(sample: Sample, wanted: int) -> int:
    return min(wanted, max(FEWEST_COVARIATE_DRAWS, MOST_CELLS // len(sample.space)))


def strata(sample: Sample) -> list[tuple[Ints, Ints]]:
    """Pairs of states and the rows whose covariates stand for them.

    All rows stand for all states, unless the mix of units differs by the phase of a cycle. A
    phase with few rows borrows from its neighbours.
    """
    space = sample.space
    if space.phase < 0:
        return [(np.arange(len(space)), np.arange(len(sample)))]
    phase = space.values[:, space.phase]
    period = phase.max() + 1
    pairs: list[tuple[Ints, Ints]] = []
    for this_phase in np.unique(phase):
        apart = np.abs(phase[sample.state] - this_phase)
        apart = np.minimum(apart, period - apart)
        reach = np.sort(apart)[min(FEWEST_ROWS_A_PHASE, len(sample)) - 1]
        pairs.append((np.flatnonzero(phase == this_phase), np.flatnonzero(apart <= reach)))
    return pairs


def on_draws(
    grid: Callable[[Floats, Floats], Floats], sample: Sample, count: int, seed: int
) -> Floats:
    """States by `count` draws by actions: `grid(x, states)` on draws of the covariates."""
    generator = np.random.default_rng(seed)
    values = np.empty((len(sample.space), count, sample.n_actions))
    for states, rows in strata(sample):
        drawn = np.resize(generator.permutation(rows), count)
        values[states] = grid(sample.x[drawn], sample.space.values[states])
    return values
