from dataclasses import replace

import numpy as np
import pandas as pd

import sactfw
from sactfw.plugin import propensities
from sactfw.preparation.sample import prepare

N = 3000


def sample_of(outcome, probability=lambda x: 0.5, n=N, shown=lambda x: x, width=6, **keys):
    """The outcome follows normal covariates, and the log has what `shown` makes of them."""
    rng = np.random.default_rng(0)
    x, k = rng.normal(size=(n, width)), rng.integers(0, 8, n)
    w = (rng.random(n) < probability(x)).astype(int)
    frame = pd.DataFrame(shown(x)).add_prefix("x").assign(k=k, w=w, y=outcome(x, k, w, rng))
    sample = prepare(sactfw.read_log(frame, treatment="w", outcome="y", state="k", **keys)).sample
    return replace(sample, propensity=propensities(sample, 0))


def effect_error(learner, sample, effect):
    model = sactfw.component("learner", learner).fit(sample, 0)
    fitted = np.diff(model.predict(sample.x, sample.s))[:, 0]
    return np.sqrt(np.mean((fitted - effect(sample.x, sample.s[:, 0])) ** 2))
