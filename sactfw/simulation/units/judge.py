"""A rule's value by one long run in closed loop. All rules meet the same units and luck."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri
from scipy.stats import qmc

from sactfw.core.arrays import Floats, Ints
from sactfw.core.schema import SECONDS
from sactfw.simulation.grid import covariate_names
from sactfw.simulation.regret import action_positions, check_decides
from sactfw.simulation.units import events
from sactfw.simulation.units.system import UnitSystem
from sactfw.simulation.units.table import logged_actions, moments

ARRIVALS, WARM_UP, UNITS_LOG2 = 400_000, 10_000, 11
# A line that a rule lets run away is asked about as if it were this long.
LONGEST_ASKED = 1000

Choose = Callable[[Floats, events.Key], Ints]


def value_of_policy(system: UnitSystem, policy: Any, objective: str) -> float:
    check_decides(policy)

    def choose(x: Floats, key: events.Key) -> Ints:
        state = dict(events.state_of(system, key))
        hour = state.pop("hour") * SECONDS["hour"] / SECONDS[system.time_unit]
        frame = pd.DataFrame(x, columns=covariate_names(x.shape[1]))
        frame = frame.assign(**state, arrived=moments(system, np.array([hour]))[0])
        return action_positions(policy.decide(frame), len(frame), list(system.routes))

    return _value(system, choose, objective)


def value_of_best(system: UnitSystem, objective: str, arrivals: int = ARRIVALS) -> float:
    def choose(x: Floats, key: events.Key) -> Ints:
        return np.asarray(system.best(x, events.state_of(system, key)), dtype=int)

    return _value(system, choose, objective, arrivals)


def value_of_practice(system: UnitSystem, objective: str, arrivals: int = ARRIVALS) -> float:
    draws = _points(system)[:, -1]
    return _value(system, partial(logged_actions, system, draws=draws), objective, arrivals)


def _points(system: UnitSystem) -> Floats:
    """The last column is for a practice that draws its decisions."""
    return qmc.Sobol(system.dimensions + 1, bits=30, seed=0).random_base2(UNITS_LOG2) + 2.0**-31


def _value(system: UnitSystem, choose: Choose, objective: str, arrivals: int = ARRIVALS) -> float:
    rng, x = np.random.default_rng(0), ndtri(_points(system)[:, :-1])
    arrived = events.arrival_times(system, arrivals, np.inf, rng)
    # Every unit comes equally often, which leaves less to luck.
    rounds = [rng.permutation(len(x)) for _ in range(arrivals // len(x) + 1)]
    units, work = np.concatenate(rounds).tolist(), events.by_action(system.work(x), x).tolist()

    @cache
    def asked(key: events.Key) -> bytes:
        return events.enforced(system, key, choose(x, key)).astype(np.uint8).tobytes()

    def deal(number: int, key: events.Key) -> tuple[int, int, float]:
        if max(key) > LONGEST_ASKED:
            key = tuple(min(length, LONGEST_ASKED) for length in key)
        action = asked(key)[unit := units[number]]
        return unit, action, work[unit][action]

    history = events.run(system, arrived, deal, rng)
    mean = history.means(system, x[history.unit])[WARM_UP:].mean()
    return float(mean / np.diff(arrived).mean() if objective == "rate" else mean)
