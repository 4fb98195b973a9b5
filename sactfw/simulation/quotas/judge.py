"""A rule's true value under a quota, by backward induction in small steps of time.

It shares no code with the engine. The optimum knows the moment, and how busy its period is.
"""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri
from scipy.stats import qmc

from sactfw.core.arrays import Floats
from sactfw.io.logs.encoding import encode
from sactfw.policy.policy import Policy
from sactfw.simulation.quotas.system import QuotaSystem
from sactfw.simulation.quotas.table import moments
from sactfw.simulation.regret import action_positions, check_decides

UNITS_LOG2, ASKED_LOG2, MOMENTS, STATES_AT_ONCE = 13, 10, 48, 128
FEWEST_STEPS, STEPS_AN_ARRIVAL = 4800, 8

Answer = Callable[[int, Floats], tuple[Floats, ...]]
"""At a moment, given what one more treatment costs at each count: the share of arrivals that is
treated there, and the mean gain for each arrival."""


def value_of_policy(system: QuotaSystem, policy: Any, objective: str) -> float:
    check_decides(policy)
    times = moments(system, (np.arange(MOMENTS) + 0.5) / MOMENTS)
    states = pd.DataFrame(product(times, range(system.size)), columns=["arrived", "used"])
    is_own = isinstance(policy, Policy) and policy.schema.actions == system.actions
    answers = (_by_grids if is_own else _by_rows)(system, policy, states)
    by_moment = answers.reshape(MOMENTS, system.size, 2)
    return _value(system, lambda moment, _: tuple(by_moment[moment].T), objective)


def _by_rows(system: QuotaSystem, policy: Any, states: pd.DataFrame) -> Floats:
    """For each state, the share treated and the mean gain."""
    x = _points(system, ASKED_LOG2)
    units = pd.DataFrame(system.logged_columns(x))
    decided = (policy.decide(units.assign(**state)) for state in states.to_dict("records"))
    treated = np.array([action_positions(each, len(x), list(system.actions)) for each in decided])
    return treated @ np.column_stack([np.ones(len(x)), _effect(system, x)]) / len(x)


def _by_grids(system: QuotaSystem, policy: Policy, states: pd.DataFrame) -> Floats:
    """The same, with each unit scored once for many states, which is far faster."""
    x = _points(system, UNITS_LOG2)
    units = pd.DataFrame(system.logged_columns(x))
    encoded = encode(units.assign(**states.iloc[0]), policy.schema)[0]
    s = encode(states.assign(**units.iloc[0]), policy.schema)[1]
    s, which = np.unique(s, axis=0, return_inverse=True)
    worth = np.column_stack([np.ones(len(x)), _effect(system, x)]) / len(x)
    parts = np.array_split(s, len(s) // STATES_AT_ONCE + 1)
    answers = [policy.rule.probabilities_grid(encoded, part)[..., 1] @ worth for part in parts]
    return np.vstack(answers)[which.ravel()]


def value_of_best(system: QuotaSystem, objective: str, _: int = 0) -> float:
    past = _past(system)
    return _value(system, lambda _, cost: past(cost), objective)


def value_of_practice(system: QuotaSystem, objective: str, _: int = 0) -> float:
    x = _points(system, UNITS_LOG2)
    chance = system.logging(x)
    answer = chance.mean(keepdims=True), (chance * _effect(system, x)).mean(keepdims=True)
    return _value(system, lambda *_: answer, objective)


def value_of_cut_off(system: QuotaSystem, cut_off: float, objective: str) -> float:
    """Of treating every unit whose true effect exceeds it, for as long as the quota lasts."""
    answer = _past(system)(np.array([cut_off]))
    return _value(system, lambda *_: answer, objective)


def _past(system: QuotaSystem) -> Callable[[Floats], tuple[Floats, Floats]]:
    effect = np.sort(_effect(system, _points(system, UNITS_LOG2)))
    above = np.append(effect[::-1].cumsum()[::-1], 0) / len(effect)

    def past(threshold: Floats) -> tuple[Floats, Floats]:
        at = effect.searchsorted(threshold, side="right")
        return 1 - at / len(effect), above[at]

    return past


def _value(system: QuotaSystem, answer: Answer, objective: str) -> float:
    ahead = np.zeros((len(system.busyness), system.size + 1))
    steps = int(np.ceil(max(FEWEST_STEPS, STEPS_AN_ARRIVAL * system.arrivals) / MOMENTS))
    for step in reversed(range(MOMENTS * steps)):
        shape = 1 + system.swing * (2 * (step + 0.5) / (MOMENTS * steps) - 1)
        chance = system.busyness[:, None] * shape * system.arrivals / (MOMENTS * steps)
        cost = ahead[:, :-1] - ahead[:, 1:]
        share, gain = answer(step // steps, cost)
        ahead[:, :-1] += chance * (gain - share * cost)
    control = system.mean_outcomes(_points(system, UNITS_LOG2))[:, 0].mean()
    mean = control + ahead[:, 0].mean() / system.arrivals
    return float(mean * system.arrivals / system.hours if objective == "rate" else mean)


def _effect(system: QuotaSystem, x: Floats) -> Floats:
    return np.diff(system.mean_outcomes(x))[:, 0]


def _points(system: QuotaSystem, log2: int) -> Floats:
    return ndtri(qmc.Sobol(system.dimensions, bits=30, seed=0).random_base2(log2) + 2.0**-31)
