"""Adds the prices of limits to a finished rule, and tries what it then does."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sactfw.core.arrays import Floats
from sactfw.core.constraints import MEAN_WAIT, SHARE_ABANDONED
from sactfw.core.models.paths import PathPriced
from sactfw.core.models.work import Constant
from sactfw.core.rule import Rule
from sactfw.core.scoring import Following
from sactfw.core.state_space import StateSpace
from sactfw.core.trial import LongRun, Trial
from sactfw.evaluation.by_network.scorer import NetworkScorer
from sactfw.network.replay import Decisions, with_table
from sactfw.network.rules import adds_up, replayable
from sactfw.network.trials import RowTrial
from sactfw.planning.bounds import Bounds, Tariff

# Of units that a rule cannot tell apart, those who find a longer queue are turned away first.
BY_LENGTH = 0.02
# A stay's wait is also felt by about one other.
WITH_OTHERS = 2.0


@dataclass(frozen=True, eq=False)
class ByState:
    """Raises the threshold of each state, whatever the rule's form."""

    rule: Rule
    bounds: Bounds
    trial: Trial
    space: StateSpace
    """The trial's."""

    @cached_property
    def as_it_is(self) -> LongRun:
        return self.trial.run(self._net.argmax(axis=1))

    @property
    def spread(self) -> float:
        """About how large the net effects are."""
        finite = self._net[np.isfinite(self._net)]
        return float(np.sqrt(np.mean(finite**2))) or 1.0

    def run(self, tariff: Tariff, tables: Sequence[Floats]) -> LongRun:
        """`tables` are a gauge's."""
        by_state = self._by_state(tariff, self.space) - tariff.by_action
        net = self._net - tariff.on(tables) - by_state[self.trial.states]
        return self.trial.run(net.argmax(axis=1))

    def charged(self, tariff: Tariff, rule: Rule) -> Rule:
        added = self._by_state(tariff, rule.space)
        prices = rule.prices_at(rule.space.values) + added - added[:, :1]
        return replace(rule, prices=prices, costs=(*rule.costs, *tariff.costs(self.bounds.terms)))

    @cached_property
    def _net(self) -> Floats:
        return self.rule.weigh(self.trial.x, self.trial.s).net

    def _by_state(self, tariff: Tariff, space: StateSpace) -> Floats:
        """States by actions. Waiting is charged by the length of the queue that is joined."""
        joins = space.joins >= 0
        length = np.where(joins, space.values[:, space.joins], 0)
        if space.stations:  # A treatment that begins at no one station may lead to any.
            joins = joins | (anywhere := ~joins & (np.arange(len(joins)) > 0))
            length = length + anywhere * space.values[:, space.queues].sum(axis=1, keepdims=True)
        usual = 1 + self.as_it_is.arrivals @ self.trial.s[:, space.queues].sum(axis=1)
        values = {limit.of: limit.value for limit in self.bounds.limits}

        def felt(of: str) -> Floats:
            """In place of the unit's own wait, or its chance of giving up."""
            if of not in values:
                return np.zeros(length.shape)
            level = max(getattr(self.as_it_is, of), values[of])
            return joins * (values[of] + level * (1 + length) / usual)

        for_waiting = tariff.for_waiting(felt(MEAN_WAIT), felt(SHARE_ABANDONED))
        ties = BY_LENGTH * length * np.maximum(tariff.by_action - tariff.by_action[0], 0)
        return tariff.by_action + ties + for_waiting


@dataclass(frozen=True, eq=False)
class ByStation:
    """Raises the tolls of a rule that adds up a part for each station, which keeps its form."""

    rule: Rule
    bounds: Bounds
    scorer: NetworkScorer
    mean_gap: float

    @staticmethod
    def takes(rule: Rule, scorer: NetworkScorer) -> bool:
        """Whether the rule has that form, and this network's own legs."""
        model, legs = rule.model, scorer.fitted.paths.legs
        return adds_up(rule) and isinstance(model, PathPriced) and model.paths.legs is legs

    @cached_property
    def trial(self) -> RowTrial:
        return RowTrial(self.scorer.fitted, self.scorer.short, self.mean_gap, self.bounds.watched)

    @cached_property
    def as_it_is(self) -> LongRun:
        return self.trial.following(self._decisions)

    @property
    def spread(self) -> float:
        return self.scorer.fitted.typical_effect

    def run(self, tariff: Tariff, tables: Sequence[Floats]) -> LongRun:
        rule, fees = self._decisions, self.trial.by_row(tariff.on(tables))
        rule = replace(rule, score=rule.score - fees[rule.units.rows])
        return self.trial.following(with_table(rule, rule.tolls.table + self._for_waiting(tariff)))

    def charged(self, tariff: Tariff, rule: Rule) -> Rule:
        model, costs = rule.model, tariff.costs(self.bounds.terms)
        assert isinstance(model, PathPriced)
        if tariff.by_action.any():
            costs = (*costs, Constant(tariff.by_action))
        if ByStation.takes(rule, self.scorer):  # A stand-in that was learned anew has other legs.
            model = replace(model, prices=model.prices + self._for_waiting(tariff))
        return replace(rule, model=model, costs=(*rule.costs, *costs))

    @cached_property
    def _decisions(self) -> Decisions:
        folds = len(self.scorer.fitted.paths.models)
        return replayable([Following(self.rule)] * folds, self.scorer.short).decisions

    def _for_waiting(self, tariff: Tariff) -> Floats:
        network = self.scorer.network
        charges = [replace(each, limit=each.limit / WITH_OTHERS) for each in tariff.charges]
        own = network.table(
            network.as_logged, lambda pool: network.for_waiting(charges, pool.lines)
        )
        return WITH_OTHERS * own
