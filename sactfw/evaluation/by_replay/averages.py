"""A replayed rule's other averages, with the same corrections and errors as its value."""

from dataclasses import replace

import numpy as np

from sactfw.core.arrays import Floats
from sactfw.core.scoring import REWARD, Average, Score
from sactfw.evaluation.averages import tally
from sactfw.evaluation.by_replay.influence import Influence
from sactfw.replay.events import Run


def replayed_average(
    influence: Influence, score: Score, residual: Floats, average: Average
) -> Score:
    """`score` is that of the rule's value, for each arrival. A reward is above the units' level."""
    policy = influence.policy
    assert policy.units.action is not None
    rows, treated = policy.units.rows, policy.units.action > 0
    joined = policy.pools[policy.units.action] >= 0

    def of_run(run: Run) -> tuple[Floats, Floats]:
        reward = policy.rewards(run) if average.of == REWARD else run.wait
        units = {"treated": treated[run.unit], "joined": joined[run.unit]}
        return tally(
            average, rows[run.unit], reward=reward, wait=run.wait, gave_up=run.gave_up, **units
        )

    top, bottom = (float(each.mean()) for each in of_run(policy.run))
    bottom = max(bottom, 1e-300)

    def linearised(run: Run) -> Floats:
        above, below = of_run(run)
        return (above - top / bottom * below) / bottom

    correction, terms = influence.on(linearised)
    weights, unseen = np.zeros(len(terms)), 0.0
    if average.of == REWARD:
        weights = score.weights * (1 if average.among is None else average.among) / bottom
        unseen = score.unseen_error / np.sqrt(bottom)
    value = float(top / bottom + correction + weights @ residual)
    terms = terms + weights * residual
    return replace(score, value=value, terms=terms, weights=weights, unseen_error=unseen)
