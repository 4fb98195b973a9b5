"""All that a fit's rule must obey: the user's rules, and what the log has no evidence for."""

from collections.abc import Mapping
from dataclasses import replace

from sactfw.core.constraints import Constraints
from sactfw.core.rule import allowed_by
from sactfw.core.sample import Sample
from sactfw.estimation.outcome_parts import Part


def completed(asked: Constraints, parts: Mapping[str, Part], sample: Sample) -> Constraints:
    """With the kinds that keep today's action, and a model for each limit on a part."""
    kept = sample.untried
    if asked.restrictions and kept:
        open_to = allowed_by(asked.restrictions, sample.space, sample.x, sample.s)
        undecided = open_to & (open_to.sum(axis=1, keepdims=True) > 1)
        kept = tuple(e for e in kept if undecided[e.condition.holds(sample.x), e.action].any())
    limits = tuple(
        replace(limit, model=parts[limit.of].system.outcomes.model)
        if limit.of in parts and not limit.by
        else limit
        for limit in asked.limits
    )
    return Constraints((*asked.restrictions, *kept), limits)
