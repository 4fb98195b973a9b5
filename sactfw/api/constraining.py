"""All that a fit's rule must obey: the user's rules, and what the log has no evidence for."""

from collections.abc import Mapping
from dataclasses import replace

from sactfw.core.constraints import OF_WAITING, SHARE_TREATED, Constraints, Limit
from sactfw.core.errors import SactError
from sactfw.core.rule import allowed_by
from sactfw.core.sample import Sample
from sactfw.estimation.outcome_parts import Part
from sactfw.recovery.unknown import why_unknown


def completed(asked: Constraints, parts: Mapping[str, Part], sample: Sample) -> Constraints:
    """With the kinds that keep today's action, and a model for each limit on a part."""
    kept = sample.untried
    if asked.restrictions and kept:
        open_to = allowed_by(asked.restrictions, sample.space, sample.x, sample.s)
        undecided = open_to & (open_to.sum(axis=1, keepdims=True) > 1)
        kept = tuple(e for e in kept if undecided[e.condition.holds(sample.x), e.action].any())
    limits = tuple(_for_log(limit, parts, sample) for limit in asked.limits)
    return Constraints((*asked.restrictions, *kept), limits)


def _for_log(limit: Limit, parts: Mapping[str, Part], sample: Sample) -> Limit:
    if limit.of in OF_WAITING and sample.stays is None:
        why = why_unknown(sample) or "it does not say which queue each action joins (log.joins)"
        raise SactError(f"{limit.key} needs each unit's wait, which this log lacks, as {why}.")
    if limit.of in (SHARE_TREATED, *OF_WAITING):
        return limit
    return replace(limit, model=parts[limit.of].system.outcomes.model)
