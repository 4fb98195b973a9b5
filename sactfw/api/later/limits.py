"""Whether a later log, as it ran, kept to the limits that a policy was planned for."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any

from sactfw.api.constraining import completed
from sactfw.core.constraints import MEAN_WAIT, OF_WAITING, SHARE_TREATED, Constraints, Limit
from sactfw.evaluation.context import EvaluationContext
from sactfw.evaluation.limit_scores import limit_scores, reached
from sactfw.planning.bounds import Bounds
from sactfw.policy.policy import Policy
from sactfw.preparation.groups import groups_of


def promised(limits: Sequence[Limit]) -> list[dict[str, Any]]:
    """As a policy saves them."""
    return [
        {"of": limit.of, "by": limit.by, "limit": limit.value}
        | ({"station": limit.station[1]} if limit.station else {})
        for limit in limits
    ]


def kept_to(policy: Policy, context: EvaluationContext) -> list[dict[str, Any]]:
    """Each promised limit with its `level` here, and whether it is clearly `broken`.

    Both are None if the log lacks what the limit bounds. A wait is in this log's unit of time.
    """
    promise, found = (policy.training and policy.training.promise) or {}, []
    then, now = policy.schema.unit_seconds, context.prepared.schema.unit_seconds
    time_factor = then / now if then and now else 1.0
    for each in promise.get("limits", ()):
        level = None
        for limit in _in_this_log(each, context):
            asked = completed(Constraints((), (limit,)), context.parts, context.sample)
            bounds, logged = Bounds(asked.limits, context.sample), context.scorer.logged()
            if logged.average is not None:
                [level] = reached(bounds, limit_scores(context, bounds, None, logged), [()])
        most = each["limit"] * (time_factor if each["of"] == MEAN_WAIT else 1)
        figures = {"level": level and asdict(level), "broken": level and level.low > most}
        found.append({**each, "limit": most, **figures})
    return found


def _in_this_log(saved: Mapping[str, Any], context: EvaluationContext) -> Iterator[Limit]:
    schema, sample, of = context.prepared.schema, context.sample, saved["of"]
    if saved["by"] in schema.covariate_names:
        at = schema.covariate_names.index(saved["by"])
        if len(groups := groups_of(schema.covariates[at], sample.x[:, at], at)) > 1:
            yield Limit(of, saved["limit"], saved["by"], groups)
    elif (name := saved.get("station")) is not None:
        if name in schema.state_names and context.system.follows_paths:
            yield Limit(of, saved["limit"], station=(schema.state_names.index(name), name))
    elif not saved["by"] and (
        of == SHARE_TREATED or of in context.parts or (of in OF_WAITING and sample.stays)
    ):
        yield Limit(of, saved["limit"])
