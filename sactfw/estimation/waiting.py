"""Learns outcomes with each unit's own wait, for which a queue's length is a poor stand-in.

The same length means another wait once a rule changes who is in the queue.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sactfw.core.arrays import Floats, Ints
from sactfw.core.components import Learner
from sactfw.core.model import Model
from sactfw.core.models.by_state import Blind
from sactfw.core.models.waiting import OutcomeGivenWait
from sactfw.core.sample import Sample
from sactfw.estimation.outcomes import cross_fit_learner, with_levels
from sactfw.estimation.queue_lengths import lengths_matter, without_queue_lengths
from sactfw.registry.discovery import component
from sactfw.replay.model import FittedOutcomes, HeldOut, by_fold
from sactfw.replay.waits import WaitGrid

WAIT_COLUMNS = ("wait", "gave_up")


def fit_outcomes(sample: Sample, fold: Ints, learner: Learner, seed: int) -> FittedOutcomes:
    """Without the queues' lengths, unless the residuals then show that those matter."""
    assert sample.stays is not None
    grid = WaitGrid.of(sample.stays)
    fitted = fit_by_wait(sample, fold, learner, seed, grid, sees_queues=False)
    at_once, residual = fitted.expected.by_row[..., 0], sample.reward - fitted.predicted
    effect = at_once[:, 1:].mean(axis=1) - at_once[:, 0]
    if lengths_matter(sample, residual, effect, float(np.nanstd(sample.reward))):
        return fit_by_wait(sample, fold, learner, seed, grid, sees_queues=True)
    return fitted


def fit_by_wait(
    sample: Sample, fold: Ints, learner: Learner, seed: int, grid: WaitGrid, sees_queues: bool
) -> FittedOutcomes:
    stays, rows = sample.stays, np.arange(len(sample))
    assert stays is not None

    def learn(
        by: Learner, reward: Floats, columns: Floats, contrasts: Floats | None
    ) -> tuple[list[Model], str]:
        """Each fold's model and then the one to deploy, with the learner's note."""
        added = WAIT_COLUMNS[: columns.shape[1]]
        seen = replace(
            sample if sees_queues else without_queue_lengths(sample),
            x=np.hstack([sample.x, columns]),
            levels=np.append(sample.levels, np.zeros(len(added), dtype=int)),
            names=(*sample.names, *added),
            roles=(*sample.roles, *added),
            reward=reward,
            contrasts=contrasts,
        )
        fitted = with_levels(cross_fit_learner(by, seen, fold, seed), seen, seed)
        models = [*fitted.models, fitted.model]
        return [m if sees_queues else Blind(m, sample.space.queues) for m in models], fitted.note

    def held_out(models: Sequence[OutcomeGivenWait]) -> tuple[HeldOut, WaitGrid, Floats]:
        def predict(k: int, x: Floats, s: Floats) -> Floats:
            return np.stack([models[k].at(point, x, s) for point in range(len(grid))], axis=2)

        expected = HeldOut.of(sample, fold, predict, sees_queues)
        taken = expected.by_row[rows, sample.action]
        longest = taken[stays.wait > 0][:, len(grid.served) - 1] - taken[stays.wait > 0][:, 0]
        settled = replace(grid, worsens=bool(longest.sum() < 0))
        return expected, settled, settled.rewards(taken, rows, stays.wait, stays.gave_up)

    # A learner of effects takes every column for one known before the action, which a wait is not.
    # Outcomes that are known for every action are those without a wait.
    contrasts = sample.contrasts
    in_one_step = (learner.learns_waits and contrasts is None) or len(grid) == 1
    first = learner if in_one_step else component("learner", "auto")
    columns = grid.columns(stays.wait, stays.gave_up)
    if in_one_step or contrasts is None:
        models, learner_note = learn(first, sample.reward, columns, contrasts)
    else:
        models, learner_note = learn(first, -contrasts[rows, sample.action], columns, None)
    outcomes = [OutcomeGivenWait(model, grid.table) for model in models]
    expected, settled, predicted = held_out(outcomes)
    if not in_one_step:
        of_waiting = predicted - expected.by_row[rows, sample.action, 0]
        reward = sample.reward - of_waiting * (contrasts is None)
        at_once, learner_note = learn(learner, reward, columns[:, :0], contrasts)
        outcomes = [replace(o, at_once=model) for o, model in zip(outcomes, at_once, strict=True)]
        expected, settled, predicted = held_out(outcomes)

    level = expected.by_row[:, :, 0]
    if sees_queues:
        usual = sample.s
        usual[:, sample.space.queues] = np.median(usual[:, sample.space.queues], axis=0).round()
        level = by_fold(lambda k, x, s: outcomes[k].at(0, x, s), sample, fold, rows, usual)
    return FittedOutcomes(
        models=tuple(outcomes[:-1]),
        model=outcomes[-1],
        grid=settled,
        expected=expected,
        predicted=predicted,
        level=level.mean(axis=1),
        note=_note(grid, sees_queues, in_one_step),
        learner_note=learner_note,
    )


def _note(grid: WaitGrid, sees_queues: bool, in_one_step: bool) -> str:
    met = ["its own wait"] * (len(grid.served) > 1) + ["giving up"] * (len(grid.gave_up) > 0)
    met += ["the queues' lengths"] * sees_queues
    note = f"modelled with {', '.join(met)}" if met else "the queues' lengths show no bearing on it"
    return note + "; learner=auto learned what waiting changes" * (not in_one_step)
