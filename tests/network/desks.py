"""Tables of stays from a small hand-written simulation, for what the built-in networks lack."""

import heapq
from dataclasses import replace

import numpy as np
import pandas as pd

import sactfw
from sactfw.estimation.paths import fit_paths
from sactfw.preparation.sample import prepare
from sactfw.registry.recipe import make_recipe

KEYS = {
    **{"case": "case", "station": "station", "treatment": "w", "outcome": "y"},
    **{"time": "came", "start": "began", "departure": "left", "covariates": ["x1", "x2"]},
}


def desk(n, seed, servers=3, returns=0.4, delay=2.0, rate=3.0, returns_first=False, work=1.0):
    """Half are served. Of the others, `returns` come back. The table is cut at the last arrival."""
    rng = np.random.default_rng(seed)
    came, x = np.cumsum(rng.exponential(1 / rate, n)), rng.standard_normal((n, 2))
    w = rng.random(n) < 0.5
    back = ~w & (rng.random(n) < returns)
    joins = came + ~w * rng.exponential(delay, n)
    due = sorted((joins[case], case) for case in np.flatnonzero(w | back))[::-1]
    free, line, rows, wait = [0.0] * servers, [], [], np.zeros(n)
    while due or line:
        now = max(heapq.heappop(free), line[0][1] if line else due[-1][0])
        while due and due[-1][0] <= now:
            at, case = due.pop()
            heapq.heappush(line, (returns_first and bool(w[case]), at, case))
        _, at, case = heapq.heappop(line)
        left, wait[case] = now + rng.exponential(work), now - at
        heapq.heappush(free, left)
        rows.append((case, "desk", at, now, left))
    stays = pd.DataFrame(rows, columns=["case", "station", "came", "began", "left"])
    outside = pd.DataFrame({"case": np.arange(n), "came": came, "left": came})[~w]
    y = w * (1 + 0.5 * x[:, 0]) - 0.5 * wait + rng.standard_normal(n)
    cases = pd.DataFrame({"case": np.arange(n), "x1": x[:, 0], "x2": x[:, 1], "w": 1 * w, "y": y})
    table = pd.concat([stays, outside]).merge(cases).sort_values("came", ignore_index=True)
    table[["began", "left"]] = table[["began", "left"]].where(lambda times: times <= came[-1])
    return table[table["came"] <= came[-1]]


def read(table, **keys):
    return sactfw.read_log(table, **KEYS | keys)


def paths_in(log):
    sample = replace(prepare(log).sample, propensity=np.full((len(log), 2), 0.5))
    recipe = make_recipe(log, "sact", {}, "average", 0, work="gamma")[1]
    return fit_paths(sample, sample.folds(2, 0), recipe)


def pools(count, n, seed):
    """A log of one stay for each unit, in which each treatment joins a pool of its own."""
    rng = np.random.default_rng(seed)
    came, x = np.cumsum(rng.exponential(1 / (3 * count), n)), rng.standard_normal(n)
    w = rng.integers(1, count + 1, n) * (rng.random(n) < 0.75)
    began, left, free = np.full(n, np.nan), came.copy(), np.zeros((count + 1, 3))
    for unit in np.flatnonzero(w):
        server = free[w[unit]].argmin()
        began[unit] = max(came[unit], free[w[unit], server])
        left[unit] = free[w[unit], server] = began[unit] + rng.gamma(2, 0.5)
    y = (w > 0) * (1 + 0.6 * x) - 0.5 * np.nan_to_num(began - came) + rng.standard_normal(n)
    frame = pd.DataFrame({"came": came, "began": began, "left": left, "x": x, "w": w, "y": y})
    keys = {key: KEYS[key] for key in ("treatment", "outcome", "time", "start", "departure")}
    joins = [None, *(f"q{at}" for at in range(count))]
    return sactfw.read_log(frame, actions=list(range(count + 1)), joins=joins, **keys)
