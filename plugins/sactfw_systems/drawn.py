"""Random systems, to judge a method on formulas that nobody chose."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any
from zlib import crc32

import numpy as np
from scipy.special import expit, logit

from sactfw.plugin import ByAction, Floats, Queue, State, System, Visits, require
from sactfw_systems.formulas import Formula, Population
from sactfw_systems.options import check_range

KINDS = (
    *("columns", "sharp", "smooth", "several", "correlated"),
    *("skewed", "heavy_tailed", "levels", "interactions", "amounts"),
)
# Functions of how full the queue is, from 0 to 1.
FADES: tuple[Formula, ...] = (
    np.ones_like,
    lambda full: 1.3 - full,
    lambda full: 0.7 + full,
    lambda full: 1.5 * np.exp(-1.5 * full),
)
HARMS: tuple[Formula, ...] = (np.zeros_like, lambda full: full, np.square, np.sqrt)


class Blueprint:
    """All that is drawn for one system."""

    def __init__(self, kind: str, draw: int) -> None:
        rng = np.random.default_rng([crc32(kind.encode()), draw])
        self.population = units = Population(kind, rng)
        capacity = int(rng.integers(5, 16))
        servers = units.one_of([1, 1, 3, capacity])
        self.queue, self.load = Queue("k", capacity, 1 / servers, servers), rng.uniform(1.4, 2.4)
        self.severity, self.benefit = units.signal(), units.signal()
        if rng.random() < 0.25:
            self.benefit = self.severity
        self.risk, self.hunch = units.weighted_sum(), units.weighted_sum()
        self.fade, self.delay, self.crowding = (units.one_of(f) for f in (FADES, HARMS, HARMS))
        self.mean_effect, self.spread = rng.uniform(1.5, 3.5), rng.uniform(1.5, 2.5)
        self.delay_cost, self.crowding_cost = rng.uniform(1, 4), rng.uniform(0, 1.5)
        self.confounding, self.restraint = rng.uniform(0, 1), rng.uniform(0, 1.5)
        self.noise, self.unevenness = rng.uniform(1, 2.5), units.one_of([0, 0, 0.5])
        self.paying_share, self.amount_spread = rng.uniform(0.05, 0.2), rng.uniform(0.6, 1.2)

    def means(self, x: Floats, full: Floats) -> tuple[Floats, Floats]:
        untreated = 1.5 * self.severity(x) + self.risk(x) - self.crowding_cost * self.crowding(full)
        effect = self.mean_effect + self.spread * self.benefit(x) * self.fade(full)
        return untreated, untreated + effect - self.delay_cost * self.delay(full)

    def chance_and_amount(self, x: Floats, linear: Floats) -> tuple[Floats, Floats]:
        """For outcomes that are mostly zero, `means` are on the scale of a score."""
        amount = 20 * np.exp(0.4 * np.tanh(self.hunch(x)) + np.tanh(linear / 10))
        return expit(logit(self.paying_share) + 0.3 * linear), amount


_blueprint = lru_cache(maxsize=16)(Blueprint)


@dataclass
class Random(System):
    """A queue, covariates, effects, noise and a logged practice, all drawn from a seed."""

    kind: str = "several"
    """What is hard: columns (nothing), sharp, smooth, several, correlated, skewed, heavy_tailed,
    levels, interactions or amounts."""
    draw: int = 0
    """Which system of that kind."""

    def __post_init__(self) -> None:
        require(self.kind in KINDS, "system.kind", f"one of {', '.join(KINDS)}", self.kind)
        check_range(self, "draw", 0)
        super().__post_init__()

    @property
    def _drawn(self) -> Blueprint:
        return _blueprint(self.kind, self.draw)

    @property
    def dimensions(self) -> int:
        return self._drawn.population.dimensions

    def covariates(self, normals: Floats, time: float) -> Floats:
        return self._drawn.population.covariates(normals)

    def queues(self) -> list[Queue]:
        return [self._drawn.queue]

    def arrivals(self, s: State) -> float:
        return self._drawn.load

    def logging(self, x: Floats, s: State) -> ByAction:
        drawn = self._drawn
        urge = drawn.confounding * (drawn.hunch(x) + drawn.severity(x))
        treat = 0.1 + 0.8 * expit(urge - drawn.restraint * (self._fullness(s) - 0.5))
        return 1 - treat, treat

    def mean_outcomes(self, x: Floats, s: State) -> ByAction:
        means = self._drawn.means(x, self._fullness(s))
        if self.kind == "amounts":
            return [np.multiply(*self._drawn.chance_and_amount(x, mean)) for mean in means]
        return means

    def outcomes(self, visits: Visits, rng: np.random.Generator) -> Floats:
        drawn, x, count = self._drawn, visits.x, len(visits.x)
        if self.kind == "amounts":
            linear = np.choose(visits.action, drawn.means(x, self._fullness(visits.s)))
            (chance, amount), sigma = drawn.chance_and_amount(x, linear), drawn.amount_spread
            noise = rng.lognormal(-(sigma**2) / 2, sigma, count)
            return (rng.random(count) < chance) * amount * noise
        heavy = self.kind == "heavy_tailed"
        errors = rng.standard_t(4, count) / np.sqrt(2) if heavy else rng.standard_normal(count)
        return (
            visits.mean + drawn.noise * np.exp(drawn.unevenness * np.tanh(drawn.risk(x))) * errors
        )

    def log_settings(self) -> dict[str, Any]:
        settings = super().log_settings()
        categories = settings["covariates"][self._drawn.population.width :]
        return settings | ({"categorical": categories} if categories else {})

    def _fullness(self, s: State) -> Floats:
        return s["k"] / self._drawn.queue.capacity
