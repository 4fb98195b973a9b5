"""A rule's true value under a quota, by backward induction in small steps of time.

It shares no code with the engine. The optimum knows the moment, and how busy its period is.
"""

from collections.abc import Callable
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

UNITS_LOG2, ASKED_LOG2, MOMENTS = 14, 10, 48
FEWEST_STEPS, STEPS_AN_ARRIVAL = 4800, 8

Answer = Callable[[int, Floats], tuple[Floats, Floats]]
"""At a moment, given what one more treatment costs at each count: the share of arrivals that is
treated there, and the mean gain for each arrival."""


def value_of_policy(system: QuotaSystem, policy: Any, objective: str) -> float:
    check_decides(policy)
    is_own = isinstance(policy, Policy) and policy.schema.actions == system.actions
    x = _points(system, UNITS_LOG2 if is_own else ASKED_LOG2)
    units, effect, used = (
        pd.DataFrame(system.logged_columns(x)),
        _effect(system, x),
        range(system.size),
    )
    times = moments(system, (np.arange(MOMENTS) + 0.5) / MOMENTS)
    encoded = encode(units.assign(used=0, arrived=times[0]), policy.schema)[0] if is_own else x
    answers = []
    for time in times:
        if is_own:
            rows = units.iloc[[0] * system.size].assign(used=used, arrived=time)
            treated = policy.rule.probabilities_grid(encoded, encode(rows, policy.schema)[1])[
                ..., 1
            ]
        else:
            decided = (policy.decide(units.assign(used=count, arrived=time)) for count in used)
            treated = np.array([action_positions(d, len(x), list(system.actions)) for d in decided])
        answers.append((treated.mean(axis=1), treated @ effect / len(x)))
    return _value(system, lambda moment, _: answers[moment], objective)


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
