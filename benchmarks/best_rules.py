"""Searches for the knobs of each service's best known rule, which knows the true effects and work.

python -m benchmarks.best_rules [SYSTEM ...]
"""

import sys

import numpy as np
from scipy.optimize import minimize

import sactfw
from benchmarks.parts.services import SYSTEMS
from sactfw.simulation.units.judge import value_of_best, value_of_practice

ARRIVALS, RUNS_A_KNOB = 200_000, 25


def search(name: str) -> None:
    system = sactfw.component("system", name)
    start = np.array(system.knobs)

    def loss(knobs: np.ndarray) -> float:
        system.knobs = tuple(knobs)
        return -value_of_best(system, "average", ARRIVALS)

    steps = np.diag(np.maximum(0.2, 0.4 * np.abs(start)))
    options = {"initial_simplex": [start, *(start + steps)], "maxfev": RUNS_A_KNOB * len(start)}
    system.knobs = tuple(
        minimize(loss, start, method="Nelder-Mead", options=options).x.round(2).tolist()
    )
    gain = value_of_best(system, "average") - value_of_practice(system, "average")
    print(f"{name}: knobs = {system.knobs}, gain {gain:.3f}", flush=True)


if __name__ == "__main__":
    for name in sys.argv[1:] or SYSTEMS:
        search(name)
