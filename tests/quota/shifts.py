"""A team with a quota whose effects are simple enough to learn at once, and its exports."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

import sactfw
from sactfw.plugin import QuotaSystem
from sactfw.simulation.quotas import judge

QUICK = {"learner": "varying_coefficient"}
SCORES = {"learner": {"name": "scores", "effect": "effect"}}


@dataclass
class Team(QuotaSystem):
    """With labels its practice is a cut-off, and without them it draws its decisions."""

    dimensions, actions, outcome = 2, ("no", "yes"), "y"
    size: int = 10
    arrivals: float = 40.0

    def logged_columns(self, x):
        return {"effect": 0.5 + x[:, 0], "level": x[:, 1]}

    def mean_outcomes(self, x):
        return np.column_stack([x[:, 1], x[:, 1] + 0.5 + x[:, 0]])

    def outcomes(self, x, rng):
        return self.mean_outcomes(x) + rng.standard_normal((len(x), 2))

    def logging(self, x):
        return 1.0 * (x[:, 1] > 0.6) if self.labels else 0.6 * expit(0.6 * x[:, 1])

    def read(self, frame, **keys):
        return sactfw.read_log(frame, **self.log_settings() | keys)

    def value(self, policy):
        return judge.value_of_policy(self, policy, "average")

    @property
    def logged(self):
        return judge.value_of_practice(self, "average")


def export(periods=30, each=20, seed=0, size=5, length=8.0):
    """Evenly spaced arrivals at plain times, treated by a coin until the quota is spent."""
    rng, count = np.random.default_rng(seed), periods * each
    frame = pd.DataFrame({"came": (np.arange(count) + 0.5) * length / each})
    wanted = pd.Series(rng.random(count) < 0.3)
    w = wanted & (wanted.groupby(frame.index // each).cumsum() <= size)
    x = rng.standard_normal(count)
    return frame.assign(x=x, w=1 * w, y=w * (1 + x) + 0.3 * rng.standard_normal(count))


def read(frame, size=5, per=8, **keys):
    budget = {"size": size, "per": per}
    return sactfw.read_log(frame, treatment="w", outcome="y", time="came", budget=budget, **keys)


def used_before(treated, period):
    treated = pd.Series(np.asarray(treated) * 1)
    return (treated.groupby(np.asarray(period)).cumsum() - treated).to_numpy()


def errors_off(estimate, truth):
    return abs(estimate["estimate"] - truth) / estimate["standard_error"]
