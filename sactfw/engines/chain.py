"""The paper's engine: a Markov chain of the states that arrivals find.

It follows Algorithm 1 of Hu, Li and Wager from line 2 on.

paper         here                                  paper       here
X, S, W, Y    sample.x, .state, .action, .reward    pi_0        sample.propensity
tau           nuisances.effects                     r_0         Problems.baseline
eta_0         nuisances.outcomes                    T           Problem.bellman
P             nuisances.dynamics                    V           Solution.values
"""

from dataclasses import dataclass, replace
from functools import cached_property

from sactfw.core.arrays import Floats, Ints
from sactfw.core.components import Engine, Learned, Nuisances, Recipe
from sactfw.core.fitted import FittedSystem, Plan, Planning
from sactfw.core.model import Blend, CrossFit, Model
from sactfw.core.models.by_state import Scaled
from sactfw.core.problem import Dynamics, Solution
from sactfw.core.rule import Rule
from sactfw.core.sample import Sample
from sactfw.core.schema import Schema
from sactfw.core.scoring import Scorer
from sactfw.core.service import Backtest
from sactfw.core.threads import in_parallel
from sactfw.estimation.baseline_reward import ESTIMATORS
from sactfw.estimation.nuisances import estimate_nuisances
from sactfw.estimation.outcomes import cross_fit_learner, out_of_fold, with_levels
from sactfw.estimation.problems import Problems
from sactfw.estimation.work import fit_work
from sactfw.evaluation.by_replay.backtest import backtest_of
from sactfw.evaluation.scores import ChainScorer
from sactfw.evaluation.scoring_data import scoring_data
from sactfw.planning.parts import solve_parts


@dataclass
class ChainEngine(Engine):
    """The paper's Markov chain of states, in which all units load the system alike."""

    def fit(self, sample: Sample, fold: Ints, recipe: Recipe) -> FittedSystem:
        return FittedChain(sample, fold, recipe)

    def fit_for(self, learned: Learned, sample: Sample, fold: Ints, recipe: Recipe) -> FittedSystem:
        return FittedChain(sample, fold, recipe, learned.cross_fit, learned.dynamics)


@dataclass(frozen=True, eq=False)
class FittedChain(FittedSystem):
    sample: Sample
    fold: Ints
    recipe: Recipe
    given_outcomes: CrossFit | None = None
    given_dynamics: Dynamics | None = None

    @cached_property
    def outcomes(self) -> CrossFit:
        return with_levels(self._effects, self.sample, self.recipe.seed)

    @cached_property
    def predictions(self) -> Floats:
        return out_of_fold(self.outcomes, self.sample)

    def plan(self, options: Planning) -> Plan:
        # Line 2: estimate tau, eta_0 and P.
        sample, recipe, nuisances = self.sample, self.recipe, self._nuisances
        gaps = self._gap_models() if options.gap_effect and recipe.objective == "rate" else None

        # Line 3: on held-out rows, build r_0 and the Bellman operator.
        recipe.progress("Solving for the thresholds")
        baseline, clip, draws = ESTIMATORS[options.baseline_reward], options.clip, options.draws
        problems = Problems(sample, recipe, nuisances, gaps, baseline, clip, draws, options.caution)

        # Lines 4 to 8: solve for V. solver=rvi is the paper's relative value iteration.
        assert recipe.solver
        solution = solve_parts(recipe.solver, problems.of_all_folds())

        # Output: treat where tau exceeds the threshold -(P_1 - P_0) V.
        rule = _rule(nuisances.effects, gaps.model if gaps else None, solution, sample)
        notes = {"learner": nuisances.outcomes.note, "kernel": nuisances.dynamics.note}
        ignored = {}
        if recipe.objective != "rate":
            ignored["method.gap_effect"] = "the objective is not a rate"
        if not len(sample.space.queues):
            ignored["method.caution"] = "no state column is known to be a queue"
        return Plan(rule, lambda: _fold_rules(problems, solution), solution, notes, ignored)

    def scorer(self, sample: Sample, objective: str) -> Scorer:
        if objective != self.recipe.objective:  # The dynamics have that one's times.
            recipe = replace(self.recipe, objective=objective)
            refitted = FittedChain(self.sample, self.fold, recipe, self.outcomes)
            return refitted.scorer(sample, objective)
        return ChainScorer(scoring_data(sample, self._nuisances, objective, self.recipe.seed))

    def backtest(self, schema: Schema) -> Backtest | None:
        """It shows whether units differ in work, which the chain takes to be alike."""
        if self.sample.service is None:
            return None
        return backtest_of(fit_work(self.sample, self.fold, self.recipe), schema, self.recipe.seed)

    @cached_property
    def _effects(self) -> CrossFit:
        assert self.recipe.learner
        self.recipe.progress("Learning effects")
        return self.given_outcomes or cross_fit_learner(
            self.recipe.learner, self.sample, self.fold, self.recipe.seed
        )

    @cached_property
    def _nuisances(self) -> Nuisances:
        fitted = self._effects.model, self.outcomes, self.predictions
        return estimate_nuisances(self.sample, self.recipe, *fitted, self.given_dynamics)

    def _gap_models(self) -> CrossFit:
        sample, recipe = self.sample, self.recipe
        assert recipe.learner and sample.gap is not None
        recipe.progress("Learning effects on the time to the next arrival")
        gaps = replace(sample, reward=sample.gap)
        return cross_fit_learner(recipe.learner, gaps, self.fold, recipe.seed)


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
