"""A rule's value by long runs in closed loop. All rules meet the same cases and draws.

Policies are slow to ask. So one is only compared with the best rule known, on fewer cases: chance
moves both alike, and their difference is far more precise than either value.
"""

import warnings
from collections.abc import Callable
from copy import copy
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri
from scipy.stats import qmc

from sactfw.core.arrays import Floats, Ints
from sactfw.core.errors import InputWarning
from sactfw.policy.policy import Policy
from sactfw.simulation.networks import closed_loop
from sactfw.simulation.networks.closed_loop import Choose
from sactfw.simulation.networks.draws import Draws, draw, routes_of
from sactfw.simulation.networks.system import NetworkSystem
from sactfw.simulation.networks.table import written
from sactfw.simulation.regret import action_positions, check_decides
from sactfw.simulation.units.events import arrival_times, queues_of

CASES, COMPARED, UNITS_LOG2 = 2**19, 2**16, 12
# A run starts empty, and nobody comes after its last cases to compete with their later stays.
RUNS, WARM_UP, COOL_DOWN = 32, 400, 100
AHEAD = 24
# With one station, all units are asked about at once for each length up to this one.
LONGEST_TABLED = 60

Rule = Callable[[Floats, Draws], Choose]
"""From the units' covariates, and the cases that are drawn from them."""


def regret_of_policy(system: NetworkSystem, policy: Any, objective: str) -> float:
    check_decides(policy)
    # A policy keeps count of the rows that it decides, and these are not its user's.
    asked = copy(policy) if isinstance(policy, Policy) else policy
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        value = _value(system, partial(_choices, system, asked), objective, COMPARED)
    return value_of_best(system, objective, COMPARED) - value


def value_of_best(system: NetworkSystem, objective: str, cases: int = CASES) -> float:
    def rule(x: Floats, draws: Draws) -> Choose:
        def choose(some: Ints, lengths: Ints) -> Ints:
            s = closed_loop.state_of(system, draws.arrived[some], lengths)
            return np.asarray(system.best(x[draws.unit[some]], s), dtype=int)

        return choose

    return _value(system, rule, objective, cases)


def value_of_practice(system: NetworkSystem, objective: str, cases: int = CASES) -> float:
    def rule(x: Floats, draws: Draws) -> Choose:
        coins = np.random.default_rng(1).random(len(draws.unit))
        return closed_loop.practice(system, x, draws, coins)

    return _value(system, rule, objective, cases)


def _choices(system: NetworkSystem, policy: Any, x: Floats, draws: Draws) -> Choose:
    columns = {name: np.asarray(values) for name, values in system.logged_columns(x).items()}
    names, labels = queues_of(system), list(system.actions)

    def ask(units: Ints, lengths: Ints, **more: Any) -> Ints:
        covariates = {name: values[units] for name, values in columns.items()}
        frame = pd.DataFrame(covariates | dict(zip(names, lengths.T, strict=True)) | more)
        return action_positions(policy.decide(frame), len(units), labels)

    def by_rows(cases: Ints, lengths: Ints) -> Ints:
        clock = {"arrived": written(system, draws.arrived[cases])} if system.daily else {}
        return ask(draws.unit[cases], lengths, **clock)

    def by_table(cases: Ints, lengths: Ints) -> Ints:
        length, units = lengths[:, 0], draws.unit[cases]
        if length.max() > LONGEST_TABLED:
            return by_rows(cases, lengths)
        for new in np.unique(length[table[length, units] < 0]):
            table[new] = ask(np.arange(len(x)), np.full((len(x), 1), new))
        return table[length, units]

    table = np.full((LONGEST_TABLED + 1, len(x)), -1)
    return by_table if len(names) == 1 and not system.daily else by_rows


def _value(system: NetworkSystem, rule: Rule, objective: str, cases: int) -> float:
    rng, length = np.random.default_rng(0), cases // RUNS
    x = ndtri(qmc.Sobol(system.dimensions, bits=30, seed=0).random_base2(UNITS_LOG2) + 2.0**-31)
    arrived = np.array([arrival_times(system, length, np.inf, rng) for _ in range(RUNS)])
    # Every unit comes equally often, which leaves less to chance.
    rounds = [rng.permutation(len(x)) for _ in range(arrived.size // len(x) + 1)]
    routes, units = routes_of(system, x), np.concatenate(rounds)[: arrived.size]
    draws = draw(system, arrived.ravel(), units, routes.work.shape[2], rng)
    history = closed_loop.run(system, routes, draws, rule(x, draws), RUNS, AHEAD)
    mean = history.means(system, x[units]).reshape(RUNS, -1)[:, WARM_UP:-COOL_DOWN].mean()
    return float(mean / np.diff(arrived).mean() if objective == "rate" else mean)
