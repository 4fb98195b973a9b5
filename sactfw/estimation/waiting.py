"""Learns outcomes with each unit's own wait, for which a queue's length is a poor stand-in.

The same length means another wait once a rule changes who is in the queue.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sactfw.core.arrays import Floats, Ints
from sactfw.core.components import CrossFit, Learner
from sactfw.core.models.by_state import Blind
from sactfw.core.models.service import ByFate
from sactfw.core.sample import Sample
from sactfw.estimation.blinding import blinded, lengths_matter
from sactfw.estimation.outcomes import cross_fit_learner, with_levels
from sactfw.registry.discovery import component
from sactfw.replay.fates import Fates
from sactfw.replay.model import FittedOutcomes, HeldOut, by_fold


def fit_outcomes(
    sample: Sample, fold: Ints, learner: Learner, seed: int, by_state: CrossFit | None = None
) -> FittedOutcomes:
    """`by_state` holds the learner's models of the sample as it is, if there are any yet."""
    assert sample.stays is not None
    fates = Fates.of(sample.stays)
    found = _fitted(sample, fold, learner, seed, fates, None, sees_queues=False)
    effect = found.expected.own[:, 1:, 0].mean(axis=1) - found.expected.own[:, 0, 0]
    if lengths_matter(
        sample, sample.reward - found.predicted, effect, float(np.nanstd(sample.reward))
    ):
        return _fitted(sample, fold, learner, seed, fates, by_state, sees_queues=True)
    return found


def _fitted(
    sample: Sample,
    fold: Ints,
    learner: Learner,
    seed: int,
    fates: Fates,
    by_state: CrossFit | None,
    sees_queues: bool,
) -> FittedOutcomes:
    stays, rows = sample.stays, np.arange(len(sample))
    assert stays is not None

    def learn(by: Learner, reward: Floats, columns: Floats) -> list:
        """Each fold's model, and then the one to deploy."""
        seen = replace(
            sample if sees_queues else blinded(sample),
            x=np.hstack([sample.x, columns]),
            levels=np.append(sample.levels, np.zeros(columns.shape[1], dtype=int)),
            reward=reward,
        )
        fitted = with_levels(cross_fit_learner(by, seen, fold, seed), seen, seed)
        found = [*fitted.models, fitted.model]
        return found if sees_queues else [Blind(model, sample.space.queues) for model in found]

    def held_out(models: Sequence[ByFate]) -> tuple[HeldOut, Fates, Floats]:
        def predict(k: int, x: Floats, s: Floats) -> Floats:
            return np.stack([models[k].at(fate, x, s) for fate in range(len(fates))], axis=2)

        expected = HeldOut.of(sample, fold, predict, sees_queues)
        own = expected.own[rows, sample.action]
        longest = own[stays.wait > 0][:, len(fates.served) - 1] - own[stays.wait > 0][:, 0]
        settled = replace(fates, worsens=bool(longest.sum() < 0))
        return expected, settled, settled.rewards(own, rows, stays.wait, stays.gave_up)

    # A learner of effects takes every column for one known before the action, which a wait is not.
    default, columns = component("learner", "auto"), fates.columns(stays.wait, stays.gave_up)
    if len(fates) == 1 and by_state is not None:
        models = [*by_state.models, by_state.model]
    else:
        models = learn(default if len(fates) > 1 else learner, sample.reward, columns)
    outcomes = [ByFate(model, fates.table) for model in models]
    expected, settled, predicted = held_out(outcomes)
    if len(fates) > 1 and learner != default:
        of_waiting = predicted - expected.own[rows, sample.action, 0]
        at_once = learn(learner, sample.reward - of_waiting, columns[:, :0])
        outcomes = [replace(o, at_once=model) for o, model in zip(outcomes, at_once, strict=True)]
        expected, settled, predicted = held_out(outcomes)

    level = expected.own[:, :, 0]
    if sees_queues:
        usual = sample.s
        usual[:, sample.space.queues] = np.median(usual[:, sample.space.queues], axis=0).round()
        level = by_fold(lambda k, x, s: outcomes[k].at(0, x, s), sample, fold, rows, usual)
    met = ["its own wait"] * (len(fates.served) > 1) + ["giving up"] * (len(fates.gave_up) > 0)
    met += ["the queues' lengths"] * sees_queues
    note = f"modelled with {', '.join(met)}" if met else "the queues' lengths show no bearing on it"
    return FittedOutcomes(
        tuple(outcomes[:-1]), outcomes[-1], settled, expected, predicted, level.mean(axis=1), note
    )
