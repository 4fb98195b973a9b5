"""Wall time and peak memory of fits on large logs, and two solvers on a long queue."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

import sactfw
from benchmarks.fit_cost import fit_apart
from benchmarks.part import Job, Part, Result, Sizes
from benchmarks.showing import cell, table
from benchmarks.timing import timed
from sactfw.plugin import Dynamics, Problem

# A frame, the keys that read it, and its system where regret can be known.
Case = tuple[pd.DataFrame, dict[str, Any], Any]


def long_log(rows: int) -> Case:
    system = sactfw.component("system", "emergency")
    return system.simulate(rows), system.log_settings(), system


def wide_log(rows: int, width: int) -> Case:
    system = sactfw.component("system", "useless", width=width)
    return system.simulate(rows), system.log_settings(), system


def log_with_levels(rows: int, levels: int) -> Case:
    log, rng = sactfw.simulate("mm1", n=rows), np.random.default_rng(0)
    site = rng.zipf(1.2, rows) % levels
    outcome = log.outcome + log.action * rng.normal(size=levels)[site]
    frame = pd.concat([log.covariates, log.state], axis=1)
    frame = frame.assign(site=[f"site {s}" for s in site], w=log.action, y=outcome)
    keys = {"treatment": "w", "outcome": "y", "state": "k", "covariates": [*log.covariates, "site"]}
    return frame, keys, None


def log_with_states(rows: int, capacity: int) -> Case:
    """Two queues, each as loaded as it can bear, so that the log roams over both."""
    rng, lengths = np.random.default_rng(0), np.zeros((rows, 2), dtype=int)
    gaps, action = rng.exponential(size=rows), rng.integers(0, 3, rows)
    served = rng.poisson(gaps[:, None] / 3, (rows, 2))
    for i in range(rows - 1):
        action[i] *= action[i] == 0 or lengths[i, action[i] - 1] < capacity
        lengths[i + 1] = np.maximum(lengths[i] + (action[i] == [1, 2]) - served[i], 0)
    frame = pd.DataFrame(rng.normal(size=(rows, 10))).add_prefix("x")
    effects = 3 + frame[["x0", "x1"]].to_numpy() - lengths / 30
    outcome = (effects * (action[:, None] == [1, 2])).sum(axis=1) + rng.normal(size=rows)
    frame = frame.assign(
        k0=lengths[:, 0], k1=lengths[:, 1], w=action, y=outcome, t=gaps.cumsum() - gaps
    )
    queues = {"actions": [0, 1, 2], "joins": [None, "k0", "k1"], "capacity": [capacity] * 2}
    return frame, {"treatment": "w", "outcome": "y", "time": "t", **queues}, None


LOGS: dict[str, tuple[Callable[..., Case], str]] = {
    "long": (long_log, "`emergency`"),
    "wide": (wide_log, "{width} covariates"),
    "levels": (log_with_levels, "a category of {levels:,} levels"),
    "states": (log_with_states, "two queues of {capacity} places, three actions"),
}


def large_fit(log: str, shape: dict[str, int], brief: bool = False) -> Result:
    frame, keys, system = LOGS[log][0](**shape)
    policy, cost = fit_apart(frame, keys, brief=brief)
    regret = sactfw.exact(system, policy)["regret"] if system else None
    return {**cost, "states": len(policy.thresholds), "regret": regret}


def scale_jobs(sizes: Sizes) -> Iterator[Job]:
    states = {"rows": sizes.rows(200_000), "capacity": sizes.pick(99, 4)}
    shapes = [
        *(("long", {"rows": sizes.rows(rows)}) for rows in sizes.some((100_000, 1_000_000))),
        ("wide", {"rows": sizes.rows(20_000), "width": sizes.pick(200, 20)}),
        ("levels", {"rows": sizes.rows(100_000), "levels": sizes.pick(5_000, 50)}),
        ("states", states),
    ]
    for log, shape in shapes:
        yield Job(large_fit, {"log": log, "shape": shape, **sizes.brief})


def scale_table(runs: pd.DataFrame) -> str:
    def row(run: Any) -> dict[str, str]:
        return {
            "log": LOGS[run["log"]][1].format(**run["shape"]),
            "rows": f"{run['shape']['rows']:,}",
            "states": f"{run['states']:,}",
            "wall seconds": f"{run['seconds']:.1f}",
            "peak MiB": f"{run['peak_mib']:,.0f}",
            "regret": cell(run["regret"], "z.3f"),
        }

    return table(map(row, runs.to_dict("records")))


def slow_queue(states: int, draws: int = 32) -> Problem:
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


def solver_race(states: int) -> Result:
    problem = slow_queue(states)
    solution, ours = timed(lambda: sactfw.component("solver", "policy_iteration").solve(problem))

    def sweep_until_close() -> int:
        values, sweeps = np.zeros(states), 0
        while sweeps % 100 or np.abs(problem.prices(values, 0) - solution.prices).max() > 0.01:
            values, sweeps = problem.bellman(values, 0.0), sweeps + 1
            values -= values[0]
        return sweeps

    sweeps, plain = timed(sweep_until_close)
    return {"ours": ours, "solves": solution.iterations, "plain": plain, "sweeps": sweeps}


def solver_jobs(sizes: Sizes) -> Iterator[Job]:
    yield Job(solver_race, {"states": sizes.pick(10_000, 100)})


def solver_sentence(runs: pd.DataFrame) -> str:
    run = next(runs.itertuples())
    return (
        f"On one queue of {run.states:,} states, whose length wanders slowly, policy iteration "
        f"took {run.ours:.2f} s ({run.solves} iterations). Plain relative value iteration needed "
        f"{run.plain:.0f} s ({run.sweeps:,} sweeps) to come within 0.01 of the same thresholds, "
        f"which is {run.plain / run.ours:.0f} times as long."
    )


SCALE = Part(scale_jobs, {"scale": scale_table}, timed=True)
SOLVER = Part(solver_jobs, {"solver": solver_sentence}, timed=True)
