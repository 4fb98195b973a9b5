"""Logs whose practice is known, as samples, for the search for kinds of unit."""

import numpy as np
from scipy.special import expit

from sactfw.core.sample import Sample
from sactfw.core.schema import Column, Schema
from sactfw.core.state_space import StateSpace

NAMES = ("age", "score", "lactate", "flag", "ward", "grade", "a", "b", "c", "site")
LEVELS = {"ward": tuple("ABCDEFGH"), "site": tuple(f"s{n}" for n in range(200))}


def units(rng, n):
    x = {name: rng.standard_normal(n) for name in NAMES}
    return x | {
        "age": (65 + 12 * x["age"]).round(1),
        "lactate": np.where(rng.random(n) < 0.03, np.nan, np.exp(x["lactate"])),
        "flag": 1.0 * (rng.random(n) < 0.08),
        "ward": 1.0 * rng.choice(8, n, p=[0.3, 0.25, 0.2, 0.1, 0.08, 0.05, 0.016, 0.004]),
        "grade": 1.0 * rng.integers(1, 11, n),
        "site": 1.0 * rng.integers(200, size=n),
        "k": 1.0 * rng.integers(6, size=n),
    }


def usual(x):
    return 0.15 + 0.5 * expit(0.7 * x["score"] - 0.2 * (x["k"] - 2.5))


def logged(x, chances, rng, known=False, **more):
    """`chances` are of treatment, or rows by actions. The queue is full at 6."""
    chances = np.column_stack([1 - chances, chances]) if chances.ndim == 1 else chances
    n, count = chances.shape
    action = (rng.random((n, 1)) > chances.cumsum(axis=1)[:, :-1]).sum(axis=1)
    joins = np.array([-1] + [0] * (count - 1))
    space = StateSpace(np.arange(7.0)[:, None], np.zeros(1, int), joins, np.array([6.0]))
    columns = tuple(Column(name, LEVELS.get(name)) for name in x if name != "k")
    sample = Sample(
        space,
        np.column_stack([x[column.name] for column in columns]),
        np.array([len(column.levels or ()) for column in columns]),
        x["k"].astype(int),
        action,
        np.zeros(n),
        np.full(n, -1),
        None,
        np.arange(n) // 20,
        chances if known else None,
        **more,
    )
    return sample, Schema("w", "y", tuple(range(count)), columns, (Column("k"),))
