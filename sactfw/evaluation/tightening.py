"""Raises a finished rule's thresholds until the log itself says that its limits are met.

A plan meets its limits under the fitted models, with each fold's own. The deployed rule is scored
here as a value would be, which corrects the models and gives each average a standard error. The
trial is then read with that correction, and aimed a margin under each limit.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from math import ceil, floor, log10

import numpy as np

from sactfw.constants.limits import (
    LARGEST_LIMIT_MARGIN,
    LIMIT_MARGIN_ERRORS,
    LIMIT_TOLERANCE,
    MOST_ADJUSTMENTS_AN_AVERAGE,
)
from sactfw.core.arrays import Bools, Floats
from sactfw.core.constraints import MEAN_WAIT, NO_EVIDENCE, SHARE_ABANDONED, Limit
from sactfw.core.errors import SactError
from sactfw.core.rule import Rule
from sactfw.core.state_space import StateSpace
from sactfw.core.trial import LongRun
from sactfw.evaluation.context import EvaluationContext, Standing
from sactfw.evaluation.limit_scores import limit_scores, row_estimates, score_of
from sactfw.planning.bounds import Bounds, Gauge, Tariff
from sactfw.planning.limits import Attempt, Search

# Of units that a rule cannot tell apart, those who find a longer queue are turned away first.
BY_LENGTH = 0.02
# So that the limit that is offered is also met by the search that starts from it.
ROOM_IN_AN_OFFER = 0.04


@dataclass(frozen=True, eq=False)
class Tightening:
    context: EvaluationContext
    rule: Rule
    gauge: Gauge
    """With the corrections and margins."""
    net: Floats
    """The trial's units by actions, under the rule as it is."""

    @staticmethod
    def of(context: EvaluationContext) -> "Tightening":
        assert context.learned is not None
        rule, limits = context.learned.rule, context.recipe.constraints.limits
        bounds = Bounds(limits, context.sample)
        key = bounds.limits[0].key
        if rule.randomized:
            raise SactError(
                f"{key} is met by raising thresholds, and this method draws its decisions at "
                "random and has none. Use method=sact, or leave the limit out."
            )
        score = score_of(rule, context.scorer, context)
        trial = context.system.trial(score.occupancy.sum(axis=1))
        if trial is None or score.average is None:
            raise SactError(
                f"This engine cannot try other rules, which {key} needs. Leave engine out."
            )
        gauge, net = Gauge.of(bounds, trial), rule.weigh(trial.x, trial.s).net
        scores = limit_scores(context, bounds, rule, score)
        offsets = [each.value for each, _ in scores] - gauge.means(trial.run(net.argmax(axis=1)))
        errors = np.array([each.standard_error for each in row_estimates(bounds, scores)])
        of_part = np.array([limit.model is not None for limit in bounds.limits])[bounds.owner]
        most = np.where(of_part, np.inf, LARGEST_LIMIT_MARGIN * bounds.values)
        margins = np.minimum(LIMIT_MARGIN_ERRORS * errors, most)
        return Tightening(context, rule, replace(gauge, offsets=offsets, margins=margins), net)

    @property
    def is_safe(self) -> bool:
        """Whether the rule as it is keeps at least half of each margin."""
        halved = replace(self.gauge, margins=self.gauge.margins / 2)
        return bool((halved.by_row(self._as_it_is) <= self.gauge.bounds.values).all())

    def corrected_limits(self, gap: float) -> tuple[Limit, ...]:
        """Those to plan for instead, if the trial is so far off that a plan would differ."""
        bounds, run = self.gauge.bounds, self._as_it_is
        plain = replace(self.gauge, offsets=0.0, margins=0.0)
        levels, scales = self.gauge.levels(run), bounds.scales[np.unique(bounds.owner, True)[1]]
        missed = levels - plain.levels(run)
        values = np.array([each.value for each in bounds.limits])
        off = np.where(self._planned_binding, np.abs(levels - values), levels - values)
        wrong = (np.minimum(off, np.abs(missed)) > gap * scales) & [not e.by for e in bounds.limits]
        if not wrong.any():
            return ()
        pairs = zip(bounds.limits, values - wrong * missed, strict=True)
        return tuple(replace(limit, value=float(value)) for limit, value in pairs)

    def found(self, refusing: bool) -> tuple[Callable[[Rule], Rule], Standing]:
        """What to do to the rule and its stand-ins, and how the limits then stand."""
        search, scales = self._search(self.gauge), self.gauge.bounds.scales
        if not search.best.met:  # A margin is no reason to refuse.
            search = self._search(replace(self.gauge, margins=-LIMIT_TOLERANCE * scales))
        if refusing and not search.best.met:
            raise SactError(_refusal(search.gauge, search.best, self.context))
        plan = self.context.learned.plan if self.context.learned else None
        planned = plan.limits if plan and plan.rule is self.rule else None
        binding = search.binding | self._planned_binding
        standing = Standing(search.gauge, binding, planned, search, search.best.met)
        return partial(self._charged, search.best.tariff), standing

    def _search(self, gauge: Gauge) -> Search[None]:
        trial, space = gauge.trial, self.context.scorer.data.sample.space

        def answer(tariff: Tariff) -> tuple[None, LongRun]:
            by_state = self._by_state(tariff, space) - tariff.by_action
            net = self.net - tariff.on(gauge.tables) - by_state[trial.states]
            return None, trial.run(net.argmax(axis=1))

        finite = self.net[np.isfinite(self.net)]
        spread = float(np.sqrt(np.mean(finite**2))) or 1.0
        search = Search(gauge, answer, spread / 4, MOST_ADJUSTMENTS_AN_AVERAGE, LIMIT_TOLERANCE / 3)
        search.run()
        return search

    def _charged(self, tariff: Tariff, rule: Rule) -> Rule:
        added = self._by_state(tariff, rule.space)
        prices = rule.prices_at(rule.space.values) + added - added[:, :1]
        costs = (*rule.costs, *tariff.costs(self.gauge.bounds.terms))
        return replace(rule, prices=prices, costs=costs)

    def _by_state(self, tariff: Tariff, space: StateSpace) -> Floats:
        """States by actions. Waiting is charged by the length of the queue that is joined."""
        joins = space.joins >= 0
        length = np.where(joins, space.values[:, space.joins], 0)
        usual = 1 + self._as_it_is.arrivals @ self.gauge.trial.s[:, space.queues].sum(axis=1)
        values = {limit.of: limit.value for limit in self.gauge.bounds.limits}

        def felt(of: str) -> Floats:
            """In place of the unit's own wait, or its chance of giving up."""
            if of not in values:
                return np.zeros(length.shape)
            level = max(getattr(self._as_it_is, of), values[of])
            return joins * (values[of] + level * (1 + length) / usual)

        for_waiting = tariff.for_waiting(felt(MEAN_WAIT), felt(SHARE_ABANDONED))
        ties = BY_LENGTH * length * np.maximum(tariff.by_action - tariff.by_action[0], 0)
        return tariff.by_action + ties + for_waiting

    @cached_property
    def _as_it_is(self) -> LongRun:
        return self.gauge.trial.run(self.net.argmax(axis=1))

    @property
    def _planned_binding(self) -> Bools:
        plan = self.context.learned.plan if self.context.learned else None
        unplanned = np.zeros(len(self.gauge.bounds.limits), dtype=bool)
        return plan.limits.binding if plan and plan.limits else unplanned


def _refusal(gauge: Gauge, nearest: Attempt[None], context: EvaluationContext) -> str:
    bounds, offers = gauge.bounds, []
    levels = replace(gauge, margins=0.0).levels(nearest.run)
    for at, limit in enumerate(bounds.limits):
        own = bounds.owner == at
        if (nearest.excess[own] > 0).any():
            scale = bounds.scales[own][0] if limit.model else max(bounds.scales[own][0], levels[at])
            step = 10.0 ** (floor(log10(scale)) - 1)
            offer = ceil((levels[at] + ROOM_IN_AN_OFFER * scale) / step) * step
            offers.append((f"{limit.key}{'.gap' * bool(limit.by)}", limit.value, offer))
    asked = " and ".join(f"{key}={value:g}" for key, value, _ in offers)
    offered = " and ".join(f"{key}={offer:.6g}" for key, _, offer in offers)
    rules = context.recipe.constraints.restrictions
    others = ["the other limits"] * (len(bounds.limits) > len(offers))
    others += [f"rules.{each.source} ({each.text})" for each in rules if each.source != NO_EVIDENCE]
    remedies = ["Ask for that", *["drop another rule"] * bool(others)]
    if untried := [each.text for each in rules if each.source == NO_EVIDENCE]:
        others.append(f"today's action where {' or '.join(untried)}, for lack of evidence")
        remedies.append("set rules.extrapolate=true")
    beside = f" and also keeps to {', and '.join(others)}" if others else ""
    return (
        f"No rule was found that meets {asked}{beside}. The nearest that can be met is {offered}. "
        f"{', or '.join(remedies)}."
    )
