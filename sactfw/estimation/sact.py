"""State-aware CADE thresholding: effects, dynamics, the state-level problem, thresholds."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib import import_module
from typing import ClassVar

from sactfw.core.arrays import Floats, Ints
from sactfw.core.components import CrossFit, Learned, Method, Recipe
from sactfw.core.errors import require
from sactfw.core.rule import Rule
from sactfw.core.sample import Sample
from sactfw.core.threads import in_parallel
from sactfw.estimation.baseline_reward import ESTIMATORS
from sactfw.estimation.drift import drift
from sactfw.estimation.dynamics import fit_dynamics
from sactfw.estimation.outcomes import cross_fit_learner, out_of_fold, with_levels
from sactfw.estimation.outliers import fenced
from sactfw.estimation.planner import Planner
from sactfw.estimation.propensity import propensities


@dataclass
class Sact(Method):
    """Treats a unit when its effect exceeds the state's threshold, pooling across states."""

    parts: ClassVar[Mapping[str, str]] = {
        "learner": "auto",
        "kernel": "auto",
        "solver": "policy_iteration",
    }
    folds: int = 4
    """Folds of whole blocks for cross-fitting. 1 is a single split into two halves."""
    baseline_reward: str = "pooled"
    """How each state's reward under control is estimated: pooled, doubly_robust or ipw."""
    clip: float = 0.05
    """Propensities are kept this far from 0 and 1 in the baseline reward."""
    draws: int = 2000
    """Rows that stand for the covariates' law at each state. Fewer with many states."""
    gap_effect: bool = False
    """For the rate objective, fit the learner to the gap too, instead of using the kernel's."""
    detrend: bool = True
    """If the outcome's level drifts over the log, take that out and learn again."""
    fence: bool = True
    """Pull in the few outcomes, if any, that lie far beyond all the others."""

    def __post_init__(self) -> None:
        require(self.folds >= 1, "method.folds", "at least 1", self.folds)
        require(0 < self.clip < 0.5, "method.clip", "between 0 and 0.5", self.clip)
        require(self.draws >= 1, "method.draws", "at least 1", self.draws)
        require(
            self.baseline_reward in ESTIMATORS,
            "method.baseline_reward",
            f"one of {', '.join(ESTIMATORS)}",
            self.baseline_reward,
        )

    def warm_up(self) -> None:
        import_module("lightgbm")

    def learn(self, sample: Sample, recipe: Recipe) -> Learned:
        assert recipe.kernel
        seed, crossed, notes = recipe.seed, self.folds > 1, {}
        reward = fenced(sample.reward) if self.fence else sample.reward
        warnings = _wild_warnings(int((abs(reward - sample.reward) > 0).sum()))
        recipe.progress("Estimating the logging policy")
        sample = replace(sample, reward=reward, propensity=propensities(sample, seed))
        fold = sample.folds(self.folds, seed) if crossed else sample.folds(2, seed) - 1
        recipe.progress("Learning effects")
        effects, fitted, predictions = _outcomes(sample, fold, recipe)
        if self.detrend and (trend := drift(sample, predictions)) is not None:
            recipe.progress("Learning effects again, without the drift")
            notes["drift"] = (
                f"the outcome's level moved by {trend.max() - trend.min():.2g}, which was taken out"
            )
            sample = replace(sample, reward=sample.reward - trend)
            effects, fitted, predictions = _outcomes(sample, fold, recipe)
        gaps = _gap_models(sample, fold, recipe) if self.gap_effect else None
        recipe.progress("Learning the dynamics")
        training = sample if crossed else sample.take(fold < 0)
        dynamics = fit_dynamics(recipe.kernel, training, recipe.objective, seed)
        recipe.progress("Solving for the thresholds")
        baseline = ESTIMATORS[self.baseline_reward]
        planner = Planner(sample, recipe, fitted, gaps, baseline, self.clip, self.draws)
        rule, solution = planner.deployed(effects.model, predictions, dynamics, training)

        def fold_rules() -> list[Rule]:
            return in_parallel(lambda k: planner.without(k, solution), range(len(fitted.models)))

        notes = {"learner": effects.note, "kernel": dynamics.note, **notes}
        notes = {topic: note for topic, note in notes.items() if note}
        learned = Learned(rule, notes, warnings, solution=solution, propensity=sample.propensity)
        if not crossed:
            return learned
        return replace(learned, cross_fit=fitted, fold_rules=fold_rules, dynamics=dynamics)


def _wild_warnings(count: int) -> tuple[str, ...]:
    text = (
        f"{count:,} of the outcomes lie far beyond all the others, and were pulled in for learning "
        "the policy, though not for valuing it. If they are marks for a missing value, name them "
        "in log.missing. If they are real and should count in full, set method.fence=false."
    )
    return (text,) if count else ()


def _outcomes(sample: Sample, fold: Ints, recipe: Recipe) -> tuple[CrossFit, CrossFit, Floats]:
    """The learner's models, the same with the rewards' level, and their out-of-fold predictions."""
    assert recipe.learner
    effects = cross_fit_learner(recipe.learner, sample, fold, recipe.seed)
    fitted = with_levels(effects, sample, recipe.seed)
    return effects, fitted, out_of_fold(fitted, sample)


def _gap_models(sample: Sample, fold: Ints, recipe: Recipe) -> CrossFit | None:
    if recipe.objective != "rate":
        return None
    assert recipe.learner and sample.gap is not None
    recipe.progress("Learning effects on the time to the next arrival")
    return cross_fit_learner(recipe.learner, replace(sample, reward=sample.gap), fold, recipe.seed)
