"""Completes the nuisances of the paper's recipe: to the outcome models it adds the dynamics."""

from sactfw.core.arrays import Floats, Ints
from sactfw.core.components import Nuisances, Recipe
from sactfw.core.model import CrossFit, Model
from sactfw.core.problem import Dynamics
from sactfw.core.sample import Sample
from sactfw.estimation.dynamics import tune_dynamics


def estimate_nuisances(
    sample: Sample,
    recipe: Recipe,
    effects: Model,
    outcomes: CrossFit,
    predictions: Floats,
    dynamics: Dynamics | None = None,
) -> Nuisances:
    """`sample` has propensities. Unless the dynamics are given, the recipe's kernel fits them."""
    assert sample.propensity is not None and recipe.kernel
    kernel = recipe.kernel
    if dynamics is None:
        recipe.progress("Learning the dynamics")
        rows = training_rows(sample, outcomes.fold)
        dynamics, kernel = tune_dynamics(kernel, rows, recipe.objective, recipe.seed)
    return Nuisances(sample.propensity, effects, outcomes, predictions, dynamics, kernel)


def training_rows(sample: Sample, fold: Ints) -> Sample:
    """The training half of a single split, or with cross-fitting every row."""
    return sample.take(fold < 0) if fold.min() < 0 else sample
