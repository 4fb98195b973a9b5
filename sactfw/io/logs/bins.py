"""Cuts a wide or continuous state column into bins."""

from collections.abc import Sequence

import numpy as np

from sactfw.constants.reading import MOST_STATE_VALUES
from sactfw.core.arrays import Floats


def is_discrete(values: Floats, is_queue: bool) -> bool:
    """Whether the values come back often enough to be states as they are."""
    distinct = len(np.unique(values))
    if (values % 1).any():
        return distinct <= min(MOST_STATE_VALUES, len(values) / 2)
    return is_queue or distinct <= max(2 * MOST_STATE_VALUES, len(values) / 2)


def bin_edges(
    values: Floats, bins: int | Sequence[float], capacity: int | None
) -> tuple[float, ...]:
    """The low end of each bin. A count gives bins of about equal numbers of rows.

    Edges are rounded, so that none is a row's own value. A full queue has a bin to itself.
    """
    step = _step(values, bins if isinstance(bins, int) else 10)
    lowest = np.floor(values.min() / step) * step
    if isinstance(bins, int):
        inner = np.quantile(values, np.arange(1, bins) / bins, method="inverted_cdf")
        # Where the lowest value fills several bins' share, the rest still need one of their own.
        inner = np.maximum(np.round(inner / step) * step, lowest + step)
        edges = np.round([lowest, *inner], 12).tolist()
    else:
        edges = [*bins, *([round(float(lowest), 12)] if values.min() < bins[0] else [])]
    return tuple(sorted({float(edge) + 0.0 for edge in [*edges, *filter(None, [capacity])]}))


def _step(values: Floats, count: int) -> float:
    """A power of ten that is fine beside a bin's width."""
    spread = np.ptp(np.quantile(values, [0.25, 0.75])) or np.ptp(values) or 1.0
    step = 10.0 ** np.floor(np.log10(spread / count / 2))
    return float(step if (values % 1).any() else max(step, 1))
