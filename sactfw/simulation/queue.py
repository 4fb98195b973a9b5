"""One first-come-first-served queue: its service times, and its moves between arrivals."""

import math
from dataclasses import dataclass
from numbers import Integral

import numpy as np
from scipy import sparse

from sactfw.core.arrays import Floats, Ints
from sactfw.core.errors import require


@dataclass(frozen=True)
class Queue:
    name: str
    """The state column that counts its units, waiting or in service."""
    capacity: int
    """The most units that it holds."""
    service_rate: float
    """One over the mean service time."""
    servers: int = 1
    """How many units are served at once."""
    abandonment_rate: float = 0.0
    """The rate at which each waiting unit gives up."""
    variability: float = 1.0
    """The service time's variance over its squared mean. 1 is exponential; others are Coxian."""

    def __post_init__(self) -> None:
        def check(option: str, condition: bool, allowed: str) -> None:
            require(condition, f"The {option} of '{self.name}'", allowed, getattr(self, option))

        for count in ("capacity", "servers"):
            value = getattr(self, count)
            check(count, isinstance(value, Integral) and int(value) >= 1, "a positive integer")
        check("service_rate", 0 < self.service_rate < math.inf, "positive")
        check("abandonment_rate", 0 <= self.abandonment_rate < math.inf, "zero or more")
        check("variability", 0.02 <= self.variability <= 100, "from 0.02 to 100")
        plain = self.servers == 1 and self.abandonment_rate == 0
        check(
            "variability", plain or self.variability == 1, "1 with several servers or abandonment"
        )

    @property
    def stages(self) -> tuple[Floats, Floats]:
        """Each exponential stage's rate, and the probability that service goes on after it.

        They match the mean and the variability, by Marie's two stages or a generalised Erlang.
        """
        rate, spread = self.service_rate, self.variability
        if spread == 1:
            return np.array([rate]), np.zeros(1)
        if spread >= 0.5:
            return np.array([2 * rate, rate / spread]), np.array([0.5 / spread, 0])
        count = math.ceil(1 / spread - 1e-9)
        root = math.sqrt(count**2 + 4 - 4 * count * spread)
        onward = 1 - (2 * count * spread + count - 2 - root) / (2 * (spread + 1) * (count - 1))
        rates = np.full(count, rate * (1 + onward * (count - 1)))
        return rates, np.array([min(onward, 1), *[1] * (count - 2), 0], dtype=float)

    def service_times(self, count: int, rng: np.random.Generator) -> Floats:
        rates, onward = self.stages
        reached = rng.random((count, 1)) < np.cumprod([1, *onward[:-1]])
        return (rng.exponential(1 / rates, reached.shape) * reached).sum(axis=1)

    @property
    def lengths(self) -> Ints:
        """The length at each position of its chain: empty, then each length in each stage."""
        return np.append(0, np.repeat(np.arange(1, self.capacity + 1), len(self.stages[0])))

    def moves(self) -> sparse.csr_array:
        """Positions by positions: the rates of departures and of changes of stage."""
        rates, onward = self.stages
        length, size = self.lengths[1:], len(self.lengths)
        here = np.arange(1, size)
        stage = (here - 1) % len(rates)
        busy = np.minimum(length, self.servers)
        leaving = busy * (rates * (1 - onward))[stage] + (length - busy) * self.abandonment_rate
        values = np.append(leaving, (rates * onward)[stage])
        targets = np.append(np.maximum(here - stage - len(rates), 0), (here + 1) % size)
        return sparse.csr_array((values, (np.tile(here, 2), targets)), shape=(size, size))

    def joined(self, position: Ints, places: Ints) -> Ints:
        """The positions after taking more places. Service starts in its first stage."""
        stages = len(self.stages[0])
        return np.where(position == 0, 1 - stages, position) + places * stages
