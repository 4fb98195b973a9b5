"""A rule beside today's practice in more than its value: by group, by part, and in waiting."""

from collections.abc import Mapping, Sequence
from typing import Any

from sactfw.core.arrays import Bools
from sactfw.core.constraints import MEAN_WAIT, OF_WAITING, SHARE_TREATED
from sactfw.core.scoring import REWARD, Average, Decider, Score
from sactfw.evaluation.averages import difference_of, estimate_of
from sactfw.evaluation.context import EvaluationContext
from sactfw.evaluation.intervals import Estimator
from sactfw.evaluation.results import Breakdown, Estimate
from sactfw.evaluation.stations import stations_of
from sactfw.evaluation.verdicts import Verdicts

_WORK_DIFFERS = (
    "Waits under another rule are unreliable: some units need more work than others, which the "
    "chain takes to be alike. Use engine=replay."
)


def breakdown_of(
    context: EvaluationContext,
    verdicts: Verdicts,
    deciders: Mapping[str, Sequence[Decider]],
    deployed: Score | None = None,
) -> Breakdown:
    """`deciders` has, for each rule but the logged one, its version for each fold.

    Shares and waits depend on no outcome, so they are the `deployed` rule's own, if it is given.
    """
    running = {**verdicts.scores, **({"policy": deployed} if deployed else {})}
    outcomes = _outcomes(context, verdicts, deciders)
    if any(score.average is None for score in running.values()):
        return Breakdown(outcomes=outcomes)
    data, waits = verdicts.estimator.data, context.sample.stays is not None
    today = "proposal" if "proposal" in running else "logged"

    def scored(score: Score, of: str, among: Bools | None, station: int | None = None) -> Score:
        assert score.average is not None
        return score.average(Average(of, among, station))

    def estimate(rule: str, of: str, among: Bools | None = None) -> Estimate:
        reasons = reasons_for(of, rule, context, verdicts)
        return estimate_of(data, scored(running[rule], of, among), of, reasons)

    def of_group(among: Bools) -> dict[str, Any]:
        figures: dict[str, Any] = {"rows": int(among.sum())}
        for of in (SHARE_TREATED, *[MEAN_WAIT] * waits):
            both = {"policy": estimate("policy", of, among), "logged": estimate(today, of, among)}
            figures[of] = {rule: each.estimate for rule, each in both.items()} | {"intervals": both}
        ours, theirs = (scored(verdicts.scores[rule], REWARD, among) for rule in ("policy", today))
        return figures | {
            "gain": difference_of(data, ours, theirs, verdicts.reasons("policy", today))
        }

    groups = {
        column: {label: of_group(among) for label, among in members.items()}
        for column, members in _members(context).items()
    }
    waiting = {of: {rule: estimate(rule, of) for rule in running} for of in OF_WAITING * waits}

    def waiting_at(rule: str, of: str, station: int) -> Estimate:
        score = scored(compared[rule], of, None, station)
        return estimate_of(data, score, of, verdicts.reasons(today if rule == "logged" else rule))

    compared = {"policy": running["policy"], "logged": running[today]}
    return Breakdown(groups, outcomes, waiting, stations_of(context, compared, waiting_at))


def reasons_for(
    of: str, rule: str, context: EvaluationContext, verdicts: Verdicts
) -> tuple[str, ...]:
    """Why not to rely on one of a rule's averages."""
    reasons, backtest = verdicts.reasons(rule), context.backtest
    unlike = backtest and backtest.work_differs and not context.system.follows_units
    return (
        (*reasons, _WORK_DIFFERS) if unlike and of in OF_WAITING and rule != "logged" else reasons
    )


def _members(context: EvaluationContext) -> dict[str, Mapping[str, Bools]]:
    """The groups of `log.groups`, and those that parity compares."""
    x, limits = context.sample.x, context.recipe.constraints.limits
    of_parity = {
        limit.by: {label: group.holds(x) for label, group in limit.groups.items()}
        for limit in limits
        if limit.by
    }
    return {**context.prepared.groups, **of_parity}


def _outcomes(
    context: EvaluationContext, verdicts: Verdicts, deciders: Mapping[str, Sequence[Decider]]
) -> dict[str, dict[str, Any]]:
    outcomes = {}
    for name, scorer in context.part_scorers.items():
        by_fold = list(zip(*deciders.values(), strict=True))
        scores = dict(zip(deciders, scorer.policies(by_fold), strict=True))
        scores["logged"] = scorer.logged()
        of_part = Verdicts(Estimator(scorer.data, False), scores, verdicts.findings)
        values = {rule: of_part.value(rule) for rule in scores}
        outcomes[name] = {"weight": context.parts[name].weight, **values}
    return outcomes
