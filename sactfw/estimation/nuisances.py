"""Estimates the nuisances: the logging policy, the outcome models and the dynamics."""

from dataclasses import replace

from sactfw.core.arrays import Floats, Ints
from sactfw.core.components import CrossFit, Nuisances, Recipe
from sactfw.core.model import Model
from sactfw.core.problem import Dynamics
from sactfw.core.sample import Sample
from sactfw.estimation.dynamics import tune_dynamics
from sactfw.estimation.outcomes import cross_fit_learner, out_of_fold, with_levels


def estimate_nuisances(
    sample: Sample,
    fold: Ints,
    recipe: Recipe,
    outcomes: CrossFit | None = None,
    dynamics: Dynamics | None = None,
) -> Nuisances:
    """`sample` has propensities. The recipe's learner and kernel fit what is not given."""
    assert sample.propensity is not None and recipe.kernel
    recipe.progress("Learning effects")
    fitted = _outcome_models(sample, fold, recipe, outcomes)
    kernel = recipe.kernel
    if dynamics is None:
        recipe.progress("Learning the dynamics")
        dynamics, kernel = tune_dynamics(
            kernel, training_rows(sample, fold), recipe.objective, recipe.seed
        )
    return Nuisances(sample.propensity, *fitted, dynamics, kernel)


def with_new_rewards(nuisances: Nuisances, sample: Sample, recipe: Recipe) -> Nuisances:
    """The outcome models are fitted again, on the same folds."""
    effects, outcomes, predictions = _outcome_models(sample, nuisances.outcomes.fold, recipe, None)
    return replace(nuisances, effects=effects, outcomes=outcomes, predictions=predictions)


def training_rows(sample: Sample, fold: Ints) -> Sample:
    """The training half of a single split, or with cross-fitting every row."""
    return sample.take(fold < 0) if fold.min() < 0 else sample


def _outcome_models(
    sample: Sample, fold: Ints, recipe: Recipe, given: CrossFit | None
) -> tuple[Model, CrossFit, Floats]:
    assert recipe.learner
    effects = given or cross_fit_learner(recipe.learner, sample, fold, recipe.seed)
    outcomes = with_levels(effects, sample, recipe.seed)
    return effects.model, outcomes, out_of_fold(outcomes, sample)
