"""A causal forest's predictions from saved arrays, against EconML's own, in CPU time.

OMP_NUM_THREADS=1 python benchmarks/forest.py
"""

import time

import numpy as np
from econml.grf import CausalForest

import sactfw
from sactfw.plugin import Features
from sactfw.preparation.sample import prepare
from sactfw_learners.causal.forest import ForestEffects


def timed(call, repeats):
    started = time.process_time()
    for _ in range(repeats):
        values = call()
    return np.ravel(values), 1000 * (time.process_time() - started) / repeats


def main():
    sample = prepare(sactfw.simulate("emergency", n=5000)).sample
    rows, features, states = sample.take(sample.free), Features.of(sample), sample.space.values
    library = CausalForest(500, n_jobs=1, random_state=0)
    library.fit(features.apply(rows.x, rows.s), rows.action - 0.5, rows.reward)
    arrays, x, s = ForestEffects.of(library, features), sample.x, sample.s
    arrays.predict(x[:1], s[:1])  # Compiles.
    grid = np.hstack([np.tile(x, (len(states), 1)), np.repeat(states, len(x), axis=0)])
    cases = {
        "one row": (sample.features[:1], lambda: arrays.predict(x[:1], s[:1]), 20),
        "5,000 rows": (sample.features, lambda: arrays.predict(x, s), 3),
        f"5,000 rows at {len(states)} states": (grid, lambda: arrays.predict_grid(x, states), 1),
    }
    print("| predicting | EconML, ms | arrays, ms | largest difference |\n|---|---|---|---|")
    for name, (matrix, predict, repeats) in cases.items():
        theirs, slow = timed(lambda matrix=matrix: library.predict(matrix), repeats)
        ours, fast = timed(lambda predict=predict: predict()[..., 1], repeats)
        print(f"| {name} | {slow:,.1f} | {fast:,.1f} | {np.abs(ours - theirs).max():.0e} |")


if __name__ == "__main__":
    main()
