"""Searches for the knobs of each service's best known rule, which knows the true effects and work.

python -m benchmarks.best_rules [NAME ...]

A name is that of a built-in service or network, or of one in `ruled_services.py`.
"""

import sys
from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import minimize

import sactfw
from benchmarks.parts.networks import NETWORKS, REFUSED
from benchmarks.parts.services import SYSTEMS
from benchmarks.ruled_services import RULED, UNITS_LOG2
from sactfw.simulation.api import judge_of
from sactfw.simulation.units.judge import choices_of_practice

ARRIVALS, RUNS_A_KNOB = 200_000, 25
# The share of the gain that is charged for being over a limit by the limit's whole size.
PENALTY = 3.0


def search(name: str) -> None:
    system = sactfw.component("system", name)
    judge = judge_of(system)

    def loss(knobs: np.ndarray) -> float:
        system.knobs = tuple(knobs)
        return -judge.value_of_best(system, "average", ARRIVALS)

    system.knobs = _least(loss, system.knobs)
    gain = judge.value_of_best(system, "average") - judge.value_of_practice(system, "average")
    print(f"{name}: knobs = {system.knobs}, gain {gain:.3f}", flush=True)


def search_under_rules(name: str) -> None:
    ruled, arrivals = RULED[name], ARRIVALS // 2
    today = ruled.run(choices_of_practice(ruled.system, UNITS_LOG2), arrivals)["value"]
    stake = abs(ruled.run(ruled.known(np.array(ruled.knobs)), arrivals)["value"] - today)

    def loss(knobs: np.ndarray) -> float:
        run = ruled.run(ruled.known(knobs), arrivals)
        over = (run[of] / limit - 1 for of, limit in ruled.limits.items())
        weights = ({"parity": 0.2, "cost": 5}.get(of, 1) for of in ruled.limits)
        return PENALTY * stake * sum(np.maximum([*over], 0) * [*weights]) - run["value"]

    knobs = _least(loss, ruled.knobs)
    run = ruled.run(ruled.known(np.array(knobs)), arrivals)
    reached = {of: round(run[of], 4) for of in ruled.limits}
    print(f"{name}: knobs = {knobs}, gain {run['value'] - today:.3f}, {reached}", flush=True)


def _least(loss: Callable[[np.ndarray], float], knobs: Sequence[float]) -> tuple[float, ...]:
    start = np.array(knobs)
    steps = np.diag(np.maximum(0.2, 0.4 * np.abs(start)))
    options = {"initial_simplex": [start, *(start + steps)], "maxfev": RUNS_A_KNOB * len(start)}
    return tuple(minimize(loss, start, method="Nelder-Mead", options=options).x.round(2).tolist())


if __name__ == "__main__":
    for name in sys.argv[1:] or [*SYSTEMS, *NETWORKS, REFUSED, *RULED]:
        (search_under_rules if name in RULED else search)(name)
