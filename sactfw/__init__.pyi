from .api.evaluation import evaluate as evaluate
from .api.fitting import fit as fit
from .api.result import Result as Result
from .api.what_if import what_if as what_if
from .core.errors import InputWarning as InputWarning
from .core.errors import SactError as SactError
from .core.log import Log as Log
from .io.logs.api import read_log as read_log
from .policy.policy import Policy as Policy
from .policy.policy import load_policy as load_policy
from .registry.discovery import component as component
from .registry.discovery import register as register
from .simulation.api import exact as exact
from .simulation.api import long_run as long_run
from .simulation.api import simulate as simulate
from .simulation.api import truth as truth

__version__: str
