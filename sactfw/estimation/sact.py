"""State-aware CADE thresholding. `Sact.learn` follows Algorithm 1 of Hu, Li and Wager.

paper         here                                  paper       here
X, S, W, Y    sample.x, .state, .action, .reward    pi_0        nuisances.propensity
tau           nuisances.effects                     r_0         Problems.baseline
eta_0         nuisances.outcomes                    T           Problem.bellman
P             nuisances.dynamics                    V           Solution.values
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from importlib import import_module
from math import inf
from typing import ClassVar

from sactfw.core.arrays import Ints
from sactfw.core.components import CrossFit, Learned, Method, Recipe
from sactfw.core.errors import require
from sactfw.core.model import Blend, Model
from sactfw.core.models.by_state import Scaled
from sactfw.core.problem import Solution
from sactfw.core.rule import Rule
from sactfw.core.sample import Sample
from sactfw.core.threads import in_parallel
from sactfw.estimation.baseline_reward import ESTIMATORS
from sactfw.estimation.drift import drift
from sactfw.estimation.nuisances import estimate_nuisances, with_new_rewards
from sactfw.estimation.outcomes import cross_fit_learner
from sactfw.estimation.outliers import winsorized
from sactfw.estimation.pricing import with_work_priced
from sactfw.estimation.problems import Problems
from sactfw.estimation.propensity import propensities
from sactfw.planning.parts import solve_parts


@dataclass
class Sact(Method):
    """Treats a unit when its effect exceeds the state's threshold, pooling across states."""

    parts: ClassVar[Mapping[str, str]] = {
        "learner": "auto",
        "kernel": "auto",
        "solver": "policy_iteration",
    }
    prices_work_by_default: ClassVar[bool] = True
    default_caution: ClassVar[float] = 0.75
    folds: int = 4
    """Folds of whole blocks for cross-fitting. 1 is a single split into two halves."""
    baseline_reward: str = "pooled"
    """How each state's reward under control is estimated: pooled, doubly_robust or ipw."""
    clip: float = 0.05
    """Propensities are kept this far from 0 and 1 in the baseline reward."""
    draws: int = 2000
    """Rows that stand for the covariates' distribution at each state. Fewer with many states."""
    gap_effect: bool = False
    """For the rate objective, learn effects on the inter-arrival time, in place of the kernel's."""
    detrend: bool = True
    """If the outcome's level drifts over the log, take that out and learn again."""
    fence: bool = True
    """Winsorize the few outcomes, if any, that lie far beyond all the others."""
    price_work: bool | None = field(default=None, kw_only=True)
    """Where the log has departures, charge each unit for its expected work. Default: yes, unless
    a kernel or solver is chosen, whose thresholds this would replace."""
    caution: float | None = field(default=None, kw_only=True)
    """Standard errors taken off the rewards at long queues that the log seldom saw. Default: 0.75.
    0 plans as if the model were right there."""

    def __post_init__(self) -> None:
        require(self.folds >= 1, "method.folds", "at least 1", self.folds)
        require(0 < self.clip < 0.5, "method.clip", "between 0 and 0.5", self.clip)
        require(0 <= (self.caution or 0) < inf, "method.caution", "at least 0", self.caution)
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
        assert recipe.solver
        seed, notes = recipe.seed, {}
        sample, warnings = winsorized(sample) if self.fence else (sample, ())

        # Line 1: split the log, in whole regenerative blocks. Rows of fold -1 only train.
        fold = sample.folds(self.folds, seed) if self.folds > 1 else sample.folds(2, seed) - 1

        # Line 2: estimate pi_0, tau, eta_0 and P.
        recipe.progress("Estimating the logging policy")
        sample = replace(sample, propensity=propensities(sample, seed))
        nuisances = estimate_nuisances(sample, fold, recipe)
        if self.detrend and (trend := drift(sample, nuisances.predictions)) is not None:
            recipe.progress("Learning effects again, without the drift")
            moved = trend.max() - trend.min()
            notes["drift"] = f"the outcome's level moved by {moved:.2g}, which was taken out"
            sample = replace(sample, reward=sample.reward - trend)
            nuisances = with_new_rewards(nuisances, sample, recipe)
        gaps = _gap_models(sample, fold, recipe) if self.gap_effect else None

        # Line 3: on held-out rows, build r_0 and the Bellman operator.
        recipe.progress("Solving for the thresholds")
        baseline = ESTIMATORS[self.baseline_reward]
        caution = self.default_caution if self.caution is None else self.caution
        problems = Problems(
            sample, recipe, nuisances, gaps, baseline, self.clip, self.draws, caution
        )

        # Lines 4 to 8: solve for V. solver=rvi is the paper's relative value iteration.
        solution = solve_parts(recipe.solver, problems.of_all_folds())

        # Output: treat where tau exceeds the threshold -(P_1 - P_0) V.
        rule = _rule(nuisances.effects, gaps.model if gaps else None, solution, sample)

        notes = {"learner": nuisances.outcomes.note, "kernel": nuisances.dynamics.note, **notes}
        notes = {topic: note for topic, note in notes.items() if note}
        learned = Learned(rule, notes, warnings, solution, propensity=nuisances.propensity)
        if self.folds > 1:
            learned = replace(
                learned,
                cross_fit=nuisances.outcomes,
                fold_rules=lambda: _fold_rules(problems, solution),
                dynamics=nuisances.dynamics,
                nuisances=nuisances,
            )

        # Beyond the paper: where departures show each unit's work, the threshold follows it.
        wanted = self.price_work if self.prices_work_by_default else bool(self.price_work)
        return with_work_priced(learned, sample, recipe, wanted, Sact.parts)


def _rule(effects: Model, gaps: Model | None, solution: Solution, sample: Sample) -> Rule:
    """A unit that delays the next arrival pays for that time, at the average reward."""
    if gaps is not None and solution.gains is not None:
        gaps = Scaled(gaps, sample.space, solution.gains)
    rate = solution.gain if solution.gains is None else 1.0
    model = effects if gaps is None else Blend((effects, gaps), (1.0, -rate))
    return Rule(model, sample.space, solution.prices)


def _fold_rules(problems: Problems, guess: Solution) -> list[Rule]:
    """For each fold, the rule that the others give. Evaluation tests it on that fold."""
    models, gaps, solver = problems.nuisances.outcomes.models, problems.gaps, problems.recipe.solver

    def without(k: int) -> Rule:
        assert solver
        solution = solve_parts(solver, replace(problems.without(k), guess=guess))
        return _rule(models[k], gaps.models[k] if gaps else None, solution, problems.sample)

    return in_parallel(without, range(len(models)))


def _gap_models(sample: Sample, fold: Ints, recipe: Recipe) -> CrossFit | None:
    if recipe.objective != "rate":
        return None
    assert recipe.learner and sample.gap is not None
    recipe.progress("Learning effects on the time to the next arrival")
    return cross_fit_learner(recipe.learner, replace(sample, reward=sample.gap), fold, recipe.seed)
