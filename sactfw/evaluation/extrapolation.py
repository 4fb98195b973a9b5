"""Doubts a value that rests on an action which some kind of unit never got."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sactfw.constants.evidence import WORST_UNTRIED_DEVIATIONS
from sactfw.core.constraints import HardRule
from sactfw.core.rule import Rule, allowed_by
from sactfw.core.scoring import Residuals, Score

ROWS_TRIED = 2000


def with_untried(data: Residuals, score: Score, rule: Rule, untried: Sequence[HardRule]) -> Score:
    """Few such decisions are enough, as staff often keep to one action because the other is dire.

    The value is unreliable if they could move it by more than its own noise.
    """
    if not untried:
        return score
    sample = data.sample
    inside = np.any([kind.condition.holds(sample.x) for kind in untried], axis=0)
    kinds = sample.take(inside).thinned(ROWS_TRIED)
    tried = allowed_by(untried, sample.space, kinds.x, kinds.s)
    share = inside.mean() * (rule.probabilities(kinds.x, kinds.s) * ~tried).sum(axis=1).mean()
    at_stake = share * WORST_UNTRIED_DEVIATIONS * np.nanstd(sample.reward) / score.mean_gap
    if at_stake <= np.sqrt(score.weights**2 @ data.noise):
        return score
    clause = f"{share:.1%} of its decisions give a kind of unit an action that it hardly ever got"
    return replace(score, overlap=replace(score.overlap, beyond=(*score.overlap.beyond, clause)))
