"""A ward whose staff see something that its export lacks, simulated unit by unit."""

import heapq
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri
from scipy.stats import qmc

import sactfw

NAMES = [f"x{j}" for j in range(1, 8)]


@dataclass(frozen=True)
class Ward:
    """No waiting room. Only staff see `hunch`, a standard normal that raises the effect."""

    sight: float = 1.5
    """Of the hunch on the log odds of a proposal. 0 leaves nothing hidden in the decisions."""
    prognosis: float = -0.8
    """Of the hunch on the outcome of the untreated."""
    by_covariate: float = 0.0
    """Of x3, which bears on the outcome, on the log odds."""
    beds: int = 10
    congestion: Callable = lambda k: 0.0
    """What the untreated lose at each length."""
    reluctance: Callable = lambda k: 0.0
    """Off the log odds."""

    def units(self, normals):
        frame = pd.DataFrame(normals[:, :7], columns=NAMES)
        return frame.assign(hunch=normals[:, 7], whim=normals[:, 8])

    def staff(self, units, k):
        odds = self.sight * units["hunch"] + self.by_covariate * units["x3"] - self.reluctance(k)
        return (units["whim"] < ndtri(0.05 + 0.9 * expit(odds - 0.8))).to_numpy(int)

    def seen(self, units, k):
        return units[NAMES].assign(k=k, proposal=self.staff(units, k))

    def run(self, units, admits, who, rng):
        """`admits[k][i]` is the decision on unit i at length k."""
        came, stays = (
            rng.exponential(1 / 6, len(who)).cumsum(),
            4 * rng.lognormal(-0.32, 0.8, len(who)),
        )
        inside, rows = [], []
        for now, stay, unit in zip(came.tolist(), stays.tolist(), who.tolist(), strict=True):
            while inside and inside[0] <= now:
                heapq.heappop(inside)
            rows.append((k := len(inside), w := k < self.beds and admits[k][unit]))
            if w:
                heapq.heappush(inside, now + stay)
        (k, w), own = np.array(rows, dtype=int).T, units.iloc[who].reset_index(drop=True)
        untreated = self.prognosis * own["hunch"] + self.by_covariate * own["x3"]
        effect = 1 + 0.4 * own["x1"] + 0.8 * own["hunch"]
        mean = untreated + np.where(w, effect, -self.congestion(k))
        return own[NAMES].assign(came=came, left=came + w * stays, k=k, w=w, y=mean)

    def export(self, n, seed, pilot=None):
        """`pilot` takes what is seen of units at one length, and gives what `explain` does."""
        rng = np.random.default_rng(seed)
        units = self.units(rng.standard_normal((n, 9)))
        seen = [self.seen(units, k) for k in range(self.beds + 1)]
        told = [pilot(own) if pilot else own.assign(decision=own["proposal"]) for own in seen]
        frame = self.run(units, [own["decision"].tolist() for own in told], np.arange(n), rng)
        frame["y"] += 1.5 * rng.standard_normal(n)
        for name, tables in {"proposal": seen, "propensity": told}.items() if pilot else ():
            frame[name] = np.array([own[name] for own in tables])[frame["k"], np.arange(n)]
        return frame

    def read(self, frame, **keys):
        if "propensity" in frame:
            keys = {"propensity": "propensity", **keys}
        return sactfw.read_log(
            frame.drop(columns="k"), treatment="w", outcome="y", time="came", departure="left",
            joins="k", capacity=[self.beds], **keys,
        )  # fmt: skip

    def value(self, decide, arrivals=200_000):
        """Of a function of what is seen. All rules meet the same units and luck."""
        units, rng = self.units(ndtri(qmc.Sobol(9, seed=1).random(4096))), np.random.default_rng(0)
        admits = [list(decide(self.seen(units, k))) for k in range(self.beds)]
        who = np.concatenate([rng.permutation(4096) for _ in range(arrivals // 4096)])
        return self.run(units, admits, who, rng)["y"][1000:].mean()


def as_proposed(seen):
    return seen["proposal"]


def regulars(seed, people=150, n=2500, effect=0.0):
    """Customers who come back, each with a level, an age, a severity and a usual action."""
    rng = np.random.default_rng(seed)
    who = rng.integers(people, size=n)
    usual, level = rng.random(people) < 0.5, rng.standard_normal(people)
    w = usual[who] ^ (rng.random(n) < 0.05)
    return pd.DataFrame(
        {
            "customer": [f"C{number:04}" for number in who],
            "age": rng.integers(18, 99, people)[who],
            "severity": rng.random(people).round(2)[who],
            "k": rng.integers(2, size=n),
            "w": w.astype(int),
            "y": level[who] + effect * w + 0.3 * rng.standard_normal(n),
        }
    )
