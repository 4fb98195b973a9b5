"""The nuisances on which a policy is valued: its method's own, as far as that made any."""

from dataclasses import replace

from sactfw.core.arrays import Floats
from sactfw.core.components import Learned, Nuisances, Recipe
from sactfw.core.sample import Sample
from sactfw.estimation.nuisances import estimate_nuisances
from sactfw.estimation.propensity import propensities
from sactfw.estimation.sact import Sact
from sactfw.registry.discovery import component


def shared_propensities(sample: Sample, seed: int, learned: Learned | None) -> Floats:
    given = learned.propensity if learned else None
    return propensities(sample, seed) if given is None else given


def shared_nuisances(
    sample: Sample, objective: str, seed: int, learned: Learned | None = None
) -> Nuisances:
    """SACT's default learner and kernel fit what `learned` lacks."""
    propensity = shared_propensities(sample, seed, learned)
    sample = replace(sample, propensity=propensity)
    outcomes, dynamics = (learned.cross_fit, learned.dynamics) if learned else (None, None)
    # A method built on SACT may have replaced or withdrawn a part of what SACT gave it.
    own = learned.nuisances if learned else None
    if own and own.outcomes is outcomes and own.dynamics is dynamics:
        return replace(own, propensity=propensity)
    parts = {group: component(group, Sact.parts[group]) for group in ("learner", "kernel")}
    fold = outcomes.fold if outcomes else sample.folds(Sact.folds, seed)
    return estimate_nuisances(sample, fold, Recipe(objective, seed, **parts), outcomes, dynamics)
