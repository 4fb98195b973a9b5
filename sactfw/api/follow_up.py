"""What a fit promised, and what a later log says of it."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from sactfw.api.later.flows import shifts_in_flows
from sactfw.api.later.limits import promised
from sactfw.api.later.log import LaterLog, undoing_all
from sactfw.api.later.room import shifts_in_quota, shifts_in_room
from sactfw.api.later.staffing import shifts_in_staffing
from sactfw.api.later.stations import shifts_at_stations
from sactfw.constants.follow_up import IN_USE_AGREEMENT, SERVICE_CHANGE_ERRORS
from sactfw.constants.verdicts import INTERVAL_NORMAL_ERRORS
from sactfw.core.arrays import centred
from sactfw.core.conditions import labels_of
from sactfw.core.log import Log
from sactfw.core.rule import Rule
from sactfw.core.sample import Sample
from sactfw.core.service import Change
from sactfw.evaluation.deciders import agreement_with, following
from sactfw.evaluation.results import Assessment, Estimate, Evaluation
from sactfw.policy.marks import marks_of, share_recognised
from sactfw.policy.service_record import ServiceRecord
from sactfw.policy.training import Spread, Training, floors_of
from sactfw.report.wording.follow_up import next_step

_SHIFTED = "The units or the service have shifted, which may itself move the outcome."
_STILL_SHIFTED = "Other shifts remain, which may themselves move the outcome."
_UNCHECKED = (
    "A change in staffing would go unseen. To compare it, the policy must be from this release, "
    "and this log needs departure times if the fit's had them."
)
_OWN = "This log holds rows that the rule was learned from, which are no later evidence."


def training_of(log: Log, sample: Sample, rule: Rule, assessment: Assessment | None) -> Training:
    agreement = agreement_with(following(rule), sample)
    promise: dict[str, Any] | None = None
    if assessment is not None:
        value = assessment.value
        promise = {"gain": _plain(assessment.headline), "policy": _plain(value["policy"])}
        promise["practice"] = _plain(value[assessment.practice])
        promise |= {"limits": promised([*assessment.reached])} if assessment.reached else {}
    knows_work = rule.work_cost or rule.path_cost or sample.space.stations
    return Training(
        len(sample),
        _spreads(log, sample),
        _steady_gap(sample),
        round(agreement, 2),
        promise,
        floors_of(sample.s, sample.space),
        ServiceRecord.of(sample, log.schema, with_paces=not knows_work),
        marks_of(log),
    )


def _spreads(log: Log, sample: Sample) -> list[Spread]:
    spreads = []
    for column, values in zip(log.schema.covariates, sample.x.T, strict=True):
        given, as_missing = log.covariates[column.name], column.levels == labels_of(column)
        rare = (given.notna() & ~given.isin(column.levels)).mean() if as_missing else 0.0
        spreads.append(Spread.of(values, float(rare)))
    return spreads


def follow_up(
    later: LaterLog, evaluation: Evaluation, value_after: Callable[[Change], Estimate | None]
) -> dict[str, Any]:
    """`value_after` gives the policy's value in the later service after a change, if it can."""
    policy, training, sign = later.policy, later.policy.training, 1 - 2 * later.log.schema.minimize
    staffing = shifts_in_staffing(later)
    every = [*staffing, *shifts_in_room(later), *shifts_in_flows(later, not staffing)]
    every += shifts_at_stations(later) + shifts_in_quota(later)
    shifts = later.shifted_columns | {shift.name: shift.text for shift in every}
    of_service = [shift for shift in every if not shift.may_be_the_rule]
    promise = training.promise if training and _is_comparable(later, evaluation) else None
    own, status, realised = _share_of_own_rows(later), "no_promise", None
    unchecked = _is_staffing_unchecked(later)
    if training and promise:
        realised = _above(evaluation.logged, promise["practice"], sign)
        doubts = [_SHIFTED] * bool(shifts) + [_UNCHECKED] * unchecked + [_OWN] * bool(own)
        reasons = (*realised.reasons, *doubts)
        realised = replace(realised, reliable=not reasons, reasons=reasons)
        short = _above(evaluation.logged, promise["policy"], sign).high < 0
        status = _status(realised, short or realised.high < promise["gain"]["estimate"])
        # A rule that differs little from the old practice is "followed" even where nobody knows it.
        enough = max(IN_USE_AGREEMENT, (1 + training.agreement) / 2 - 0.05)
        if later.followed < enough and not policy.rule.randomized:
            status = "not_in_use"

    def without(change: Change | None, others: bool) -> dict[str, Any] | None:
        value = value_after(change) if change else None
        if value is None:
            return None
        gain = _above(value, promise["practice"], sign) if promise else None
        if gain and (others or len(shifts) > len(of_service)):
            gain = replace(gain, reliable=False, reasons=(*gain.reasons, _STILL_SHIFTED))
        return {"value": asdict(value), "gain": gain and asdict(gain)}

    several = len(of_service) > 1
    undone = {shift.name: without(shift.undoing, several) for shift in of_service}
    together = without(undoing_all(of_service), False) if several else None
    found = {
        "status": status,
        "promised": promise["gain"] if promise else None,
        "realised": asdict(realised) if realised else None,
        "followed": later.followed,
        "agreed_before": training.agreement if training else None,
        "shifts": shifts,
        "without_shift": undone,
        "without_shifts": together if several else next(iter(undone.values()), None),
        "may_be_the_rule": [shift.name for shift in every if shift.may_be_the_rule],
        "planned_service": bool(promise and promise.get("planned_service")),
        "staffing_unchecked": unchecked,
        "own_rows": own,
    }
    return found | {"next_step": next_step(found)}


def _share_of_own_rows(later: LaterLog) -> float:
    """About how much of this log the policy learned from."""
    training = later.policy.training
    if training is None:
        return 0.0
    # Policies of earlier releases have no marks, but the very same log has the same summaries.
    same_size = bool(training.covariates) and training.rows == len(later.sample)
    if same_size and _spreads(later.log, later.sample) == list(training.covariates):
        return 1.0
    return share_recognised(training.marks or (), training.rows, later.log)


def _is_staffing_unchecked(later: LaterLog) -> bool:
    """Whether the fit's service cannot be set beside this log's."""
    if later.record is None:
        return len(later.sample.space.queues) > 0
    return bool(later.record.pools) and later.sample.service is None


def _plain(estimate: Estimate) -> dict[str, Any]:
    return {key: part for key, part in asdict(estimate).items() if key != "reasons"}


def _is_comparable(later: LaterLog, evaluation: Evaluation) -> bool:
    policy = later.policy
    ours, theirs = policy.schema, later.log.schema
    same_unit = evaluation.objective == "average" or ours.time_unit == theirs.time_unit
    same_outcome = (ours.outcome, ours.minimize) == (theirs.outcome, theirs.minimize)
    return same_unit and same_outcome and policy.objective == evaluation.objective


def _above(later: Estimate, earlier: Mapping[str, Any], sign: int) -> Estimate:
    """The two logs are independent."""
    centre = sign * (later.estimate - earlier["estimate"])
    error = float(np.hypot(later.standard_error, earlier["standard_error"]))
    widths = later.high - later.low, earlier["high"] - earlier["low"]
    margin = max(INTERVAL_NORMAL_ERRORS * error, float(np.hypot(*widths)) / 2)
    reasons = later.reasons
    if not earlier["reliable"]:
        reasons += ("The fit could not rely on the value of the practice before.",)
    return Estimate(centre, centre - margin, centre + margin, error, not reasons, reasons)


def _status(realised: Estimate, short_of_promise: bool) -> str:
    if realised.high < 0:
        return "worse"
    if short_of_promise:
        return "partly" if realised.low > 0 else "missed"
    return "arrived" if realised.low > 0 else "unclear"


def _steady_gap(sample: Sample) -> float | None:
    """None where arrivals follow the queues, so that the rule itself would change it."""
    moves = sample.take(sample.next_state >= 0)
    if moves.gap is None:
        return None
    context = moves.space.context[moves.state]
    length = centred(moves.s[:, moves.space.queues].sum(axis=1), context)
    terms = centred(moves.gap, context) * length
    follows = abs(terms.sum()) > SERVICE_CHANGE_ERRORS * np.sqrt(terms @ terms)
    return None if follows else float(f"{moves.gap.mean():.3g}")
