"""Policies in the one form that evaluation needs."""

from collections.abc import Callable
from dataclasses import dataclass

from sactfw.core.arrays import Floats, Ints
from sactfw.core.model import Model
from sactfw.core.rule import Rule


@dataclass(frozen=True, eq=False)
class Cases:
    """Units of the log, each placed in a state that need not be the one it met."""

    rows: Ints
    """Positions in the sample."""
    x: Floats
    s: Floats
    model: Model | None = None
    """The outcome model that gave `predictions`."""
    predictions: Floats | None = None


Decider = Callable[[Cases], Floats]
"""Gives cases by actions: the probability of each action."""


def following(rule: Rule) -> Decider:
    def decide(cases: Cases) -> Floats:
        if rule.model is cases.model and cases.predictions is not None:
            return rule.choose(cases.predictions, cases.s)
        return rule.probabilities(cases.x, cases.s)

    return decide
