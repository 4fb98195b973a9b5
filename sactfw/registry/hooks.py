"""The hooks through which packages add components.

Each returns a mapping from a name to a dataclass, or to "module:Class" so that the module is
imported only when it is needed.
"""

from collections.abc import Mapping

import pluggy

PROJECT = "sactfw"
hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)

Offer = Mapping[str, type | str]


@hookspec
def sactfw_systems() -> Offer:
    """Subclasses of System, for `system=NAME`."""
    raise NotImplementedError


@hookspec
def sactfw_learners() -> Offer:
    """Subclasses of Learner, for `learner=NAME`."""
    raise NotImplementedError


@hookspec
def sactfw_kernels() -> Offer:
    """Subclasses of Kernel, for `kernel=NAME`."""
    raise NotImplementedError


@hookspec
def sactfw_solvers() -> Offer:
    """Subclasses of Solver, for `solver=NAME`."""
    raise NotImplementedError


@hookspec
def sactfw_work_models() -> Offer:
    """Subclasses of Work, for `work=NAME`."""
    raise NotImplementedError


@hookspec
def sactfw_engines() -> Offer:
    """Subclasses of Engine, for `engine=NAME`."""
    raise NotImplementedError


@hookspec
def sactfw_featurizers() -> Offer:
    """Subclasses of Featurizer, for `featurizer=NAME`."""
    raise NotImplementedError


@hookspec
def sactfw_baselines() -> Offer:
    """Subclasses of Method, for `method=NAME`."""
    raise NotImplementedError


@hookspec
def sactfw_diagnostics() -> Offer:
    """Subclasses of Diagnostic. Each runs on every log."""
    raise NotImplementedError


@hookspec
def sactfw_models() -> Offer:
    """Optional: Saved classes by their kind, so that a policy loads without any learner."""
    raise NotImplementedError
