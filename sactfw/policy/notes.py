"""Names the hard rule that settled a row, for `Policy.explain`."""

from collections.abc import Sequence

import numpy as np

from sactfw.core.arrays import Floats
from sactfw.core.constraints import ALWAYS, NEVER, NO_EVIDENCE, HardRule
from sactfw.core.rule import Rule, allowed_by
from sactfw.core.schema import Label
from sactfw.io.cells.text import clean

_OPENINGS = {ALWAYS: "always", NEVER: "never", NO_EVIDENCE: "no evidence for"}


def notes_of_rules(
    rule: Rule, actions: Sequence[Label], x: Floats, s: Floats, net: Floats
) -> np.ndarray:
    """For each row a note, or the empty text. `net` is each action's effect less its cost.

    A rule settles a row if it takes away the best action that was left, or all actions but one.
    """
    notes, rows = np.full(len(x), "", dtype=object), np.arange(len(x))
    space = rule.space.without_walls
    unmet, allowed = notes.copy(), space.feasible_at(s)
    for count, restriction in enumerate(rule.restrictions, 1):
        before, allowed = allowed, allowed_by(rule.restrictions[:count], space, x, s)
        if not (isinstance(restriction, HardRule) and restriction.text):
            continue
        opening, action = _OPENINGS[restriction.source], actions[restriction.action]
        text = f"{opening} {action} where {clean(restriction.text)}"
        best = np.where(before, net, -np.inf).argmax(axis=1)
        left_one = (allowed.sum(axis=1) == 1) & (before.sum(axis=1) > 1)
        notes[~allowed[rows, best] | left_one] = text
        broken = (allowed & ~restriction.allows(x, s)).any(axis=1)
        if restriction.source == ALWAYS:
            unmet[broken] = f"{text}, but it has no room or another rule comes first"
        elif restriction.source == NEVER:
            unmet[broken] = f"{text}, but no other action is left"
    return np.where(unmet == "", notes, unmet)
