"""Each kind of component's contract, as checks that a plugin's own tests can run."""

from collections.abc import Callable
from typing import Any

from sactfw.core.errors import SactError
from sactfw.registry.discovery import BASES
from sactfw.simulation.units.system import UnitSystem
from sactfw.testing.base import CheckFailed, Checks
from sactfw.testing.diagnostics import DiagnosticChecks
from sactfw.testing.kernels import KernelChecks
from sactfw.testing.learners import LearnerChecks
from sactfw.testing.methods import MethodChecks
from sactfw.testing.solvers import SolverChecks
from sactfw.testing.systems import SystemChecks, UnitSystemChecks
from sactfw.testing.work import WorkChecks

__all__ = ["CheckFailed", "check_component", "checks_for"]

_BY_GROUP: dict[str, type[Checks]] = {
    "system": SystemChecks,
    "learner": LearnerChecks,
    "kernel": KernelChecks,
    "solver": SolverChecks,
    "work": WorkChecks,
    "method": MethodChecks,
    "diagnostic": DiagnosticChecks,
}


def checks_for(component: Any, **parts: Any) -> dict[str, Callable[[], None]]:
    """The checks of a component or its class, by name. Each raises if it fails.

    For a method, `parts` may give a quicker `learner`, `kernel` or `solver` than its default.
    """
    if getattr(component, "group", None) not in _BY_GROUP:
        raise SactError(
            f"{component!r} is no {BASES}. For a registered name, pass "
            "sactfw.component(group, name)."
        )
    instance = component() if isinstance(component, type) else component
    checks = UnitSystemChecks if isinstance(instance, UnitSystem) else _BY_GROUP[instance.group]
    return checks(instance, parts).by_name()


def check_component(component: Any, **parts: Any) -> None:
    """Run every check, and raise `CheckFailed` with all that failed."""
    failures: dict[str, Exception] = {}
    for name, check in checks_for(component, **parts).items():
        try:
            check()
        except Exception as error:
            failures[name] = error
    if failures:
        lines = [
            f"  {name}: {error if isinstance(error, CheckFailed) else repr(error)}"
            for name, error in failures.items()
        ]
        message = "\n".join([f"{component!r} breaks its contract:", *lines])
        raise CheckFailed(message) from next(iter(failures.values()))
