"""Raises a finished rule's thresholds until the log itself says that its limits are met.

A plan meets its limits under the fitted models, with each fold's own. The deployed rule is scored
here as a value would be, which corrects the models and gives each average a standard error. The
trial is then read with that correction, and aimed a margin under each limit.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from math import ceil, floor, log10

import numpy as np

from sactfw.constants.limits import (
    LARGEST_LIMIT_MARGIN,
    LIMIT_MARGIN_ERRORS,
    LIMIT_TOLERANCE,
    MOST_ADJUSTMENTS_AN_AVERAGE,
)
from sactfw.core.arrays import Bools
from sactfw.core.constraints import NO_EVIDENCE, Limit
from sactfw.core.errors import SactError
from sactfw.core.rule import Rule
from sactfw.core.scoring import Score
from sactfw.core.trial import LongRun
from sactfw.evaluation.by_network.scorer import NetworkScorer
from sactfw.evaluation.charging import ByState, ByStation
from sactfw.evaluation.context import EvaluationContext, Standing
from sactfw.evaluation.limit_scores import limit_scores, row_estimates, score_of
from sactfw.planning.bounds import Bounds, Gauge, Tariff
from sactfw.planning.limits import Attempt, Search

# So that the limit that is offered is also met by the search that starts from it.
ROOM_IN_AN_OFFER = 0.04


@dataclass(frozen=True, eq=False)
class Tightening:
    context: EvaluationContext
    rule: Rule
    gauge: Gauge
    """With the corrections and margins."""
    charging: ByState | ByStation

    @staticmethod
    def of(context: EvaluationContext, for_any_rule: bool = False) -> "Tightening":
        """With `for_any_rule`, its gauge reads a `Trial`, on which other rules can be run."""
        assert context.learned is not None
        rule, limits = context.learned.rule, context.recipe.constraints.limits
        if rule.randomized:
            raise SactError(
                f"{limits[0].key} is met by raising thresholds, and this method draws its "
                "decisions at random and has none. Use method=sact, or leave the limit out."
            )
        score = score_of(rule, context.scorer, context)
        charging = _charging(context, rule, score, for_any_rule)
        gauge, bounds = Gauge.of(charging.bounds, charging.trial), charging.bounds
        scores = limit_scores(context, bounds, rule, score)
        offsets = [each.value for each, _ in scores] - gauge.means(charging.as_it_is)
        errors = np.array([each.standard_error for each in row_estimates(bounds, scores)])
        of_part = np.array([limit.model is not None for limit in bounds.limits])[bounds.owner]
        most = np.where(of_part, np.inf, LARGEST_LIMIT_MARGIN * bounds.values)
        margins = np.minimum(LIMIT_MARGIN_ERRORS * errors, most)
        return Tightening(context, rule, replace(gauge, offsets=offsets, margins=margins), charging)

    @property
    def is_safe(self) -> bool:
        """Whether the rule as it is keeps at least half of each margin."""
        halved = replace(self.gauge, margins=self.gauge.margins / 2)
        return bool((halved.by_row(self.charging.as_it_is) <= self.gauge.bounds.values).all())

    def corrected_limits(self, gap: float) -> tuple[Limit, ...]:
        """Those to plan for instead, if the trial is so far off that a plan would differ."""
        bounds, run = self.gauge.bounds, self.charging.as_it_is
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
        return partial(self.charging.charged, search.best.tariff), standing

    def _search(self, gauge: Gauge) -> Search[None]:
        def answer(tariff: Tariff) -> tuple[None, LongRun]:
            return None, self.charging.run(tariff, gauge.tables)

        spread = self.charging.spread
        search = Search(gauge, answer, spread / 4, MOST_ADJUSTMENTS_AN_AVERAGE, LIMIT_TOLERANCE / 3)
        search.run()
        return search

    @property
    def _planned_binding(self) -> Bools:
        plan = self.context.learned.plan if self.context.learned else None
        unplanned = np.zeros(len(self.gauge.bounds.limits), dtype=bool)
        return plan.limits.binding if plan and plan.limits else unplanned


def _charging(
    context: EvaluationContext, rule: Rule, score: Score, for_any_rule: bool
) -> ByState | ByStation:
    limits, scorer = context.recipe.constraints.limits, context.scorer
    if isinstance(scorer, NetworkScorer) and ByStation.takes(rule, scorer) and not for_any_rule:
        return ByStation(rule, Bounds(limits, context.sample, True), scorer, score.mean_gap)
    trial = context.system.trial(score.occupancy.sum(axis=1))
    if trial is None or score.average is None:
        raise SactError(
            f"This engine cannot try other rules, which {limits[0].key} needs. Leave engine out."
        )
    return ByState(rule, Bounds(limits, context.sample), trial, scorer.data.sample.space)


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
