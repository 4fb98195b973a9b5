"""What the log says of the averages that limits bound, under a given rule."""

from dataclasses import replace

import numpy as np

from sactfw.core.constraints import OF_WAITING
from sactfw.core.rule import Rule
from sactfw.core.scoring import Average, Residuals, Score, Scorer
from sactfw.evaluation.averages import estimate_of
from sactfw.evaluation.context import EvaluationContext
from sactfw.evaluation.deciders import following
from sactfw.evaluation.intervals import margins
from sactfw.evaluation.results import Estimate
from sactfw.planning.bounds import Bounds

Scored = tuple[Score, Residuals]


def score_of(rule: Rule, scorer: Scorer, context: EvaluationContext) -> Score:
    """Of one rule for all folds. If it was learned from this log, trust only its other averages."""
    return scorer.policies([[following(rule)] for _ in context.outcomes.models])[0]


def limit_scores(
    context: EvaluationContext, bounds: Bounds, rule: Rule | None, score: Score
) -> list[Scored]:
    """One for each of the bounds' averages. `score` is that of the rule's value.

    With no rule, they are those of the logged practice.
    """
    assert score.average is not None
    scores = []
    for limit, group in bounds.averages:
        if limit.model is not None:
            scorer = context.part_scorers[limit.of]
            of_part = scorer.logged() if rule is None else score_of(rule, scorer, context)
            scores.append((of_part, scorer.data))
        else:
            among = group.holds(context.sample.x) if group else None
            scores.append(
                (score.average(Average(limit.of, among, limit.column)), context.scorer.data)
            )
    return scores


def row_estimates(bounds: Bounds, scores: list[Scored]) -> list[Estimate]:
    """For each row of the bounds: an average, or the gap between two groups."""
    estimates = []
    for row, owner in zip(bounds.matrix, bounds.owner, strict=True):
        used = [(row[at], scores[at][0]) for at in np.flatnonzero(row)]
        value = float(sum(sign * score.value for sign, score in used))
        terms = np.sum([sign * score.terms for sign, score in used], axis=0)
        data = scores[int(row.argmax())][1]
        if (of := bounds.limits[owner].of) in OF_WAITING:
            estimates.append(estimate_of(data, used[0][1], of, ()))
            continue
        error, below, above = margins(data, terms, used[0][1].weights, 0.0)
        estimates.append(Estimate(value, value - below, value + above, error, True, ()))
    return estimates


def reached(bounds: Bounds, scores: list[Scored], doubts: list[tuple[str, ...]]) -> list[Estimate]:
    """For each limit its average, or its widest gap. `doubts` has the reasons against each."""
    rows, estimates = row_estimates(bounds, scores), []
    for at, (limit, reasons) in enumerate(zip(bounds.limits, doubts, strict=True)):
        own = [rows[row] for row in np.flatnonzero(bounds.owner == at)]
        least = 0.0 if limit.model is None else -np.inf
        ends = {
            end: max(least, *(getattr(e, end) for e in own)) for end in ("estimate", "low", "high")
        }
        widest = max(own, key=lambda each: each.estimate)
        estimates.append(replace(widest, **ends, reliable=not reasons, reasons=reasons))
    return estimates
