"""A rule's value by one long run in closed loop. All rules meet the same units and draws."""

from collections.abc import Callable
from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri
from scipy.stats import qmc

from sactfw.core.arrays import Floats, Ints
from sactfw.core.schema import SECONDS
from sactfw.io.logs.encoding import encode
from sactfw.policy.policy import Policy
from sactfw.simulation.regret import action_positions, check_decides
from sactfw.simulation.units import events
from sactfw.simulation.units.system import UnitSystem
from sactfw.simulation.units.table import logged_actions, moments

ARRIVALS, WARM_UP, UNITS_LOG2 = 300_000, 10_000, 11
# A line that a rule lets run away is asked about as if it were this long.
LONGEST_ASKED = 1000
BOX = 100

Choose = Callable[[Floats, events.Key], Ints]


def value_of_policy(system: UnitSystem, policy: Any, objective: str) -> float:
    return _value(system, choices_of_policy(system, policy), objective)


def choices_of_policy(system: UnitSystem, policy: Any) -> Choose:
    check_decides(policy)
    labels = list(system.routes)
    known: dict[events.Key, Ints] = {}

    def by_rows(x: Floats, key: events.Key) -> Ints:
        return action_positions(policy.decide(_frame(system, x, [key] * len(x))), len(x), labels)

    def by_grids(x: Floats, key: events.Key) -> Ints:
        """Each unit is scored once for a whole box of states, which is far faster."""
        if key not in known:
            side = round(BOX ** (1 / (len(key) - 1 + system.daily)))
            sides = [range(at - at % side, at - at % side + side) for at in key]
            keys = list(product(sides[0] if system.daily else [0], *sides[1:]))
            units = encode(_frame(system, x, [key] * len(x)), policy.schema)[0]
            s = encode(_frame(system, np.zeros((len(keys), x.shape[1])), keys), policy.schema)[1]
            chosen = policy.rule.probabilities_grid(units, s).argmax(axis=2)
            positions = action_positions(policy.schema.actions, len(policy.schema.actions), labels)
            known.update(zip(keys, positions.astype(np.uint8)[chosen], strict=True))
        return known[key]

    on_grids = isinstance(policy, Policy) and not policy.rule.randomized
    on_grids = on_grids and set(policy.schema.covariate_names) <= set(
        system.logged_columns(np.zeros((1, system.dimensions)))
    )
    return by_grids if on_grids else by_rows


def _frame(system: UnitSystem, x: Floats, keys: list[events.Key]) -> pd.DataFrame:
    hours, *lengths = np.array(keys).T
    arrived = moments(system, (hours + 0.5) * SECONDS["hour"] / SECONDS[system.time_unit])
    states = dict(zip(events.queues_of(system), lengths, strict=True))
    return pd.DataFrame({**system.logged_columns(x), **states, "arrived": arrived})


def value_of_best(system: UnitSystem, objective: str, arrivals: int = ARRIVALS) -> float:
    def choose(x: Floats, key: events.Key) -> Ints:
        return np.asarray(system.best(x, events.state_of(system, key)), dtype=int)

    return _value(system, choose, objective, arrivals)


def value_of_practice(system: UnitSystem, objective: str, arrivals: int = ARRIVALS) -> float:
    return _value(system, choices_of_practice(system), objective, arrivals)


def choices_of_practice(system: UnitSystem, units_log2: int = UNITS_LOG2) -> Choose:
    return partial(logged_actions, system, draws=_points(system, units_log2)[:, -1])


def _points(system: UnitSystem, units_log2: int) -> Floats:
    """The last column is for a practice that draws its decisions."""
    return qmc.Sobol(system.dimensions + 1, bits=30, seed=0).random_base2(units_log2) + 2.0**-31


def _value(system: UnitSystem, choose: Choose, objective: str, arrivals: int = ARRIVALS) -> float:
    x, history = closed_loop(system, choose, arrivals)
    mean = history.means(system, x)[WARM_UP:].mean()
    return float(mean / np.diff(history.arrived).mean() if objective == "rate" else mean)


def closed_loop(
    system: UnitSystem, choose: Choose, arrivals: int = ARRIVALS, units_log2: int = UNITS_LOG2
) -> tuple[Floats, events.History]:
    """Each arrival's covariates, and what became of it. The first `WARM_UP` are not to count."""
    rng, x = np.random.default_rng(0), ndtri(_points(system, units_log2)[:, :-1])
    arrived = events.arrival_times(system, arrivals, np.inf, rng)
    # Every unit comes equally often, which leaves less to chance.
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
    return x[history.unit], history
