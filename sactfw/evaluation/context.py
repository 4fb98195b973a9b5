"""What a rule's value and the checks rest on: the log, and the engine's model of its system."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from sactfw.constants.verdicts import OFF_SCALE_ERROR_RATIO
from sactfw.core.arrays import Bools, Floats
from sactfw.core.components import Learned, Recipe
from sactfw.core.constraints import HardRule
from sactfw.core.deferred import Deferred
from sactfw.core.diagnostic import Audit, audit_of
from sactfw.core.fitted import FittedSystem, StandIns
from sactfw.core.model import CrossFit
from sactfw.core.remarks import Severity, severity_of
from sactfw.core.sample import Prepared, Sample
from sactfw.core.scoring import Score, Scorer
from sactfw.core.service import Backtest
from sactfw.core.trial import PricedLimits
from sactfw.estimation.outcome_parts import Part
from sactfw.estimation.outcomes import out_of_fold, with_levels
from sactfw.estimation.propensity import propensities
from sactfw.estimation.sact import Sact, with_usual_parts
from sactfw.evaluation.results import Assessment
from sactfw.planning.bounds import Gauge


@dataclass(frozen=True, eq=False)
class Standing:
    """How a rule stands to its limits."""

    gauge: Gauge
    """It reads a trial as the log corrects it, with the margins."""
    binding: Bools
    planned: PricedLimits | None
    """The search among plans, if the rule came from one."""
    adjusted: PricedLimits
    """The search that then raised its thresholds."""
    met: bool


@dataclass(frozen=True, eq=False)
class EvaluationContext:
    """Each part is the method's own where it made one, and otherwise fitted when first needed."""

    prepared: Prepared
    recipe: Recipe
    """With the engine that was chosen."""
    learned: Learned | None = None
    """As `vetted` gives it, and then made to obey the constraints."""
    parts: Mapping[str, Part] = field(default_factory=dict)
    """Of a weighted outcome, by name."""
    untried: tuple[HardRule, ...] = ()
    """The kinds of unit that hardly ever got an action, whether or not the rule may extrapolate."""
    as_learned: Learned | None = None
    """Where there are constraints, before it was made to obey them."""
    standing: Standing | None = None
    unsimplified: "EvaluationContext | None" = None
    assessed: Assessment | None = None
    """For a card or a tree, these two are the full rule's."""

    def having(self, **changes: Any) -> "EvaluationContext":
        """With another rule for the same log and system, so that all that was fitted is kept."""
        other = replace(self, **changes)
        vars(other).update(vars(self) | changes)
        return other

    @cached_property
    def sample(self) -> Sample:
        """With propensities."""
        sample, given = self.prepared.sample, self.learned.propensity if self.learned else None
        propensity = propensities(sample, self.recipe.seed) if given is None else given
        return replace(sample, propensity=propensity)

    @cached_property
    def system(self) -> FittedSystem:
        """What a method did not fit, SACT's default parts do, so that all are valued alike."""
        learned, engine, given = self.learned, self.recipe.engine, self._given_outcomes
        assert engine is not None
        if given and self.is_off_scale:
            return engine.fit(self.sample, given.fold, with_usual_parts(self.recipe))
        if learned and learned.system:
            return learned.system
        recipe = with_usual_parts(self.recipe, self.recipe.learner if given else None)
        fold = given.fold if given else self.sample.folds(Sact.folds, recipe.seed)
        if learned is None:
            return engine.fit(self.sample, fold, recipe)
        return engine.fit_for(replace(learned, cross_fit=given), self.sample, fold, recipe)

    @property
    def planned_by_units(self) -> bool:
        """Whether the rule was planned with each unit's own work and wait, as in a replay."""
        if self.learned is None:
            return False
        system = self.learned.system
        return bool(self.learned.rule.work_cost or (system and system.follows_units))

    @property
    def given_effects(self) -> tuple[str, ...]:
        """The columns that the learner takes the effects from, if any."""
        return self.recipe.learner.given_effects if self.recipe.learner else ()

    @cached_property
    def is_off_scale(self) -> bool:
        """Whether given effects predict outcomes so badly that they would only blur a value."""
        if not (self.given_effects and self._given_outcomes):
            return False
        sample = self.sample
        predicted = out_of_fold(self._given_outcomes, sample)[np.arange(len(sample)), sample.action]
        error = np.nanmean((sample.reward - predicted) ** 2)
        return bool(error > OFF_SCALE_ERROR_RATIO * np.nanvar(sample.reward))

    @property
    def outcomes(self) -> CrossFit:
        """The rule's own models of the rewards, if its method has any."""
        return self._given_outcomes or self.system.outcomes

    @cached_property
    def predictions(self) -> Floats:
        """Rows by actions: those of `outcomes` out of fold, unless they are off scale."""
        if self.outcomes is self.system.outcomes or self.is_off_scale:
            return self.system.predictions
        return out_of_fold(self.outcomes, self.sample)

    @cached_property
    def scorer(self) -> Scorer:
        return self.system.scorer(self.sample, self.recipe.objective)

    @cached_property
    def part_scorers(self) -> dict[str, Scorer]:
        scorers, fold = {}, self.outcomes.fold if self.parts else None
        for name, part in self.parts.items():
            if fold is not None and not np.array_equal(part.fold, fold):
                part = Part.of(part.weight, part.sample, fold, self.recipe)
            scorers[name] = part.system.scorer(part.sample, self.recipe.objective)
        return scorers

    @cached_property
    def backtest(self) -> Backtest | None:
        return None if self.sample.service is None else self.system.backtest(self.prepared.schema)

    def audit(self, policy: Score | None = None) -> Audit:
        """Without the policy's score, for the stage "sample"."""
        assert self.sample.propensity is not None
        known: dict[str, Any] = {}
        if policy is not None:
            scored, space = self.scorer.data.sample.space, self.sample.space
            stationary = policy.occupancy.sum(axis=1)
            if scored is not space:
                stationary = np.bincount(space.locate(scored.values), stationary, len(space))
            known = {
                "fold": self.outcomes.fold,
                "predictions": self.predictions,
                "off_scale": out_of_fold(self.outcomes, self.sample) if self.is_off_scale else None,
                "stationary": stationary,
                "effective_rows": policy.overlap.effective_rows,
            }
        if policy is not None or (self.learned and self.learned.system):
            known["by_length"] = self.system.by_length
        warnings = self.learned.warnings if self.learned else ()
        flaws = [str(text) for text in warnings if severity_of(text) is Severity.FLAW]
        return audit_of(
            replace(self.prepared, flaws=(*self.prepared.flaws, *flaws)),
            self.sample.propensity,
            **known,
            backtest=self.backtest,
            by_replay=self.system.follows_units,
            constraints=self.recipe.constraints,
            untried=self.untried,
            given_effects=self.given_effects,
        )

    @cached_property
    def _given_outcomes(self) -> CrossFit | None:
        given = self.learned.cross_fit if self.learned else None
        return given and with_levels(given, self.sample, self.recipe.seed)


def vetted(learned: Learned, sample: Sample, recipe: Recipe) -> Learned:
    """Without the shortcuts that no longer belong to its rule or to this sample.

    A method that builds on SACT may have changed the rule, learned from only some of the rows, or
    replaced a part or the engine. The value that is told must still be that of the rule that it
    returns, in the system that made the log.
    """
    if learned.propensity is not None and len(learned.propensity) != len(sample):
        learned = replace(learned, propensity=None)
    if learned.cross_fit is None or len(learned.cross_fit.fold) != len(sample):
        return replace(learned, cross_fit=None, fold_rules=None, system=None)
    if isinstance(learned.fold_rules, StandIns) and not learned.fold_rules.stand_for(learned.rule):
        learned = replace(learned, fold_rules=None)
    own_dynamics = learned.dynamics is not None and not isinstance(learned.dynamics, Deferred)
    system = learned.system if learned.engine is recipe.engine and not own_dynamics else None
    intact = system is not None and learned.cross_fit is system.outcomes
    return learned if intact else replace(learned, system=None)
