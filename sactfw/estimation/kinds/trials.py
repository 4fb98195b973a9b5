"""Which rows got an action, and the likelihood ratios by which two shares are told apart."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sactfw.constants.evidence import EXCEPTIONS_TO_FLOOR, SOUND_OVERLAP
from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.estimation.kinds.axes import Kind, Side, besides, rows_of


@dataclass(frozen=True, eq=False)
class Trials:
    """Each row that could have got one action, and whether it did."""

    rows: Bools
    got: Bools
    n_actions: int
    state: Ints
    cluster: Ints | None

    @cached_property
    def floor(self) -> float:
        """The least chance of the action that counts as sound overlap."""
        return min(SOUND_OVERLAP / self.n_actions, float(self.got[self.rows].mean()) / 2)

    @property
    def exceptions(self) -> float:
        """The greatest share that counts as hardly ever."""
        return EXCEPTIONS_TO_FLOOR * self.floor

    def count(self, kind: Kind) -> tuple[int, int]:
        """The rows of the kind that got the action, and all its rows."""
        rows = rows_of(kind, self.rows)
        return int(np.count_nonzero(rows & self.got)), int(np.count_nonzero(rows))

    def along(self, kind: Kind, side: Side) -> tuple[Floats, Floats]:
        """The same by each code of one covariate, among rows that meet the other conditions."""
        rows = rows_of(besides(kind, side), self.rows)
        return side.axis.totals(rows & self.got), side.axis.totals(rows)


def beyond(run: tuple[int, int], end: int, counts: Floats, wanted: float) -> Ints:
    """The codes past a run's lower (0) or upper (1) end, nearest first, that hold `wanted` rows."""
    codes = np.arange(run[1], len(counts) - 1) if end else np.arange(run[0])[::-1]
    return codes[: np.searchsorted(counts[codes].cumsum(), wanted) + 1]


def against_share(got: Any, rows: Any, share: Any) -> Any:
    """The log likelihood ratio of `got` in `rows`, at its own share against the one given.

    By Chernoff's bound, so extreme a count has a chance of at most exp(-ratio).
    """
    share = np.clip(share, 1e-12, 1 - 1e-12)
    return likelihood(got, rows) - got * np.log(share) - (rows - got) * np.log1p(-share)


def against_others(got: Any, rows: Any, others_got: Any, others: Any) -> Any:
    """The log likelihood ratio of two shares against one. Zero unless the others' is greater."""
    apart = likelihood(got, rows) + likelihood(others_got, others)
    together = likelihood(got + others_got, rows + others)
    return np.where(got * others < others_got * rows, apart - together, 0.0)


def likelihood(got: Any, rows: Any) -> Any:
    """The log likelihood of `got` in `rows`, at its own share."""

    def times_log(count: Any) -> Any:
        return count * np.log(np.maximum(count, 1e-300))

    return times_log(got) + times_log(rows - got) - times_log(rows)
