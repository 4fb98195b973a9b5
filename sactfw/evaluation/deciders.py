"""Policies in the one form that evaluation needs."""

import numpy as np

from sactfw.core.arrays import Floats, Ints
from sactfw.core.rule import Rule, first_feasible_instead
from sactfw.core.sample import Sample
from sactfw.core.scoring import Cases, Decider, Following
from sactfw.core.state_space import StateSpace

ROWS_COMPARED = 2000


def following(rule: Rule) -> Decider:
    return Following(rule)


def as_proposed(proposal: Ints, space: StateSpace) -> Decider:
    """Decides on each row's proposal or, where that has no room, on the first feasible action."""

    def decide(cases: Cases) -> Floats:
        return first_feasible_instead(
            np.eye(space.n_actions)[proposal[cases.rows]], space.feasible_at(cases.s)
        )

    return decide


def agreement_with(decider: Decider, sample: Sample) -> float:
    """The share of the log's choices that the decider would have made too."""
    rows = np.flatnonzero(sample.free)[:: len(sample) // ROWS_COMPARED + 1]
    chances = decider(Cases(rows, sample.x[rows], sample.s[rows]))
    return float(chances[np.arange(len(rows)), sample.action[rows]].mean())
