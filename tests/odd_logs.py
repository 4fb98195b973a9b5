"""Small logs that are odd in a few ways at once, and what must hold of a fit to any of them."""

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd

import sactfw

CHOICES = {
    "rows": (150, 60, 30, 400, 22, 60, 150, 40, 90, 100, 250, 5, 1),
    "joins": (
        (None, "k"),
        ("k", "j"),
        (None, "k"),
        ("k", "k"),
        (None, "k", "j"),
        (None, "k", "k"),
        ("k", "j", "i"),
        ("k", None),
    ),
    "servers": (2, 1, 1000, 5),
    "load": (0.8, 0.05, 3.0, 30.0),
    "capacity": (None, 4, None, 1),
    "times": ("departure", "start", "departure", "start", "departure", "arrival", "none"),
    "told": ((), ("servers",), ("capacity",), ("servers", "capacity"), ("priority",), ("queues",)),
    "cycle": (None, "day", None, "week", None),
    "sites": (1, 1, 1, 2, 12),
    "also": (
        *[()] * 5,
        (("minimize", True),),
        (("warmup", 20),),
        (("bins", 3),),
        (("state", ("k", "group")), ("covariates", ("x",))),
        (("covariates", ()),),
        (("cluster", "customer"),),
    ),
    "binary": (False, True),
    "objective": ("average", "rate"),
    "engine": (None, "chain", "replay", None),
}


def _some(rng, size, share):
    return rng.random(size) < share


# Each gives a column's odd values from its usual ones.
ODDITIES = {
    "one action": ("action", lambda v, rng: 0 * v + 1),
    "few treated": ("action", lambda v, rng: v * _some(rng, len(v), 8 / len(v))),
    "nearly all treated": ("action", lambda v, rng: np.where(_some(rng, len(v), 0.9), 1, v)),
    "treated in the first half": ("action", lambda v, rng: np.sort(v)[::-1]),
    "ties": ("gap", lambda v, rng: v * _some(rng, len(v), 0.2) * 5),
    "two instants": ("gap", lambda v, rng: 5.0 * (np.arange(len(v)) == len(v) // 2)),
    "one instant": ("gap", lambda v, rng: 0 * v),
    "even gaps": ("gap", lambda v, rng: 0 * v + 1),
    "a long pause": ("gap", lambda v, rng: v + 1e5 * (np.arange(len(v)) == len(v) // 2)),
    "a burst": ("gap", lambda v, rng: v / 1000),
    "equal stays": ("work", lambda v, rng: 0 * v + 1),
    "some stays of no length": ("work", lambda v, rng: v * _some(rng, len(v), 0.4)),
    "stays of no length": ("work", lambda v, rng: 0 * v),
    "a very long stay": ("work", lambda v, rng: v + 1e4 * (np.arange(len(v)) == len(v) - 3)),
    "most give up": ("patience", lambda v, rng: rng.exponential(0.3, len(v))),
    "all who must wait give up": ("patience", lambda v, rng: np.zeros(len(v))),
    "few departures": ("left", lambda v, rng: np.where(_some(rng, len(v), 0.3), v, np.nan)),
    "all still open": ("left", lambda v, rng: v * np.nan),
    "all leave at once": ("left", lambda v, rng: 0 * v + v.max()),
    "nobody served": ("began", lambda v, rng: v * np.nan),
    "few served": ("began", lambda v, rng: np.where(_some(rng, len(v), 0.3), v, np.nan)),
    "constant outcome": ("y", lambda v, rng: 0 * v + rng.integers(3)),
    "one success": ("y", lambda v, rng: 1.0 * (np.arange(len(v)) == len(v) // 2)),
    "few outcomes": ("y", lambda v, rng: np.where(_some(rng, len(v), 0.3), v, np.nan)),
    "no late outcomes": ("y", lambda v, rng: np.where(np.arange(len(v)) < 24, v, np.nan)),
    "huge outcomes": ("y", lambda v, rng: v * 10.0 ** rng.choice([12, 17, 29, 160])),
    "tiny outcomes": ("y", lambda v, rng: v * 10.0 ** rng.choice([-12, -40, -200])),
    "a wild outcome": ("y", lambda v, rng: v + 1e17 * (np.arange(len(v)) == len(v) // 2)),
    "constant covariate": ("x", lambda v, rng: 0 * v),
    "few covariates": ("x", lambda v, rng: np.where(_some(rng, len(v), 0.1), v, np.nan)),
    "huge covariates": ("x", lambda v, rng: v * 10.0 ** rng.choice([12, 17, 29, 160])),
    "tiny covariates": ("x", lambda v, rng: v * 10.0 ** rng.choice([-12, -40, -200])),
    "one label": ("group", lambda v, rng: np.full(len(v), "a")),
}


@dataclass(frozen=True)
class OddLog:
    """`told` names what the keys or columns give away, and `also` has further keys."""

    seed: int = 0
    oddities: tuple[str, ...] = ()
    rows: int = 150
    joins: tuple[str | None, ...] = (None, "k")
    servers: int = 2
    load: float = 0.8
    capacity: int | None = None
    times: str = "departure"
    told: tuple[str, ...] = ()
    cycle: str | None = None
    sites: int = 1
    also: tuple[tuple[str, object], ...] = ()
    binary: bool = False
    objective: str = "average"
    engine: str | None = None

    @property
    def queues(self):
        return list(dict.fromkeys(filter(None, self.joins)))

    def frame(self):
        rng, size = np.random.default_rng(self.seed), self.rows

        def odd(column, values):
            for name, change in map(ODDITIES.get, self.oddities):
                values = change(values, rng) if name == column else values
            return values

        came = odd("gap", rng.exponential(1, size)).cumsum()
        site = np.arange(size) * self.sites // size
        action, began, left, lengths = self._served(
            came,
            site,
            odd("action", rng.integers(len(self.joins), size=size)),
            odd("work", rng.exponential(2 * self.load * min(self.servers, 5), size)),
            odd("patience", np.full(size, np.inf)),
        )
        x = rng.standard_normal(size)
        y = x * (action > 0) + rng.standard_normal(size)
        times = {"came": came, "began": odd("began", began), "left": odd("left", left)}
        return pd.DataFrame(
            {
                **{name: _dates(hours) for name, hours in times.items()},
                **(lengths if "queues" in self.told or self.times in ("arrival", "none") else {}),
                "site": site,
                "customer": np.arange(size) % 11,
                "x": odd("x", x),
                "group": odd("group", rng.choice(["a", "b", "c"], size)),
                "w": action,
                "y": odd("y", 1.0 * (y > 0) if self.binary else y),
            }
        )

    def _served(self, came, site, action, work, patience):
        """Each queue has its own servers. A unit whose queue is full gets control."""
        action, began, left = action.copy(), came.copy(), came + work
        lengths = {queue: np.zeros(len(came), dtype=int) for queue in self.queues}
        for unit, now in enumerate(came):
            if not unit or site[unit] != site[unit - 1]:
                free = {queue: np.zeros(self.servers) for queue in self.queues}
                leaving = {queue: [] for queue in self.queues}
            for queue in self.queues:
                lengths[queue][unit] = sum(time > now for time in leaving[queue])
            queue = self.joins[action[unit]]
            if queue and lengths[queue][unit] >= (self.capacity or np.inf):
                action[unit], queue = 0, self.joins[0]
            if queue:
                turn = max(now, free[queue].min())
                if turn > now + patience[unit]:
                    began[unit], left[unit] = np.nan, now + patience[unit]
                else:
                    began[unit], left[unit] = turn, turn + work[unit]
                    free[queue][free[queue].argmin()] = left[unit]
                leaving[queue].append(left[unit])
        return action, began, left, lengths

    def keys(self):
        timed, left = self.times != "none", self.times in ("departure", "start")
        keys = {
            "time": timed and "came",
            "departure": left and "left",
            "start": self.times == "start" and "began",
            "cycle": timed and self.cycle,
            "trajectory": self.sites > 1 and "site",
            "servers": left and "servers" in self.told and dict.fromkeys(self.queues, self.servers),
            "capacity": "capacity" in self.told and dict.fromkeys(self.queues, self.capacity or 50),
            "priority": left and "priority" in self.told and len(self.queues) > 1 and self.queues,
        }
        roles = {"treatment": "w", "outcome": "y", "covariates": ["x", "group"]}
        roles |= {"actions": range(len(self.joins)), "joins": self.joins}
        return roles | {key: value for key, value in keys.items() if value} | dict(self.also)

    def read(self):
        return sactfw.read_log(self.frame(), **self.keys())

    def fit(self, log):
        replayable = log.departure is not None or self.engine == "chain"
        return sactfw.fit(
            log,
            objective=self.objective if log.time is not None else None,
            engine=self.engine if replayable else None,
        )


def _dates(hours):
    return pd.Timestamp("2024-03-04") + pd.to_timedelta(np.round(hours * 3600), "s")


def check_estimates(record):
    """Every estimate in a summary is a number that lies within its interval."""
    if isinstance(record, dict):
        if {"estimate", "low", "high"} <= record.keys():
            slack = 1e-9 * abs(record["estimate"])
            assert record["low"] - slack <= record["estimate"] <= record["high"] + slack, record
        for part in record.values():
            check_estimates(part)


def check_result(result, folder, report=True):
    """It can be saved, and the policy that is loaded decides as the one that was fitted."""
    check_estimates(json.loads(json.dumps(result.summary, allow_nan=False)))
    if report:
        result.save(folder)
        assert (folder / "report.html").stat().st_size
    else:
        result.policy.save(folder / "policy")
    rows = pd.concat([result.log.covariates, result.log.state], axis=1)
    decisions = sactfw.load_policy(folder / "policy").decide(rows)
    assert decisions.tolist() == result.policy.decide(rows).tolist()
    assert set(decisions) <= set(result.log.schema.actions)
