"""A causal forest's predictions from saved arrays, against EconML's own, in CPU time."""

import time
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import sactfw
from benchmarks.part import Job, Part, Result, Sizes
from benchmarks.showing import table
from benchmarks.timing import timed
from sactfw.plugin import Features
from sactfw.preparation.sample import prepare
from sactfw_learners.causal.forest import ForestEffects


def forest(rows: int, trees: int) -> Result:
    from econml.grf import CausalForest

    sample = prepare(sactfw.simulate("emergency", n=rows)).sample
    free, features, states = sample.take(sample.free), Features.of(sample), sample.space.values
    library = CausalForest(trees, n_jobs=1, random_state=0)
    library.fit(features.apply(free.x, free.s), free.action - 0.5, free.reward)
    arrays, x, s = ForestEffects.of(library, features), sample.x, sample.s
    arrays.predict(x[:1], s[:1])  # Compiles.
    grid = np.hstack([np.tile(x, (len(states), 1)), np.repeat(states, len(x), axis=0)])
    cases = {
        "one row": (sample.features[:1], partial(arrays.predict, x[:1], s[:1]), 20),
        f"{rows:,} rows": (sample.features, partial(arrays.predict, x, s), 3),
        f"{rows:,} rows at {len(states)} states": (
            grid,
            partial(arrays.predict_grid, x, states),
            1,
        ),
    }
    found = {}
    with threadpool_limits(1):  # Threads that wait for work would count as CPU time.
        for name, (matrix, predict, repeats) in cases.items():
            theirs, slow = timed(partial(library.predict, matrix), repeats, time.process_time)
            ours, fast = timed(predict, repeats, time.process_time)
            found[name] = [slow, fast, np.abs(ours[..., 1].ravel() - theirs.ravel()).max()]
    return {"cases": found}


def jobs(sizes: Sizes) -> Iterator[Job]:
    yield Job(forest, {"rows": sizes.rows(5_000), "trees": sizes.pick(500, 8)})


def show(runs: pd.DataFrame) -> str:
    return table(
        {
            "predicting": name,
            "EconML, ms": f"{1000 * slow:,.1f}",
            "arrays, ms": f"{1000 * fast:,.1f}",
            "times faster": f"{slow / fast:.1f}",
            "largest difference": f"{difference:.0e}",
        }
        for name, (slow, fast, difference) in runs["cases"].item().items()
    )


FOREST = Part(jobs, {"forest": show}, timed=True)
