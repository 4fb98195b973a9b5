"""Everything that a plugin may import. The built-in plugins import nothing else of the core."""

from typing import TYPE_CHECKING

from sactfw._lazy import lazy_names

if TYPE_CHECKING:
    from sactfw.arrays import Bools as Bools
    from sactfw.arrays import Floats as Floats
    from sactfw.arrays import Ints as Ints
    from sactfw.data.sample import Sample as Sample
    from sactfw.data.states import StateSpace as StateSpace
    from sactfw.errors import RowsKeptWarning as RowsKeptWarning
    from sactfw.errors import require as require
    from sactfw.framework.components import CrossFit as CrossFit
    from sactfw.framework.components import Kernel as Kernel
    from sactfw.framework.components import Learned as Learned
    from sactfw.framework.components import Learner as Learner
    from sactfw.framework.components import Method as Method
    from sactfw.framework.components import Recipe as Recipe
    from sactfw.framework.components import Solver as Solver
    from sactfw.framework.hooks import hookimpl as hookimpl
    from sactfw.models.base import Blend as Blend
    from sactfw.models.base import Model as Model
    from sactfw.models.base import Pickled as Pickled
    from sactfw.models.base import Saved as Saved
    from sactfw.models.design import Features as Features
    from sactfw.models.forest import Forest as Forest
    from sactfw.models.rule import Rule as Rule
    from sactfw.models.trees import Trees as Trees
    from sactfw.models.trees import fit_trees as fit_trees
    from sactfw.planning.chain import Chain as Chain
    from sactfw.planning.problem import Dynamics as Dynamics
    from sactfw.planning.problem import Problem as Problem
    from sactfw.planning.problem import Solution as Solution
    from sactfw.sact.dynamics import anchor_of as anchor_of
    from sactfw.sact.dynamics import fit_dynamics as fit_dynamics
    from sactfw.sact.method import Sact as Sact
    from sactfw.sact.propensity import propensities as propensities
    from sactfw.simulation.description import ByAction as ByAction
    from sactfw.simulation.description import State as State
    from sactfw.simulation.description import Visits as Visits
    from sactfw.simulation.queue import Queue as Queue
    from sactfw.simulation.system import System as System
    from sactfw.threads import in_parallel as in_parallel

_HOMES = {
    "Blend": "sactfw.models.base",
    "Bools": "sactfw.arrays",
    "ByAction": "sactfw.simulation.description",
    "Chain": "sactfw.planning.chain",
    "CrossFit": "sactfw.framework.components",
    "Dynamics": "sactfw.planning.problem",
    "Features": "sactfw.models.design",
    "Floats": "sactfw.arrays",
    "Forest": "sactfw.models.forest",
    "Ints": "sactfw.arrays",
    "Kernel": "sactfw.framework.components",
    "Learned": "sactfw.framework.components",
    "Learner": "sactfw.framework.components",
    "Method": "sactfw.framework.components",
    "Model": "sactfw.models.base",
    "Pickled": "sactfw.models.base",
    "Problem": "sactfw.planning.problem",
    "Queue": "sactfw.simulation.queue",
    "Recipe": "sactfw.framework.components",
    "RowsKeptWarning": "sactfw.errors",
    "Rule": "sactfw.models.rule",
    "Sact": "sactfw.sact.method",
    "Sample": "sactfw.data.sample",
    "Saved": "sactfw.models.base",
    "Solution": "sactfw.planning.problem",
    "Solver": "sactfw.framework.components",
    "State": "sactfw.simulation.description",
    "StateSpace": "sactfw.data.states",
    "System": "sactfw.simulation.system",
    "Trees": "sactfw.models.trees",
    "Visits": "sactfw.simulation.description",
    "anchor_of": "sactfw.sact.dynamics",
    "fit_dynamics": "sactfw.sact.dynamics",
    "fit_trees": "sactfw.models.trees",
    "hookimpl": "sactfw.framework.hooks",
    "in_parallel": "sactfw.threads",
    "propensities": "sactfw.sact.propensity",
    "require": "sactfw.errors",
}
__all__ = list(_HOMES)
__getattr__ = lazy_names(__name__, _HOMES)
