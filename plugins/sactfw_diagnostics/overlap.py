"""Whether the log tried each action on every kind of unit to whom the rule may give it."""

from dataclasses import dataclass, replace

import numpy as np

from sactfw.plugin import Audit, Bools, Diagnostic, Finding
from sactfw_diagnostics.constants import (
    FEWEST_WITH_A_CHOICE,
    KNOWN_OVERLAP_FLOOR,
    MOST_IN_UNTRIED_STATES,
    MOST_TREATED_BY_KIND,
    MOST_WITHOUT_OVERLAP,
    OVERLAP_FLOOR,
)
from sactfw_diagnostics.exposure import named_states
from sactfw_diagnostics.untried import ALL_KNOWN, has_a_choice, left_by, scores_named, users_rules

KINDS_NAMED = 3

_PILOT = "A pilot that gives the action at random to some of those units would settle it."


@dataclass
class Overlap(Diagnostic):
    """The share of rows with a choice where the rule may give an action that was hardly tried."""

    title = "Was every action tried on every kind of unit, in every state?"
    stage = "sample"

    def check(self, audit: Audit) -> Finding:
        if audit.sample.contrasts is not None:
            return Finding.skipped(ALL_KNOWN)
        if audit.followed:
            return Finding.skipped("The log follows the rule, so its value needs no other action.")
        allowed = left_by(audit.constraints.restrictions, audit.sample)
        found = _by_propensity(audit, allowed)
        if audit.given_effects and (audit.untried or found.status == "warning"):
            return _unchecked_scores(audit, found)
        if not audit.untried:
            return found
        assert found.number is not None
        if doubt := (
            _extrapolated(audit, allowed)
            or _all_decided(audit)
            or _maybe_a_leak(audit)
            or _much_decided(audit)
        ):
            finding, remedy = doubt
            if found.status == "warning":
                finding = f"{finding} {found.finding}"
            return Finding.warning(found.number, finding, remedy)
        finding = f"{_untried(audit)} The rule keeps to that. {found.finding}"
        if found.status == "warning":
            return replace(found, finding=finding)
        afterwards = "If such a column was filled in after the decision, add it to log.ignore."
        return Finding.note(found.number, finding, f"{_PILOT} {afterwards}")


def _unchecked_scores(audit: Audit, found: Finding) -> Finding:
    """A few such units need no warning here, since the value says if it leans on them."""
    sample = audit.sample
    assert found.number is not None
    share = max(found.number, 1 - has_a_choice(audit.untried, sample).sum() / sample.free.sum())
    finding = (
        f"For {share:.0%} of the rows with a choice, the log hardly tried some action, so it "
        f"cannot check {scores_named(audit)} there. The rule needs no overlap, but its value "
        "rests on those scores."
    )
    remedy = f"{_PILOT} If every outcome is known later, name them in log.potential_outcomes."
    return (Finding.warning if share > MOST_WITHOUT_OVERLAP else Finding.note)(
        float(share), finding, remedy
    )


def _untried(audit: Audit, which: list[int] | None = None) -> str:
    schema = audit.schema
    kinds = audit.untried if which is None else [audit.untried[at] for at in which]
    named = [f"{schema.treatment}={schema.actions[k.action]} where {k.text}" for k in kinds]
    more = f"; and likewise for {len(named) - KINDS_NAMED} more" * (len(named) > KINDS_NAMED)
    return f"The log never, or hardly ever, gave {'; or '.join(named[:KINDS_NAMED])}{more}."


def _extrapolated(audit: Audit, allowed: Bools) -> tuple[str, str] | None:
    sample = audit.sample
    untried = allowed & ~left_by(audit.untried, sample)
    which = [
        at
        for at, kind in enumerate(audit.untried)
        if (untried & ~kind.allows(sample.x, sample.s)).any()
    ]
    if not which:
        return None
    if audit.untried[which[0]] in audit.constraints.restrictions:
        why, undo = "rules.always or rules.never makes the rule give it", "narrow that condition"
    else:
        why, undo = "rules.extrapolate lets the rule give it", "leave rules.extrapolate out"
    return (
        f"{_untried(audit, which)} But {why}, so its effect on them is extrapolated, and the value "
        "may be wrong by more than its interval shows.",
        f"{_PILOT} Until then, {undo}.",
    )


def _all_decided(audit: Audit) -> tuple[str, str] | None:
    sample = audit.sample
    share = has_a_choice(audit.untried, sample).sum() / sample.free.sum()
    if share >= FEWEST_WITH_A_CHOICE:
        return None
    return (
        f"No overlap: the covariates decided {1 - share:.0%} of the actions. {_untried(audit)} "
        "That is a rule of the organisation's, unless the column was filled in afterwards. Like "
        "units never got different actions, so the log shows no effect, and the rule keeps to "
        "today's.",
        "Run a pilot that draws some decisions at random, at least near the boundary.",
    )


def _maybe_a_leak(audit: Audit) -> tuple[str, str] | None:
    """A rule that the user has stated is known to be one."""
    sample = audit.sample
    treated = (sample.action > 0) & has_a_choice(users_rules(audit), sample)
    for at, kind in enumerate(audit.untried):
        inside = (treated & ~kind.allows(sample.x, sample.s)[:, 0]).sum()
        if inside > MOST_TREATED_BY_KIND * np.count_nonzero(sample.action):
            return (
                f"{_untried(audit, [at])} Those are {inside / np.count_nonzero(sample.action):.0%} "
                "of all who were treated. Either that is a rule of the organisation's, to which "
                "the new rule keeps, or the column was filled in after the decision.",
                "State such a rule in rules.always, or add such a column to log.ignore.",
            )
    return None


def _much_decided(audit: Audit) -> tuple[str, str] | None:
    sample = audit.sample
    open_to = has_a_choice(users_rules(audit), sample)
    share = (open_to & ~has_a_choice(audit.untried, sample)).sum() / sample.free.sum()
    if share <= MOST_WITHOUT_OVERLAP:
        return None
    treated = (sample.action[sample.free] > 0).mean()
    return (
        f"Poor overlap: of the rows with a choice, {treated:.1%} were treated, and {share:.0%} are "
        f"of a kind that nearly always got the same action. {_untried(audit)} The new rule keeps "
        "to that, which is right unless such a column was filled in after the decision.",
        f"{_PILOT} If it is a rule of the organisation's, state it in rules.always or rules.never. "
        "If the column came later, add it to log.ignore.",
    )


def _by_propensity(audit: Audit, allowed: Bools) -> Finding:
    sample, schema = audit.sample, audit.schema
    assert sample.propensity is not None
    size, floor = len(sample.space), OVERLAP_FLOOR / sample.n_actions
    floor = min(floor, KNOWN_OVERLAP_FLOOR) if audit.known_propensities else floor
    free, taken = sample.free, sample.cell_counts(allowed[np.arange(len(sample)), sample.action])
    visits = np.column_stack([np.bincount(sample.state, free & rows, size) for rows in allowed.T])
    # Estimated propensities are smooth, and can miss a state where an action all but stops.
    shunned = taken + 2 * np.sqrt(taken) + 1 < floor * visits
    shunned &= sample.space.quota < 0  # Under a quota, all states inform the one effect.
    rare = ((sample.propensity < floor) | shunned[sample.state]) & allowed
    poor = rare.any(axis=1) & free
    share, action = poor.sum() / free.sum(), int(rare[free].sum(axis=0).argmax())
    poor_by_state = np.bincount(sample.state[poor], minlength=size)
    label = f"'{schema.actions[action]}'"
    if share > MOST_WITHOUT_OVERLAP:
        overall = (sample.action[free] == action).mean()
        finding = (
            f"Poor overlap: for {share:.0%} of the rows with a choice, some action had a "
            f"chance below {floor:.0%}. That is mostly {label}, which {overall:.1%} of "
            "them got; its effect on the others is extrapolated."
        )
    elif shunned.any():
        action = int((shunned * visits).sum(axis=0).argmax())
        poor_by_state = (visits * shunned)[:, action].astype(int)
        label = f"'{schema.actions[action]}'"
        finding = (
            f"Poor overlap in {np.count_nonzero(poor_by_state):,} of the states with a choice: "
            f"{taken[shunned[:, action], action].sum():,.0f} of their {poor_by_state.sum():,} "
            f"rows got {label}, so its effect there is extrapolated."
        )
        if poor_by_state.sum() < MOST_IN_UNTRIED_STATES * free.sum():
            return Finding.note(float(share), finding)
    else:
        left = " that the rule may give" * bool(audit.constraints.restrictions)
        return Finding.ok(
            share,
            f"For {1 - share:.0%} of the rows with a choice, every action{left} had a chance of "
            f"at least {floor:.0%}.",
        )
    return Finding.warning(
        share,
        f"{finding} Such rows are most numerous at {named_states(poor_by_state, audit)}.",
        f"Give {label} at random to some of those units for a while, or keep to units that "
        "could get any action. If a full queue ruled it out, set log.joins and log.capacity.",
    )
