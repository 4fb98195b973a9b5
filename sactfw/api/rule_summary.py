"""The summary's `rules`: each hard rule and limit in words, whether it binds, and what it costs."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from sactfw.constants.limits import LIMIT_AT_RISK
from sactfw.core.conditions import features_of
from sactfw.core.constraints import (
    ALWAYS,
    MEAN_WAIT,
    NEVER,
    NO_EVIDENCE,
    SHARE_ABANDONED,
    SHARE_TREATED,
    HardRule,
    Limit,
)
from sactfw.core.phrases import action_names
from sactfw.core.remarks import Remark, Severity
from sactfw.core.rule import allowed_by
from sactfw.evaluation.context import EvaluationContext
from sactfw.evaluation.results import Assessment
from sactfw.evaluation.rule_costs import binds
from sactfw.explain.named import features_named

_AVERAGES = {
    SHARE_TREATED: "The share treated",
    MEAN_WAIT: "The mean wait of those who join a queue",
    SHARE_ABANDONED: "The share of those in a queue who give up",
}
_AT_A_STATION = {MEAN_WAIT: "The mean wait", SHARE_ABANDONED: "The share who give up"}


def rules_in(context: EvaluationContext, assessment: Assessment | None) -> list[dict[str, Any]]:
    constraints = context.recipe.constraints
    costs, reached = (assessment.costs, assessment.reached) if assessment else ({}, {})
    full = context.unsimplified or context

    def standing(each: HardRule | Limit) -> dict[str, Any]:
        return {"binds": binds(full, each), "cost": costs.get(each)}

    return [_of_hard_rule(each, context) | standing(each) for each in constraints.restrictions] + [
        _of_limit(each, context) | standing(each) | {"reached": reached.get(each)}
        for each in constraints.limits
    ]


def remarks_on_rules(context: EvaluationContext, assessment: Assessment | None) -> Iterator[Remark]:
    constraints = context.recipe.constraints
    for rule in (each for each in constraints.restrictions if each.source == NO_EVIDENCE):
        entry = _of_hard_rule(rule, context)
        yield Remark(f"{entry['text']} {entry['remedy']}", Severity.ASIDE)
    for limit in constraints.limits:
        if _reads(limit, context):
            yield Remark(
                f"To meet rules.parity the rule must read '{limit.by}': two arrivals that differ "
                "only in it can get different decisions. Check that this is lawful where you work.",
                Severity.ASIDE,
            )
        if assessment and (reached := assessment.reached.get(limit)) and context.standing:
            bounds = context.standing.gauge.bounds
            scale = bounds.scales[bounds.owner == constraints.limits.index(limit)][0]
            scale = scale if limit.model else limit.value or scale
            if not reached.reliable:
                yield Remark(f"The log cannot show that {limit.key} is met. {reached.reasons[-1]}")
            elif reached.high > limit.value + LIMIT_AT_RISK * scale:
                is_over = reached.estimate > limit.value + scale / 10
                yield Remark(
                    f"{limit.key} is {limit.value:g}, and the rule is expected to reach "
                    f"{reached.estimate:.3g}, but the log allows up to {reached.high:.3g}. Give a "
                    "longer log, or ask for a tighter limit.",
                    Severity.DOUBT if is_over else Severity.ASIDE,
                )


def _of_hard_rule(rule: HardRule, context: EvaluationContext) -> dict[str, Any]:
    schema, sample = context.prepared.schema, context.sample
    names = [f"“{name}”" for name in action_names(schema)]
    covered, action = rule.condition.holds(sample.features), names[rule.action]
    entry = {
        "kind": rule.source,
        "action": schema.actions[rule.action],
        "condition": rule.text,
        "share": float(covered.mean()),
    }
    if rule.source == ALWAYS:
        return entry | {"text": f"Where {rule.text}, always give {action} if it has room."}
    if rule.source == NEVER:
        return entry | {"text": f"Where {rule.text}, never give {action}."}
    chose = covered & sample.free & sample.space.feasible[sample.state, rule.action]
    rows, given = int(chose.sum()), int((sample.action[chose] == rule.action).sum())
    two = len(schema.actions) == 2
    kept = f"keeps {names[1 - rule.action]} for them" if two else "does not give it them"
    allowed = allowed_by(context.recipe.constraints.restrictions, sample.space, sample.x, sample.s)
    kept += ", unless a hard rule says otherwise" * bool(allowed[chose, rule.action].any())
    return entry | {
        "rows": rows,
        "given": given,
        "text": f"Where {rule.text}, {f'only {given:,}' if given else 'none'} of {rows:,} arrivals "
        f"with a choice got {action}. The log cannot show what that would do, so the rule {kept}.",
        "remedy": f"A trial that gives {action} to some of them at random would settle it. "
        "With rules.extrapolate=true the models guess instead, and a pilot may draw it for them.",
    }


def _of_limit(limit: Limit, context: EvaluationContext) -> dict[str, Any]:
    schema, average = context.prepared.schema, _AVERAGES.get(limit.of)
    if limit.station:
        average = f"{_AT_A_STATION[limit.of]} at '{limit.station[1]}'"
    if limit.by:
        text = (
            f"The shares treated of the groups of '{limit.by}' differ by at most "
            f"{100 * limit.value:.3g} points."
        )
    elif limit.of == MEAN_WAIT:
        unit = f" {schema.time_unit}{'s' * (limit.value != 1)}" if schema.time_unit else ""
        text = f"{average} is at most {limit.value:g}{unit}."
    elif limit.model is None:
        text = f"{average} is at most {100 * limit.value:.3g}%."
    else:
        timed = context.recipe.objective == "rate"
        per = (schema.time_unit or "unit of time") if timed else "arrival"
        text = f"'{limit.of}' is at most {limit.value:g} per {per}."
    return {
        "kind": "parity" if limit.by else "at_most",
        "text": text,
        "of": limit.of,
        "limit": limit.value,
        "by": limit.by,
        "reads": limit.by if _reads(limit, context) else None,
    } | ({"station": limit.station[1]} if limit.station else {})


def _reads(limit: Limit, context: EvaluationContext) -> bool:
    assert context.learned is not None
    of_groups = set[int]().union(*map(features_of, limit.groups.values()))
    rule = replace(context.learned.rule, restrictions=())
    return bool(of_groups & features_named(rule)) and binds(context, limit)
