"""What a policy keeps of the log that it learned from: coarse summaries, and never a row."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from math import ceil, floor, log10
from typing import Any

import numpy as np

from sactfw.constants.watching import FAR_BELOW_COUNT
from sactfw.core.arrays import Floats, Ints
from sactfw.core.state_space import StateSpace
from sactfw.policy.service_record import ServiceRecord

QUANTILES = (0.05, 0.2, 0.35, 0.5, 0.65, 0.8, 0.95)
BINS = 2 * len(QUANTILES) + 1
"""Each edge has one of its own, which keeps apart the values of a flag or a count."""
MOST_ROWS = 50_000


@dataclass(frozen=True)
class Spread:
    """One covariate. A category is taken by the positions of its levels."""

    edges: Sequence[float]
    """Rounded quantiles."""
    shares: Sequence[float]
    """Of the values, by bin."""
    mean: float
    low: float
    high: float
    """Beyond these two a value is far from any in the log."""
    missing: float
    rare_labels: float
    """The share of rows whose label was too rare to keep."""

    @staticmethod
    def of(values: Floats, rare_labels: float) -> "Spread":
        seen = values[~np.isnan(values)]
        missing = _share(max(1 - len(seen) / len(values) - rare_labels, 0))
        seen = seen if len(seen) else np.zeros(1)
        some = seen[:: len(seen) // MOST_ROWS + 1]
        edges = np.quantile(np.sort(some), QUANTILES, method="nearest")
        width = float(np.ptp(edges) or np.ptp(seen) or abs(seen[0]) or 1)
        digits = 1 - floor(log10(width))
        edges = edges.round(digits) + 0.0
        shares = np.bincount(bins_of(some[:, None], edges[None]).ravel(), minlength=BINS)
        # In whole doublings of the width, which say little of the extremes themselves.
        below, above = (
            width * 2.0 ** ceil(np.log2(max(2 * reach / width, 1)))
            for reach in (edges[0] - seen.min(), seen.max() - edges[-1])
        )
        low, high = (round(float(end), digits) for end in (edges[0] - below, edges[-1] + above))
        mean = round(float(some.mean()), digits + 1) + 0.0
        shares = (shares / len(some)).round(3).tolist()
        return Spread(edges.tolist(), shares, mean, low, high, missing, _share(rare_labels))


@dataclass(frozen=True)
class Training:
    rows: int
    covariates: Sequence[Spread]
    gap: float | None
    """The mean time between arrivals, unless they follow the queues."""
    agreement: float
    """The share of the log's choices that the rule would have made too."""
    promise: Mapping[str, Any] | None
    """The fit's estimates of "gain", "policy" and "practice". None with intervals=false.

    After `what_if` they are of the changed service, and "planned_service" says so."""
    floors: Sequence[float | None] | None = None
    """As `floors_of` gives them. This and the next two are None from an earlier release."""
    service: ServiceRecord | None = None
    marks: Sequence[int] | None = None

    def as_plain(self) -> dict[str, Any]:
        """Gives the summary as plain values, for saving.

        The newer parts stand apart, since earlier releases refuse an unknown key in "training".
        """
        plain = asdict(self)
        apart = {"state_floors": plain.pop("floors"), "service": plain.pop("service")}
        return apart | {"marks": plain.pop("marks"), "training": plain}

    @staticmethod
    def from_plain(content: Mapping[str, Any]) -> "Training":
        plain = content["training"]
        spreads = [Spread(**spread) for spread in plain["covariates"]]
        service = content.get("service")
        return Training(
            **{**plain, "covariates": spreads},
            floors=content.get("state_floors"),
            service=service and ServiceRecord.from_plain(service),
            marks=content.get("marks"),
        )

    @cached_property
    def edges(self) -> Floats:
        return np.array([spread.edges for spread in self.covariates]).reshape(-1, len(QUANTILES))

    @cached_property
    def fences(self) -> Floats:
        return np.array([(spread.low, spread.high) for spread in self.covariates]).reshape(-1, 2).T


def floors_of(states: Floats, space: StateSpace) -> list[float | None]:
    """For each state column, the value under which it is far below all of these states.

    That is by more than their whole range and, for a count, by more than `FAR_BELOW_COUNT`.
    """
    floors: list[float | None] = []
    for position, values in enumerate(states.T):
        margin = max(np.ptp(values), FAR_BELOW_COUNT * (values % 1 == 0).all())
        has_order = not space.levels[position] and position != space.phase and margin > 0
        floors.append(float(f"{values.min() - margin:.3g}") if has_order else None)
    return floors


def bins_of(values: Floats, edges: Floats) -> Ints:
    """Places each value in its covariate's bins.

    `values` is rows by covariates, and `edges` covariates by quantiles. NaN falls in bin 0.
    """
    edges = edges.T[:, None]  # NumPy reduces slowly along a short last axis.
    return (values > edges).sum(axis=0) + (values >= edges).sum(axis=0)


def _share(share: float) -> float:
    """Rounds a share to one significant digit, so that a small one does not become zero."""
    return float(f"{share:.1g}") if share > 1e-12 else 0.0
