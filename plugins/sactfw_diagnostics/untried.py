"""What the hard rules leave open in each row of the log, for the checks that must allow for it."""

from collections.abc import Sequence

import numpy as np

from sactfw.plugin import Audit, Bools, Restriction, Sample, allowed_by

ALL_KNOWN = "It does not arise, as the log gives each unit's outcome under every action."


def left_by(restrictions: Sequence[Restriction], sample: Sample) -> Bools:
    """Rows by actions."""
    if not restrictions:
        return sample.space.feasible[sample.state]
    return allowed_by(restrictions, sample.space, sample.x, sample.s)


def users_rules(audit: Audit) -> list[Restriction]:
    return [rule for rule in audit.constraints.restrictions if rule.source != "no_evidence"]


def has_a_choice(restrictions: Sequence[Restriction], sample: Sample) -> Bools:
    return left_by(restrictions, sample).sum(axis=1) > 1


def scores_named(audit: Audit) -> str:
    return "the scores in " + " and ".join(f"'{name}'" for name in audit.given_effects)


def in_no_kind(audit: Audit) -> Bools:
    """The rows of no untried kind, unless they got two of the other actions."""
    sample, rows = audit.sample, np.ones((len(audit.sample), audit.sample.n_actions), dtype=bool)
    for kind in audit.untried:
        rows &= kind.allows(sample.x, sample.s)
    return rows.sum(axis=1) > 1
