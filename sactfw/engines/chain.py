"""The paper's engine: a Markov chain of the states that arrivals find.

It follows Algorithm 1 of Hu, Li and Wager from line 2 on.

paper         here                                  paper       here
X, S, W, Y    sample.x, .state, .action, .reward    pi_0        sample.propensity
tau           nuisances.effects                     r_0         Problems.baseline
eta_0         nuisances.outcomes                    T           Problem.bellman
P             nuisances.dynamics                    V           Solution.values
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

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
from sactfw.estimation.dynamics import anchor_of
from sactfw.estimation.nuisances import estimate_nuisances
from sactfw.estimation.outcomes import cross_fit_learner, out_of_fold, with_levels
from sactfw.estimation.problems import Problems
from sactfw.estimation.waits_by_state import waiting_by_state
from sactfw.estimation.work import fit_work
from sactfw.evaluation.by_replay.backtest import backtest_of
from sactfw.evaluation.projection import draw_pairs
from sactfw.evaluation.scores import ChainScorer
from sactfw.evaluation.scoring_data import scoring_data
from sactfw.evaluation.sites import weighted_as_logged
from sactfw.planning.bounds import Bounds
from sactfw.planning.chain_limits import ChainPlanner
from sactfw.planning.chain_trial import ChainTrial, Waiting
from sactfw.replay.model import by_fold
from sactfw.replay.resampling import units_by_state
from sactfw.replay.trial import RESAMPLED_UNITS

PATHS = "its units go from station to station (log.station)"
QUOTA = "it has a quota (log.budget)"


@dataclass
class ChainEngine(Engine):
    """The paper's Markov chain of states, in which all units load the system alike."""

    def obstacle(self, sample: Sample) -> str:
        if sample.space.quota >= 0:
            return QUOTA
        return PATHS if sample.space.stations else ""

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
        restrictions = options.constraints.restrictions
        bounds = Bounds(options.constraints.limits, sample)
        problems = Problems(
            sample, recipe, nuisances, gaps, baseline, clip, draws, options.caution,
            restrictions, bounds.terms,
        )  # fmt: skip

        # Lines 4 to 8: solve for V. solver=rvi is the paper's relative value iteration.
        assert recipe.solver
        planner = ChainPlanner(recipe.solver, bounds, restrictions, self._waiting)
        solution, tariff, search = planner.plan(problems.of_all_folds(), self.trial)

        # Output: treat where tau exceeds the threshold -(P_1 - P_0) V.
        def rule_of(effects: Model, delays: Model | None, solution: Solution) -> Rule:
            return planner.rule(_less_delays(effects, delays, solution, sample), solution, tariff)

        def without(k: int) -> Rule:
            """The rule that the other folds give. Evaluation tests it on this one."""
            own = planner.solved(problems.without(k), tariff, solution)
            return rule_of(nuisances.outcomes.models[k], gaps.models[k] if gaps else None, own)

        rule = rule_of(nuisances.effects, gaps.model if gaps else None, solution)
        notes = {"learner": nuisances.outcomes.note, "kernel": nuisances.dynamics.note}
        ignored = {}
        if recipe.objective != "rate":
            ignored["method.gap_effect"] = "the objective is not a rate"
        if not len(sample.space.queues):
            ignored["method.caution"] = "no state column is known to be a queue"
        fold_rules = partial(in_parallel, without, range(len(nuisances.outcomes.models)))
        return Plan(rule, fold_rules, solution, notes, ignored, search)

    def trial(self, visits: Floats) -> ChainTrial:
        sample, models, seed = self.sample, self.outcomes.models, self.recipe.seed
        held_out, counts = np.flatnonzero(self.fold >= 0), units_by_state(visits, RESAMPLED_UNITS)
        rows, states = draw_pairs(sample, held_out, counts, np.random.default_rng(seed))
        s, usual = sample.space.values[states], sample.space.values[[anchor_of(sample)] * len(rows)]
        rewards, level = (
            by_fold(lambda k, x, s: models[k].predict(x, s), sample, self.fold, rows, at)
            for at in (s, usual)
        )
        # A unit's level is the same under every rule, and would only add the noise of the draw.
        rewards -= level[:, :1] - level[:, 0].mean()
        dynamics = weighted_as_logged(self._nuisances.dynamics, sample)
        units = rows, states, sample.x[rows], s
        return ChainTrial(*units, rewards, dynamics, anchor_of(sample), self._waiting)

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

    @cached_property
    def _waiting(self) -> Waiting | None:
        return waiting_by_state(self.sample)

    def _gap_models(self) -> CrossFit:
        sample, recipe = self.sample, self.recipe
        assert recipe.learner and sample.gap is not None
        recipe.progress("Learning effects on the time to the next arrival")
        gaps = replace(sample, reward=sample.gap, contrasts=None)
        return cross_fit_learner(recipe.learner, gaps, self.fold, recipe.seed)


def _less_delays(effects: Model, gaps: Model | None, solution: Solution, sample: Sample) -> Model:
    """A unit that delays the next arrival pays for that time, at the average reward."""
    if gaps is not None and solution.gains is not None:
        gaps = Scaled(gaps, sample.space, solution.gains)
    rate = solution.gain if solution.gains is None else 1.0
    return effects if gaps is None else Blend((effects, gaps), (1.0, -rate))
