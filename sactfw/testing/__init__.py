"""Each kind of component's contract, as checks that a plugin's own tests can run."""

from collections.abc import Callable
from typing import Any

from sactfw.core.errors import SactError
from sactfw.registry.discovery import BASES
from sactfw.simulation.networks.system import NetworkSystem
from sactfw.simulation.quotas.system import QuotaSystem
from sactfw.simulation.units.system import UnitSystem
from sactfw.testing.base import CheckFailed, Checks
from sactfw.testing.diagnostics import DiagnosticChecks
from sactfw.testing.engines import EngineChecks
from sactfw.testing.featurizers import FeaturizerChecks
from sactfw.testing.kernels import KernelChecks
from sactfw.testing.learners import LearnerChecks
from sactfw.testing.methods import MethodChecks
from sactfw.testing.solvers import SolverChecks
from sactfw.testing.systems import NetworkSystemChecks, SystemChecks, UnitSystemChecks
from sactfw.testing.work import WorkChecks

__all__ = ["CheckFailed", "check_component", "checks_for"]

_BY_GROUP: dict[str, type[Checks]] = {
    "system": SystemChecks,
    "learner": LearnerChecks,
    "kernel": KernelChecks,
    "solver": SolverChecks,
    "work": WorkChecks,
    "engine": EngineChecks,
    "featurizer": FeaturizerChecks,
    "method": MethodChecks,
    "diagnostic": DiagnosticChecks,
}


def checks_for(component: Any, **parts: Any) -> dict[str, Callable[[], None]]:
    """Get a component's contract checks one by one, for example to make a test of each.

    Parameters
    ----------
    component : Component
        A component, or its class.
    **parts
        For a method or an engine, a quicker `learner`, `kernel` or `solver` than the default.

    Returns
    -------
    dict
        For each check's name, a function without arguments that raises if the check fails.

    Examples
    --------
    >>> import sactfw, sactfw.testing
    >>> checks = sactfw.testing.checks_for(sactfw.component("solver", "rvi"))
    >>> checks["average_closed_form"]()
    """
    if getattr(component, "group", None) not in _BY_GROUP:
        raise SactError(
            f"{component!r} is no {BASES}. For a registered name, pass "
            "sactfw.component(group, name)."
        )
    instance = component() if isinstance(component, type) else component
    if isinstance(instance, NetworkSystem):
        return NetworkSystemChecks(instance, parts).by_name()
    checks = (
        UnitSystemChecks
        if isinstance(instance, UnitSystem | QuotaSystem)
        else _BY_GROUP[instance.group]
    )
    return checks(instance, parts).by_name()


def check_component(component: Any, **parts: Any) -> None:
    """Check that a component keeps the contract of its kind, on small simulated logs.

    Parameters
    ----------
    component : Component
        A component, or its class.
    **parts
        For a method or an engine, a quicker `learner`, `kernel` or `solver` than the default.

    Raises
    ------
    CheckFailed
        If any check fails. Its text lists each failure with the reason.

    Examples
    --------
    >>> import sactfw, sactfw.testing
    >>> sactfw.testing.check_component(sactfw.component("kernel", "empirical"))
    """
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
