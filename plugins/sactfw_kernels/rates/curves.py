"""How a rate may depend on a queue's length: a library of curves, averaged by their evidence."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from sactfw.plugin import Floats
from sactfw_kernels.constants import ARRIVAL_CURVE_PRIOR, OVERDISPERSION_ERRORS, SERVICE_CURVE_PRIOR

MOST_SERVER_COUNTS = 120
Family = tuple[float, dict[str, Floats]]
"""Prior mass, and named curves that share it."""


@dataclass(frozen=True, eq=False)
class Curves:
    names: tuple[str, ...]
    values: Floats
    log_prior: Floats

    @staticmethod
    def of(*families: Family) -> "Curves":
        curves = [(n, c, mass / len(named)) for mass, named in families for n, c in named.items()]
        names, values, prior = zip(*curves, strict=True)
        return Curves(names, np.array(values, dtype=float), np.log(prior))

    def fit(self, events: Floats, exposure: Floats, strict: bool = False) -> tuple[Floats, str]:
        """The rate at each length, from Poisson counts, and the likeliest curve's name.

        Unless `strict`, a length whose count clearly differs from the curves keeps its own rate.
        """
        scale = (events.sum() + 0.5) / np.maximum(self.values @ exposure, 1e-9 * exposure.sum())
        rates = scale[:, None] * self.values
        evidence = self.log_prior + np.log(np.maximum(rates, 1e-300)) @ events
        weights = np.exp(evidence - evidence.max())
        rate = weights @ rates / weights.sum()
        return rate if strict else rate * deviations(events, rate * exposure), self.names[
            evidence.argmax()
        ]


def deviations(events: Floats, expected: Floats) -> Floats:
    """Observed over expected counts, shrunk to 1 unless they differ by clearly more than chance."""
    known = expected > 1
    if known.sum() < 2:
        return np.ones(len(events))
    chi_squared = ((events - expected)[known] ** 2 / expected[known]).sum()
    excess = chi_squared - known.sum() - OVERDISPERSION_ERRORS * np.sqrt(2 * known.sum())
    if excess <= 0:
        return np.ones(len(events))
    prior = expected[known].sum() / excess
    return (events + prior) / (expected + prior)


@cache
def service_curves(size: int, bursty: bool) -> Curves:
    """Lists the candidate curves of the departure rate against the length, with their priors.

    Bursty service mimics a rate that falls as the queue grows, so those curves go.
    """
    k = np.arange(size)
    counts = np.unique(np.geomspace(2, max(size - 1, 2), MOST_SERVER_COUNTS).round().astype(int))
    impatient = {
        f"{c} server(s), with more leaving as more wait ({rate})": np.minimum(k, c)
        + rate * np.maximum(k - c, 0)
        for c in range(1, 7)
        for rate in (0.03, 0.06, 0.1, 0.2, 0.3, 0.5, 0.75)
    }
    powers = [p for p in np.arange(-0.6, 1.55, 0.1).round(1) if p not in (0, 1)]
    powers = [p for p in powers if p > 0 or not bursty]
    return Curves.of(
        (SERVICE_CURVE_PRIOR["one"], {"one server": k > 0}),
        (SERVICE_CURVE_PRIOR["ample"], {"a server for each unit": k}),
        (SERVICE_CURVE_PRIOR["several"], {f"{c} servers": np.minimum(k, c) for c in counts}),
        (SERVICE_CURVE_PRIOR["impatient"], impatient),
        (
            SERVICE_CURVE_PRIOR["power"],
            {f"service as length^{p}": np.maximum(k, 1) ** p * (k > 0) for p in powers},
        ),
    )


@cache
def arrival_curves(size: int) -> Curves:
    k = np.arange(size)
    share = k / max(size - 1, 1)
    slopes = np.concatenate([-np.geomspace(0.04, 2, 20), np.geomspace(0.04, 1, 8)]).round(3)
    return Curves.of(
        (ARRIVAL_CURVE_PRIOR["steady"], {"steady": np.ones(size)}),
        (
            ARRIVAL_CURVE_PRIOR["power"],
            {f"varying as (1 + length)^{p}": (k + 1.0) ** p for p in slopes},
        ),
        (
            ARRIVAL_CURVE_PRIOR["exponential"],
            {f"varying exponentially with length ({p})": np.exp(3 * p * share) for p in slopes},
        ),
        (
            ARRIVAL_CURVE_PRIOR["linear"],
            {f"falling by {p:.0%} as it fills": 1 - p * share for p in np.arange(0.1, 1, 0.08)},
        ),
    )
