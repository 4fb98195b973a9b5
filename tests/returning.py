"""A service with work that its export lacks: returns of the turned away, breaks or other users."""

import heapq
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

import sactfw

DAY = 96.0


@dataclass(frozen=True)
class Team:
    """Servers who take everything in turn. Time is in units of the mean work of the treated."""

    servers: int = 6
    demand: float = 1.1
    """Arrivals for each server."""
    returns: float = 0.0
    """The share of the turned away who come back."""
    delay: float = 3.0
    delay_shape: float = 1.0
    other_load: float = 0.0
    """The share of the servers' time that goes to work which follows no decision."""
    unlogged_work: float = 1.8
    """The mean work of a return, or of a break."""
    other_follows: bool = False
    """Whether that work rises and falls with the arrivals."""
    swing: float = 0.0
    """Of the arrival rate, over a day."""
    rush: float = 0.0
    """The mean length of spells, in which the rate is by turns 50% higher and 50% lower."""
    reaction: float = 1.5
    """How fast the log odds of treatment fall with the queue for each server."""
    sees_all: bool = False
    """Whether staff count the unlogged work in that queue."""
    patience: float = np.inf
    waiting_room: bool = True
    starts: bool = True
    cycle: bool = False

    def export(self, n: int, seed: int, times: np.ndarray | None = None) -> pd.DataFrame:
        """`times` are those of the n arrivals, if they are not to be drawn."""
        rng = np.random.default_rng(seed)
        came, others = self._arrivals(n, rng)
        came = came if times is None else times
        x1, x2, noise = rng.normal(size=(3, n))
        w, began, left = self._run(came, others, x1, rng)
        wait = np.where(np.isnan(began), left, began) - came
        y = 0.5 * x2 + w * (0.9 + 0.5 * x1 - 0.5 * wait) + noise
        return pd.DataFrame({"came": came, "began": began, "left": left, "w": w, "y": y}).assign(
            x1=x1, x2=x2
        )

    def read(self, frame: pd.DataFrame, **keys):
        keys |= {"start": "began"} if self.starts else {}
        keys |= {"cycle": DAY} if self.cycle else {}
        keys |= {} if self.waiting_room else {"capacity": [self.servers]}
        return sactfw.read_log(
            frame, treatment="w", outcome="y", time="came", departure="left",
            covariates=["x1", "x2"], joins=[None, "k"], **keys,
        )  # fmt: skip

    def _arrivals(self, n, rng):
        rate = self.demand * self.servers
        grid = np.linspace(0, 3 * n / rate, 6 * n)
        level = 1 + self.swing * np.sin(2 * np.pi * grid / DAY)
        if self.rush:
            level *= 0.5 + np.cumsum(rng.random(len(grid)) < grid[1] / self.rush) % 2
        clock = np.cumsum(level) * grid[1]
        came = np.interp(np.cumsum(rng.exponential(1 / rate, n)), clock, grid)
        count = rng.poisson(self.other_load * self.servers / self.unlogged_work * grid[-1])
        others = np.sort(rng.uniform(0, grid[-1], count))
        others = np.interp(others, clock, grid) if self.other_follows else others
        return came, others[others < came[-1]]

    def _run(self, came, others, x1, rng):
        n = len(came)
        w, began, left = np.zeros(n, dtype=int), np.full(n, np.nan), came.copy()
        # The unit -1 is any that the export lacks.
        due = [(t, i) for i, t in enumerate(came.tolist())] + [(t, -1) for t in others.tolist()]
        heapq.heapify(due)
        free, logged, unlogged = [0.0] * self.servers, [], []
        while due:
            now, unit = heapq.heappop(due)
            for present in (logged, unlogged):
                while present and present[0] <= now:
                    heapq.heappop(present)
            room = self.waiting_room or free[0] <= now
            start, work = max(now, free[0]), rng.lognormal(-0.245, 0.7)
            if unit < 0:
                if room:
                    heapq.heapreplace(free, end := start + work * self.unlogged_work)
                    heapq.heappush(unlogged, end)
                continue
            seen = (len(logged) + self.sees_all * len(unlogged)) / self.servers
            chance = 0.15 + 0.6 * expit(0.6 * x1[unit] - self.reaction * (seen - 1))
            if not room or rng.random() > chance:
                if rng.random() < self.returns:
                    lag = rng.gamma(self.delay_shape, self.delay / self.delay_shape)
                    heapq.heappush(due, (now + lag, -1))
                continue
            w[unit], left[unit] = 1, now + self.patience * rng.exponential()
            if start <= left[unit]:
                began[unit], left[unit] = start, start + work
                heapq.heapreplace(free, start + work)
            heapq.heappush(logged, left[unit])
        return w, began, left


def first_stays(name: str, n: int, seed: int):
    """A built-in network's log without later stays, where control joins no queue at once."""
    system = sactfw.component("system", name)
    frame, keys = system.simulate(n, seed=seed).drop_duplicates("case"), system.log_settings()
    [queue] = frame["station"].dropna().unique()
    frame = frame.drop(columns=[keys.pop("case"), keys.pop("station")])
    return sactfw.read_log(frame, **keys, joins=[None, queue])


def bank_logs(path, weeks: int):
    """A bank's calls, whole and in stretches. It turned nobody away, so the times of the calls
    from `weeks` earlier stand for callers who were."""
    calls = pd.read_csv(path, parse_dates=["came", "began", "left"]).assign(w=1)
    first, span = calls["came"].min(), pd.Timedelta(weeks=4)
    moved = first + (calls["came"] - first + pd.Timedelta(weeks=weeks)) % span
    others = calls.assign(w=0, came=moved, began=pd.NaT, left=moved)[::2]
    both = pd.concat([calls, others[others["came"] < calls["came"].max()]]).sort_values("came")
    stretches = [both[start : start + 10_000] for start in range(0, len(both) - 9_999, 10_000)]
    for rows in [both, *stretches]:
        yield sactfw.read_log(
            rows, treatment="w", outcome="served", covariates=["kind"], joins=[None, "k"],
            time="came", start="began", departure="left", cycle="day", time_unit="second",
        )  # fmt: skip
