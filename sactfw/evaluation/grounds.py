"""What a fit's values and checks rest on: the chain of states or, with departures, replays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from sactfw.core.arrays import Ints
from sactfw.core.components import Learned, Nuisances, Recipe
from sactfw.core.diagnostic import Audit, audit_of
from sactfw.core.sample import Prepared, Sample
from sactfw.core.service import Backtest
from sactfw.estimation.pricing import FOLDS, fit_service
from sactfw.estimation.sharing import shared_nuisances, shared_propensities
from sactfw.estimation.work import fit_work
from sactfw.evaluation.by_replay.backtest import backtest_of
from sactfw.evaluation.by_replay.scorer import ReplayScorer
from sactfw.evaluation.deciders import Decider
from sactfw.evaluation.scores import ChainScorer, Score
from sactfw.evaluation.scoring_data import Residuals, scoring_data
from sactfw.replay.model import FittedService, FittedWork
from sactfw.replay.stage import Setting
from sactfw.replay.tuning import Plan


class Scorer(Protocol):
    @property
    def data(self) -> Residuals: ...

    def policies(self, by_fold: Sequence[Sequence[Decider]]) -> list[Score]:
        """`by_fold[k]` holds, for each policy, its version that never saw fold k."""
        ...

    def logged(self) -> Score: ...


@dataclass(frozen=True, eq=False)
class Grounds:
    """Each part is the method's own where it made one, and otherwise fitted when first needed."""

    prepared: Prepared
    recipe: Recipe
    learned: Learned | None = None

    @cached_property
    def sample(self) -> Sample:
        """With propensities."""
        sample = self.prepared.sample
        return replace(
            sample, propensity=shared_propensities(sample, self.recipe.seed, self.learned)
        )

    @cached_property
    def nuisances(self) -> Nuisances:
        return shared_nuisances(self.sample, self.recipe.objective, self.recipe.seed, self.learned)

    @property
    def plan(self) -> Plan | None:
        return self.learned.priced if self.learned else None

    @property
    def by_replay(self) -> bool:
        return self.sample.service is not None and not self.sample.service.obstacle

    @cached_property
    def scorer(self) -> Scorer:
        sample, objective, seed = self.sample, self.recipe.objective, self.recipe.seed
        if not self.by_replay or sample.service is None:
            return ChainScorer(scoring_data(sample, self.nuisances, objective, seed))
        setting = self.plan.setting if self.plan else Setting(sample.space, sample.service)
        return ReplayScorer(self._service, sample, setting, objective, seed)

    @cached_property
    def backtest(self) -> Backtest | None:
        if self.sample.service is None:
            return None
        return backtest_of(self._work, self.prepared.schema, self.recipe.seed)

    def audit(self, policy: Score | None = None) -> Audit:
        """Without the policy's score, for the stage "sample"."""
        assert self.sample.propensity is not None
        fitted = self.plan.fitted if self.plan else None
        valued: dict[str, Any] = {}
        if policy is not None:
            fitted = self._service if self.by_replay else None
            scored, space = self.scorer.data.sample.space, self.sample.space
            stationary = policy.occupancy.sum(axis=1)
            if scored is not space:
                stationary = np.bincount(space.locate(scored.values), stationary, len(space))
            valued = {
                "fold": self.nuisances.outcomes.fold,
                "predictions": self.nuisances.predictions,
                "stationary": stationary,
                "effective_rows": policy.overlap.effective_rows,
            }
        return audit_of(
            self.prepared,
            self.sample.propensity,
            **valued,
            backtest=self.backtest,
            by_replay=self.by_replay,
            by_length=fitted is None or fitted.sees_queues,
        )

    @cached_property
    def _work(self) -> FittedWork:
        if self.plan:
            return self.plan.fitted.work
        assert self.recipe.work is not None
        return fit_work(self.sample, self._fold, self.recipe.work, self.recipe.seed)

    @cached_property
    def _fold(self) -> Ints:
        """Those of `nuisances`, which need not be fitted for this."""
        given = self.learned.cross_fit if self.learned else None
        return given.fold if given else self.sample.folds(FOLDS, self.recipe.seed)

    @cached_property
    def _service(self) -> FittedService:
        if self.plan:
            return self.plan.fitted
        # Like the chain's, these outcomes are the default learner's unless the method gave its own.
        shared = self.learned is not None and self.learned.cross_fit is not None
        recipe = self.recipe if shared else replace(self.recipe, learner=None)
        return fit_service(self.sample, self._fold, recipe, self.nuisances.outcomes, self._work)
