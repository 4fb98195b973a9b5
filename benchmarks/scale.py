"""Wall time and peak memory of fits on large logs, each in a process of its own.

python benchmarks/scale.py [long wide levels states solver]
"""

import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from reading import measure
from scipy import sparse

import sactfw
from sactfw import exact
from sactfw.plugin import Dynamics, Problem


def long_log(rows):
    return sactfw.simulate("emergency", n=rows), "emergency"


def wide_log(rows):
    system = sactfw.component("system", "useless", width=200)
    return sactfw.simulate(system, n=rows), system


def log_with_levels(rows):
    log, rng = sactfw.simulate("mm1", n=rows), np.random.default_rng(0)
    site = rng.zipf(1.2, rows) % 5000
    outcome = log.outcome + log.action * rng.normal(size=5000)[site]
    frame = pd.concat([log.covariates, log.state], axis=1)
    frame = frame.assign(site=[f"site {s}" for s in site], w=log.action, y=outcome)
    covariates = [*log.covariates, "site"]
    return sactfw.read_log(
        frame, treatment="w", outcome="y", state="k", covariates=covariates
    ), None


def log_with_states(rows):
    """Two queues of up to 99, each as loaded as it can bear, so that the log roams over both."""
    rng, lengths = np.random.default_rng(0), np.zeros((rows, 2), dtype=int)
    gaps, action = rng.exponential(size=rows), rng.integers(0, 3, rows)
    served = rng.poisson(gaps[:, None] / 3, (rows, 2))
    for i in range(rows - 1):
        action[i] *= action[i] == 0 or lengths[i, action[i] - 1] < 99
        lengths[i + 1] = np.maximum(lengths[i] + (action[i] == [1, 2]) - served[i], 0)
    frame = pd.DataFrame(rng.normal(size=(rows, 10))).add_prefix("x")
    effects = 3 + frame[["x0", "x1"]].to_numpy() - lengths / 30
    outcome = (effects * (action[:, None] == [1, 2])).sum(axis=1) + rng.normal(size=rows)
    frame = frame.assign(
        k0=lengths[:, 0], k1=lengths[:, 1], w=action, y=outcome, t=gaps.cumsum() - gaps
    )
    keys = {"actions": [0, 1, 2], "joins": [None, "k0", "k1"], "capacity": [99, 99], "time": "t"}
    return sactfw.read_log(frame, treatment="w", outcome="y", **keys), None


FITS = {
    "long": [("`emergency`", long_log, 100_000), ("`emergency`", long_log, 1_000_000)],
    "wide": [("200 covariates", wide_log, 20_000)],
    "levels": [("a category of 5,000 levels", log_with_levels, 100_000)],
    "states": [("two queues of 99, three actions", log_with_states, 200_000)],
}


def fit_and_print(title, make, rows):
    (log, system), results, started = make(rows), [], time.perf_counter()
    _, peak = measure(lambda: results.append(sactfw.fit(log)))
    seconds, policy = time.perf_counter() - started, results[0].policy
    regret = f"{exact(system, policy)['regret']:.3f}" if system else ""
    states = len(policy.thresholds)
    print(
        f"| {title} | {rows:,} | {states:,} | {seconds:.1f} | {peak:,.0f} | {regret} |", flush=True
    )


def slow_queue(states, draws=32):
    """Admission to one server, with waits so cheap that the queue wanders far."""
    after = np.minimum(np.arange(states)[:, None] + [0, 1], states - 1).ravel()
    probabilities = (2 / 3) * (1 / 3) ** np.arange(16)
    landing = np.maximum(after[:, None] - np.arange(16), 0)
    cells = np.repeat(np.arange(2 * states), 16), landing.ravel()
    transitions = sparse.csr_array(
        (np.tile(probabilities / probabilities.sum(), 2 * states), cells)
    )
    rewards = np.zeros((states, draws, 2))
    rewards[:, :, 1] = np.linspace(0, 4, draws) - 4 * np.arange(states)[:, None] / states
    feasible = np.column_stack([np.ones(states, dtype=bool), np.arange(states) < states - 1])
    dynamics = Dynamics(transitions, np.ones((states, 2)))
    return Problem(rewards, feasible, dynamics, np.arange(float(states))[:, None])


def race_solvers():
    problem, started = slow_queue(10_000), time.perf_counter()
    solution = sactfw.component("solver", "policy_iteration").solve(problem)
    ours, started = time.perf_counter() - started, time.perf_counter()
    values, sweeps = np.zeros(10_000), 0
    while sweeps % 100 or np.abs(problem.prices(values, 0) - solution.prices).max() > 0.01:
        values, sweeps = problem.bellman(values, 0.0), sweeps + 1
        values -= values[0]
    plain = time.perf_counter() - started
    print(
        f"\nOn a queue of 10,000 states, policy iteration took {ours:.2f} s "
        f"({solution.iterations} solves). Plain RVI came within 0.01 of its thresholds after "
        f"{plain:.0f} s ({sweeps:,} sweeps), {plain / ours:.0f} times as long."
    )


def main():
    parts, context = sys.argv[1:] or [*FITS, "solver"], multiprocessing.get_context("spawn")
    print(
        "| log | rows | states | seconds | peak MiB | regret |\n" + "| --- " * 6 + "|", flush=True
    )
    for case in (case for part in parts for case in FITS.get(part, [])):
        with ProcessPoolExecutor(1, context) as pool:
            pool.submit(fit_and_print, *case).result()
    if "solver" in parts:
        race_solvers()


if __name__ == "__main__":
    main()
