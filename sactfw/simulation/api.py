"""Simulate a system, and value a policy on it. A system is a name, a dict or an instance."""

from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import lru_cache
from types import ModuleType
from typing import Any

from sactfw.core.errors import SactError, require
from sactfw.core.log import Log
from sactfw.io.logs.api import read_log
from sactfw.registry.discovery import registry, resolve
from sactfw.simulation.networks import judge as network_judge
from sactfw.simulation.networks.system import NetworkSystem
from sactfw.simulation.quotas import judge as quota_judge
from sactfw.simulation.quotas.system import QuotaSystem
from sactfw.simulation.regret import follow
from sactfw.simulation.system import System
from sactfw.simulation.truth import LongRun, Truth
from sactfw.simulation.units import judge
from sactfw.simulation.units.system import UnitSystem


def simulate(system: Any, n: int | None = None, horizon: float | None = None, seed: int = 0) -> Log:
    """Simulate a system under its logged practice, from an empty start.

    Parameters
    ----------
    system : str, dict or System
        A registered name such as "mm1", a dict of a `name` and options, or an instance.
    n : int, optional
        The number of arrivals. It is 10,000 if neither this nor `horizon` is given.
    horizon : float, optional
        Instead of `n`, the time at which arrivals stop.
    seed : int, default 0
        The same seed gives the same log.

    Returns
    -------
    Log
        Ready for `fit`. It holds only what a user's file could, and none of the system's truth.

    Examples
    --------
    >>> import sactfw
    >>> log = sactfw.simulate({"name": "mm1", "capacity": 5}, n=200)
    >>> len(log), log.schema.state_names
    (200, ['k'])
    """
    chosen: System = resolve("system", system)
    return named_after(chosen, read_log(chosen.simulate(n, horizon, seed), **chosen.log_settings()))


def named_after(system: System, log: Log) -> Log:
    """So that a report says which system was simulated."""
    source = f"system={registry().entry_of(system).name}"
    return replace(log, reading=replace(log.reading, source=source))


def exact(system: Any, policy: Any, objective: str | None = None) -> dict[str, float]:
    """Compute a policy's true long-run value on a simulated system, and its regret.

    Regret is the value that the policy gives up against the optimal rule. For a service whose
    units differ in work, the figures come from long simulations, and the best rule known stands
    for the optimal one.

    Parameters
    ----------
    system : str, dict or System
        A registered name such as "mm1", a dict of a `name` and options, or an instance.
    policy : Policy
        Or anything else with a `decide(frame)` that gives an action's label for each row.
    objective : {"average", "rate"}, optional
        Whether values are for each arrival or for each unit of time. By default, the system's own.

    Returns
    -------
    dict
        "value", "optimal" and "regret". Where units differ in work also "logged", the value of
        the logged practice.

    Examples
    --------
    Treating everyone who gains, whatever that costs later arrivals, is far from the best:

    >>> import sactfw
    >>> values = sactfw.exact("mm1", sactfw.truth("mm1").direct)
    >>> {name: round(value, 2) for name, value in values.items()}
    {'value': 1.58, 'optimal': 2.28, 'regret': 0.71}
    """
    chosen = resolve("system", system)
    if isinstance(chosen, UnitSystem | NetworkSystem | QuotaSystem):
        objective = objective or chosen.objective
        require(objective in ("average", "rate"), "objective", "'average' or 'rate'", objective)
        best, logged = _yardsticks(_Settings(type(chosen), repr(chosen), chosen), objective)
        if isinstance(chosen, NetworkSystem):
            value = best - network_judge.regret_of_policy(chosen, policy, objective)
        else:
            value = judge_of(chosen).value_of_policy(chosen, policy, objective)
        return {"value": value, "optimal": best, "regret": best - value, "logged": logged}
    known = truth(system, objective)
    run = follow(known, policy)
    return {"value": run.value, "optimal": known.optimal.value, "regret": run.regret}


def long_run(system: Any, policy: Any, objective: str | None = None) -> LongRun:
    """Compute where a policy leads a simulated system in the long run, and what it does there.

    Like `truth`, this refuses a service whose units differ in work.

    Parameters
    ----------
    system : str, dict or System
        A registered name such as "mm1", a dict of a `name` and options, or an instance.
    policy : Policy
        Or anything else with a `decide(frame)` that gives an action's label for each row.
    objective : {"average", "rate"}, optional
        Whether values are for each arrival or for each unit of time. By default, the system's own.

    Returns
    -------
    LongRun
        `value` and `regret` are as from `exact`. `stationary` is the share of arrivals that find
        each state, and `shares` is how often each action is taken there, states by actions. Both
        have a row for each of `truth(system).states`.

    Examples
    --------
    How often an arrival finds the queue full, if everyone who gains is treated:

    >>> import sactfw
    >>> run = sactfw.long_run("mm1", sactfw.truth("mm1").direct)
    >>> print(f"{run.stationary[-1]:.0%}")
    3%
    """
    return follow(truth(system, objective), policy)


def truth(system: Any, objective: str | None = None) -> Truth:
    """Compute a simulated system's true effects, and the rules that follow from them.

    Parameters
    ----------
    system : str, dict or System
        A registered name such as "mm1", a dict of a `name` and options, or an instance.
    objective : {"average", "rate"}, optional
        Whether values are for each arrival or for each unit of time. By default, the system's own.

    Returns
    -------
    Truth
        `optimal` is the best rule, `direct` the rule that ignores later arrivals, and `logging`
        the practice that makes the logs. Each has the fields that `long_run` gives, and the first
        two also `thresholds` and `decide(frame)`. `states` lists the states.

    Raises
    ------
    SactError
        For a service whose units differ in work, which has no exact optimum. Use `exact` there.

    Examples
    --------
    The longer the queue `k`, the larger the effect that a unit needs to be treated:

    >>> import sactfw
    >>> sactfw.truth("mm1").optimal.thresholds.head(3).round(1)
       k  threshold
    0  0        1.4
    1  1        2.2
    2  2        2.7
    """
    chosen: System = resolve("system", system)
    if isinstance(chosen, QuotaSystem):
        raise SactError(
            f"system={registry().entry_of(chosen).name} has a quota, and so no steady states to "
            "list. sactfw.exact, and any fit on it, give a rule's value and regret."
        )
    if isinstance(chosen, UnitSystem | NetworkSystem):
        raise SactError(
            f"system={registry().entry_of(chosen).name} has no exact optimum, as it is simulated "
            "unit by unit. sactfw.exact, and any fit on it, give a rule's value and regret."
        )
    return _truth(_Settings(type(chosen), repr(chosen), chosen), objective or chosen.objective)


def judge_of(system: UnitSystem | NetworkSystem | QuotaSystem) -> ModuleType:
    if isinstance(system, QuotaSystem):
        return quota_judge
    return network_judge if isinstance(system, NetworkSystem) else judge


@dataclass(frozen=True)
class _Settings:
    """A hashable stand-in for a system, which is mutable."""

    kind: type
    options: str
    system: Any = field(compare=False)


@lru_cache(maxsize=4)
def _truth(settings: _Settings, objective: str) -> Truth:
    return Truth(deepcopy(settings.system), objective)


@lru_cache(maxsize=16)
def _yardsticks(settings: _Settings, objective: str) -> tuple[float, float]:
    system, its = settings.system, judge_of(settings.system)
    return its.value_of_best(system, objective), its.value_of_practice(system, objective)
