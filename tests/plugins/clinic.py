"""A small confounded log with known effects, and the mess that users' logs have."""

from dataclasses import replace

import numpy as np
import pandas as pd

import sactfw
from sactfw.plugin import propensities
from sactfw.preparation.sample import prepare

LABELS = ["nurse", "doctor", "surgeon"]
CAPACITY = 2


def true_effects(frame):
    """Rows by actions."""
    doctor = 2.0 * (frame["age"] > 0) - 1 + (frame["ward"] == "west")
    return np.column_stack([0 * doctor, doctor, 3.0 - 2 * (frame["ward"] == "east")])


def clinic_frame(n, seed=0, actions=2):
    """Each action has a queue. The old do better whatever is done, and get treated more."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "time": rng.exponential(size=n).cumsum(),
            "site": np.where(np.arange(n) < n // 2, "a", "b"),
            "age": rng.normal(size=n),
            "income": np.where(rng.random(n) < 0.2, np.nan, rng.normal(5e4, 1e4, n)),
            "ward": rng.choice(["east", "west", "north", None], n),
        }
    )
    queues, rows = np.zeros(actions, dtype=int), []
    for old in frame["age"] > 0:
        odds = np.where(np.arange(actions) == 0, 1, 3 if old else 1 / 3) * (queues < CAPACITY)
        action = rng.choice(actions, p=odds / odds.sum())
        rows.append([action, *queues])
        queues[action] += 1
        queues = queues - (queues > 0) * (rng.random(actions) < 1.3 / actions)
        queues[0] -= (queues == CAPACITY).all()
    action, *lengths = np.array(rows).T
    reward = 4 * (frame["age"] > 0) + true_effects(frame)[np.arange(n), action]
    return frame.assign(
        **{f"k{a}": length for a, length in enumerate(lengths)},
        route=np.array(LABELS)[action],
        score=np.where(rng.random(n) < 0.05, np.nan, reward + rng.normal(0, 0.5, n)),
    )


def read(frame, **keys):
    queues = [name for name in frame if name.startswith("k")]
    settings = {
        "treatment": "route",
        "outcome": "score",
        "actions": LABELS[: len(queues)],
        "state": queues,
        "joins": queues,
        "capacity": [CAPACITY] * len(queues),
        "covariates": ["age", "income", "ward"],
        "time": "time",
        "trajectory": "site",
    }
    return sactfw.read_log(frame, **settings | keys)


def learner_sample(log):
    """What a learner gets: propensities, and only rows with an outcome."""
    sample = prepare(log).sample
    sample = replace(sample, propensity=propensities(sample, 0))
    return sample.take(np.isfinite(sample.reward))
