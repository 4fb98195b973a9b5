"""Simulate a system, and value a policy on it. A system is a name, a dict or an instance."""

from copy import deepcopy
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from sactfw.core.errors import SactError, require
from sactfw.core.log import Log
from sactfw.io.logs.api import read_log
from sactfw.registry.discovery import registry, resolve
from sactfw.simulation.regret import follow
from sactfw.simulation.system import System
from sactfw.simulation.truth import LongRun, Truth
from sactfw.simulation.units import judge
from sactfw.simulation.units.system import UnitSystem


def simulate(system: Any, n: int | None = None, horizon: float | None = None, seed: int = 0) -> Log:
    """A log of `n` arrivals (10,000 by default), or of those up to the time `horizon`."""
    chosen: System = resolve("system", system)
    return read_log(chosen.simulate(n, horizon, seed), **chosen.log_settings())


def exact(system: Any, policy: Any, objective: str | None = None) -> dict[str, float]:
    """The long-run value and regret of anything with a `decide(frame)`, and the optimal value.

    For a service whose units differ in work they come from long simulations, "optimal" is the best
    rule known, and "logged" is added: the logged practice's value.
    """
    chosen = resolve("system", system)
    if isinstance(chosen, UnitSystem):
        objective = objective or chosen.objective
        require(objective in ("average", "rate"), "objective", "'average' or 'rate'", objective)
        best, logged = _yardsticks(_Settings(type(chosen), repr(chosen), chosen), objective)
        value = judge.value_of_policy(chosen, policy, objective)
        return {"value": value, "optimal": best, "regret": best - value, "logged": logged}
    known = truth(system, objective)
    run = follow(known, policy)
    return {"value": run.value, "optimal": known.optimal.value, "regret": run.regret}


def long_run(system: Any, policy: Any, objective: str | None = None) -> LongRun:
    """Like `exact`, with the stationary distribution and action shares at `truth(...).states`."""
    return follow(truth(system, objective), policy)


def truth(system: Any, objective: str | None = None) -> Truth:
    """The system's true effects and its `optimal`, `direct` and `logging` rules."""
    chosen: System = resolve("system", system)
    if isinstance(chosen, UnitSystem):
        raise SactError(
            f"system={registry().entry_of(chosen).name} has no exact optimum, as it is simulated "
            "unit by unit. sactfw.exact, and any fit on it, give a rule's value and regret."
        )
    return _truth(_Settings(type(chosen), repr(chosen), chosen), objective or chosen.objective)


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
    system = settings.system
    return judge.value_of_best(system, objective), judge.value_of_practice(system, objective)
