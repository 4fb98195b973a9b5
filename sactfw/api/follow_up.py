"""What a fit promised, and what a later log says of it."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from sactfw.constants.follow_up import (
    IN_USE_AGREEMENT,
    SERVICE_CHANGE_ERRORS,
    SMALLEST_LATER_SHIFT,
    SMALLEST_SERVICE_CHANGE,
)
from sactfw.constants.verdicts import INTERVAL_NORMAL_ERRORS
from sactfw.core.arrays import Floats, centred
from sactfw.core.log import Log
from sactfw.core.rule import Rule
from sactfw.core.sample import Sample
from sactfw.evaluation.deciders import agreement_with, following
from sactfw.evaluation.results import Assessment, Estimate, Evaluation
from sactfw.io.logs.encoding import encoded
from sactfw.policy.policy import ROWS_AT_ONCE, Policy
from sactfw.policy.training import Spread, Training, floors_of


def training_of(log: Log, sample: Sample, rule: Rule, assessment: Assessment | None) -> Training:
    spreads = []
    for column, values in zip(log.schema.covariates, sample.x.T, strict=True):
        given = log.covariates[column.name]
        rare = (given.notna() & ~given.isin(column.levels)).mean() if column.levels else 0.0
        spreads.append(Spread.of(values, float(rare)))
    agreement = agreement_with(following(rule), sample)
    promise = None
    if assessment is not None:
        value = assessment.value
        promise = {"gain": _plain(assessment.headline), "policy": _plain(value["policy"])}
        promise["practice"] = _plain(value[assessment.practice])
    return Training(
        len(sample),
        spreads,
        _steady_gap(sample),
        round(agreement, 2),
        promise,
        floors_of(sample.s, sample.space),
    )


def follow_up(policy: Policy, log: Log, sample: Sample, evaluation: Evaluation) -> dict[str, Any]:
    """`sample` holds the usable rows of `log`."""
    frame = pd.concat([log.covariates, log.state], axis=1)
    frame = frame if log.usable is None else frame[log.usable]
    positions = {str(label): at for at, label in enumerate(policy.schema.actions)}
    in_policy = np.array([positions.get(str(a), at) for at, a in enumerate(log.schema.actions)])
    tally, work_cost, agrees, work = policy._tally(), policy.rule.work_cost, [], []
    for start in range(0, len(frame), ROWS_AT_ONCE):
        rows = encoded(frame.iloc[start : start + ROWS_AT_ONCE], policy.schema)
        taken = in_policy[sample.action[start : start + ROWS_AT_ONCE], None] == range(
            len(positions)
        )
        tally.add(rows).add_spread(rows.x)
        agrees.append((policy.rule.probabilities(rows.x, rows.s) * taken).sum(axis=1))
        if work_cost:
            work.append((work_cost.work.predict(rows.x, rows.s) * taken).sum(axis=1))
    followed = float(np.concatenate(agrees)[sample.free].mean())

    tally.below[:] = 0  # To shorten a standing queue may be just what the rule is for.
    shifts = tally.shifts(SMALLEST_LATER_SHIFT) | tally.faults(quoting=False)
    if log.schema.time_unit == policy.schema.time_unit:
        shifts |= _service_shifts(policy, sample, np.concatenate(work) if work else None)
    training, promised, realised = policy.training, None, None
    status = "no_promise"
    if training and training.promise and _is_comparable(policy, log, evaluation):
        promised, sign = training.promise["gain"], -1 if log.schema.minimize else 1
        realised = _above(evaluation.logged, training.promise["practice"], sign)
        if shifts:
            reason = "The units or the service have shifted, which may itself move the outcome."
            realised = replace(realised, reliable=False, reasons=(*realised.reasons, reason))
        short = _above(evaluation.logged, training.promise["policy"], sign).high < 0
        status = _status(realised, short or realised.high < promised["estimate"])
        # A rule that differs little from the old practice is "followed" even where nobody knows it.
        enough = max(IN_USE_AGREEMENT, (1 + training.agreement) / 2 - 0.05)
        if followed < enough and not policy.rule.randomized:
            status = "not_in_use"
    return {
        "status": status,
        "promised": promised,
        "realised": asdict(realised) if realised else None,
        "followed": followed,
        "agreed_before": training.agreement if training else None,
        "shifts": shifts,
    }


def _plain(estimate: Estimate) -> dict[str, Any]:
    return {key: part for key, part in asdict(estimate).items() if key != "reasons"}


def _is_comparable(policy: Policy, log: Log, evaluation: Evaluation) -> bool:
    ours, theirs = policy.schema, log.schema
    same_unit = evaluation.objective == "average" or ours.time_unit == theirs.time_unit
    same_outcome = (ours.outcome, ours.minimize) == (theirs.outcome, theirs.minimize)
    return same_unit and same_outcome and policy.objective == evaluation.objective


def _above(later: Estimate, earlier: dict[str, Any], sign: int) -> Estimate:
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


def _service_shifts(policy: Policy, sample: Sample, work: Floats | None) -> dict[str, str]:
    """`work` is what the policy expects of each row."""
    compared = {}
    if policy.training and policy.training.gap and sample.gap is not None:
        compared["time between arrivals"] = sample.gap, np.full(len(sample), policy.training.gap)
    if work is not None and sample.stays is not None:
        compared["time on a server"] = (
            np.where(sample.stays.censored, np.nan, sample.stays.work),
            work,
        )
    shifts, before = {}, policy.training.rows if policy.training else len(sample)
    for name, (values, expected) in compared.items():
        excess, total = np.nan_to_num(values - expected), expected[np.isfinite(values)].sum()
        error = np.sqrt(sample.variance_of_sum(excess) * (1 + len(sample) / before))
        if abs(excess.sum()) > max(SMALLEST_SERVICE_CHANGE * total, SERVICE_CHANGE_ERRORS * error):
            way = "longer" if excess.sum() > 0 else "shorter"
            shifts[name] = (
                f"The {name} is {abs(excess.sum()) / total:.0%} {way} than the policy learned."
            )
    return shifts
