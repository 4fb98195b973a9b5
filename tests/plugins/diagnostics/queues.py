"""A small queue in which each assumption can be broken on its own."""

import numpy as np
import pandas as pd

import sactfw
from sactfw.core import diagnostic
from sactfw.estimation.propensity import propensities
from sactfw.preparation.sample import prepare

CAPACITY = 5


def mean_outcomes(x1, x2, k):
    return np.column_stack([x2, x2 + 2 + 2 * x1 - 0.4 * k])


def queue_frame(
    n=4000,
    seed=0,
    treat=lambda x1, k: 0.5,
    service=lambda i, x1, previous_action: 0.7,
    arrivals=lambda t: 1.0,
):
    """The callables give the propensity and the two rates, and may break the model."""
    generator = np.random.default_rng(seed)
    x1, x2, noise = generator.normal(size=(3, n))
    k, time, previous, rows = 0, 0.0, 0, []
    for i in range(n):
        probability = treat(x1[i], k) if k < CAPACITY else 0.0
        w = int(generator.random() < probability)
        rows.append((time, k, w, probability))
        gap = generator.exponential(1 / arrivals(time))
        k = max(0, k + w - generator.poisson(service(i, x1[i], previous) * gap))
        time, previous = time + gap, w
    frame = pd.DataFrame(rows, columns=["time", "k", "w", "p"]).assign(x1=x1, x2=x2)
    return frame.assign(y=mean_outcomes(x1, x2, frame.k)[np.arange(n), frame.w] + noise)


def read(frame, **keys):
    settings = {
        "treatment": "w",
        "outcome": "y",
        "state": ["k"],
        "time": "time",
        "joins": [None, "k"],
        "capacity": [CAPACITY],
        "covariates": [name for name in frame if name.startswith("x")],
    }
    return sactfw.read_log(frame, **settings | keys)


def audit_of(log, predictions=None, **more):
    prepared = prepare(log)
    fold, propensity = prepared.sample.folds(4, 0), propensities(prepared.sample, 0)
    return diagnostic.audit_of(prepared, propensity, fold=fold, predictions=predictions, **more)


def finding(name, audit):
    return sactfw.component("diagnostic", name).check(audit)
