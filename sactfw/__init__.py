"""Learn from one log who should get a scarce service, and what that rule is worth."""

from typing import TYPE_CHECKING

from sactfw._lazy import lazy_names

if TYPE_CHECKING:
    from sactfw.data.log import Log as Log
    from sactfw.errors import SactError as SactError
    from sactfw.evaluation.api import evaluate as evaluate
    from sactfw.fitting import fit as fit
    from sactfw.framework.registry import component as component
    from sactfw.framework.registry import register as register
    from sactfw.policy.policy import Policy as Policy
    from sactfw.policy.policy import load_policy as load_policy
    from sactfw.reading.api import read_log as read_log
    from sactfw.result import Result as Result
    from sactfw.simulation.api import exact as exact
    from sactfw.simulation.api import long_run as long_run
    from sactfw.simulation.api import simulate as simulate
    from sactfw.simulation.api import truth as truth

__version__ = "0.1.0"

_HOMES = {
    "Log": "sactfw.data.log",
    "Policy": "sactfw.policy.policy",
    "Result": "sactfw.result",
    "SactError": "sactfw.errors",
    "component": "sactfw.framework.registry",
    "evaluate": "sactfw.evaluation.api",
    "exact": "sactfw.simulation.api",
    "fit": "sactfw.fitting",
    "load_policy": "sactfw.policy.policy",
    "long_run": "sactfw.simulation.api",
    "read_log": "sactfw.reading.api",
    "register": "sactfw.framework.registry",
    "simulate": "sactfw.simulation.api",
    "truth": "sactfw.simulation.api",
}
__all__ = list(_HOMES)
__getattr__ = lazy_names(__name__, _HOMES)
