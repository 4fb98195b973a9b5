"""Checks `always` and `never` against the rows of the log."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from sactfw.core.arrays import Bools, Floats
from sactfw.core.conditions import TRUE, UNKNOWN, features_of
from sactfw.core.constraints import ALWAYS, NEVER, HardRule
from sactfw.core.errors import SactError, suggest
from sactfw.core.remarks import Remark, Severity
from sactfw.core.schema import Schema
from sactfw.io.cells.labels import find_label, lookup_of
from sactfw.io.cells.recoding import recoder
from sactfw.io.cells.text import clean, counted, name_key, shown, spell
from sactfw.rules.keys import Written


def action_of(written: Written, schema: Schema) -> int:
    """Matched as the treatment's cells are, and so by its code or its label if it has both."""
    own = (c for c in schema.codings if name_key(c.name) == name_key(schema.treatment))
    for label in (written.action, *(recoder(coding).cell(written.action) for coding in own)):
        if label is not None and (at := find_label(label, lookup_of(schema.actions))) >= 0:
            return at
    nearest = suggest(spell(written.action), map(spell, schema.actions))
    raise SactError(
        f"rules.{written.source} names the action {shown(written.action)}, which "
        f"'{schema.treatment}' never is. {nearest}"
    )


def check_on_rows(rules: Sequence[HardRule], features: Floats, schema: Schema) -> list[Remark]:
    """Refuses rules that match no row or contradict each other, and tells of missing values."""
    truths = [rule.condition.truth(features) for rule in rules]
    held = {rule: truth == TRUE for rule, truth in zip(rules, truths, strict=True)}
    for rule, rows in held.items():
        if not rows.any():
            raise SactError(
                f"{_named(rule, schema)} matches none of the log's {len(rows):,} rows. Check its "
                "numbers, units and labels. To keep it for units yet to come, join it by OR to a "
                "condition that does match."
            )
    _check_no_contradiction(held, schema)
    return [
        _of_missing(rule, features[truth == UNKNOWN], schema)
        for rule, truth in zip(rules, truths, strict=True)
        if (truth == UNKNOWN).any()
    ]


def _check_no_contradiction(held: dict[HardRule, Bools], schema: Schema) -> None:
    for one, other in combinations(held, 2):
        sources = {one.source, other.source}
        clash = sources == ({ALWAYS, NEVER} if one.action == other.action else {ALWAYS})
        if clash and (count := int((held[one] & held[other]).sum())):
            raise SactError(
                f"{_named(one, schema)} and {_named(other, schema)} contradict each other, as both "
                f"match {counted(count, 'row')} of the log. Narrow one of them, for instance by "
                "adding AND NOT (the other's condition)."
            )
    never = [rule for rule in held if rule.source == NEVER]
    if len({rule.action for rule in never}) < len(schema.actions):
        return
    by_action = [[held[r] for r in never if r.action == a] for a in range(len(schema.actions))]
    if (stuck := np.all([np.any(rows, axis=0) for rows in by_action], axis=0)).any():
        named = " and ".join(_named(rule, schema) for rule in never if held[rule][stuck].any())
        raise SactError(
            f"{named} contradict each other, as they leave no action for "
            f"{counted(int(stuck.sum()), 'row')} of the log. Narrow one of them."
        )


def _of_missing(rule: HardRule, undecided: Floats, schema: Schema) -> Remark:
    names = [*schema.covariate_names, *schema.state_names]
    read = sorted(features_of(rule.condition))
    lacking = [f"'{names[at]}'" for at in read if np.isnan(undecided[:, at]).any()]
    cause = f"{' or '.join(lacking)} is missing" if lacking else "it divides by zero"
    remedy = " If it should, say so with IS NULL." if lacking else ""
    return Remark(
        f"{_named(rule, schema)} does not apply to {counted(len(undecided), 'row')} in which "
        f"{cause}.{remedy}",
        Severity.ASIDE,
    )


def _named(rule: HardRule, schema: Schema) -> str:
    return f"rules.{rule.source}.{schema.actions[rule.action]} ({clean(rule.text)})"
