"""Learns each unit's expected work, the spread around it, and how long units will wait."""

from collections.abc import Sequence

import numpy as np

from sactfw.constants.replay_planning import (
    ACTION_WORK_ERRORS,
    FEWEST_SERVED_AN_ACTION,
    FEWEST_SERVED_TO_LEARN_WORK,
    MOST_CENSORED_WITHOUT_REFIT,
    WORK_MODEL_ERRORS,
)
from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.components import Recipe
from sactfw.core.errors import SactError
from sactfw.core.model import Blend, Model
from sactfw.core.models.by_state import Blind
from sactfw.core.models.work import Constant
from sactfw.core.sample import Sample
from sactfw.core.threads import in_parallel
from sactfw.estimation.queue_lengths import lengths_matter, without_queue_lengths
from sactfw.estimation.withholding import withheld
from sactfw.recovery.survival import completed, patience_of, spread_of
from sactfw.registry.discovery import component
from sactfw.replay.events import Distributions
from sactfw.replay.model import FittedWork, HeldOut

REFITS = 2
SHORTEST = 1e-3
_BY_LENGTH = ", and depends on the queues' lengths (engine=network learns a pace for that)"


def fit_work(sample: Sample, fold: Ints, recipe: Recipe) -> FittedWork:
    work_model, seed = recipe.work or component("work", "auto"), recipe.seed
    stays, rows = sample.stays, np.arange(len(sample))
    assert stays is not None
    served, ended = ~np.isnan(stays.work), ~stays.censored
    # An action with hardly any work of its own goes by its queue's.
    by_action = [served & (sample.action == action) for action in range(sample.n_actions)]
    queue = sample.space.joins[sample.action]
    groups = [
        mask
        if (mask & ended).sum() >= FEWEST_SERVED_AN_ACTION
        else served & ((queue == joins) | (joins < 0))
        for mask, joins in zip(by_action, sample.space.joins, strict=True)
    ]

    def complete(expected: Floats) -> Floats:
        work = stays.work.copy()
        for mask, group in zip(by_action, groups, strict=True):
            ratios = completed(stays.work[group] / expected[group], ended[group])
            work[mask] = (ratios * expected[group])[mask[group]]
        return work

    def held_out(models: Sequence[Model], sees_queues: bool) -> tuple[HeldOut, Floats]:
        expected = HeldOut.of(sample, fold, lambda k, x, s: models[k].predict(x, s), sees_queues)
        if not (np.isfinite(expected.by_row) & (expected.by_row > 0)).all():
            raise SactError(
                f"The work model {work_model!r} gave work that is not above zero. Choose another."
            )
        return expected, expected.by_row[rows, sample.action]

    def learn(work: Floats, sees_queues: bool) -> list[Model]:
        seen, widened = withheld(sample if sees_queues else without_queue_lengths(sample))
        target = work.clip(SHORTEST * (means.min() or means.max()))

        def without(k: int) -> Model:
            training = served & (fold != k)
            if training.sum() < FEWEST_SERVED_TO_LEARN_WORK:
                return Constant(means)
            model = widened(work_model.fit(seen.take(training), target[training], seed + k))
            return model if sees_queues else Blind(model, sample.space.queues)

        return in_parallel(without, range(fold.max() + 1))

    work = complete(np.ones(len(sample)))
    means = _means(work, groups, sample)
    models, sees_queues = learn(work, False), False
    expected, mean = held_out(models, False)
    if lengths_matter(sample, work / mean - 1, np.zeros(len(sample)), 1.0):
        models, sees_queues = learn(work, True), True
        expected, mean = held_out(models, True)
    lead = (gamma_deviance(work, means[sample.action]) - gamma_deviance(work, mean))[served]
    differs = bool(lead.sum() > WORK_MODEL_ERRORS * np.linalg.norm(lead - lead.mean()) + 1e-6)
    if not differs:
        models = [Constant(means)] * len(models)
        expected, mean = held_out(models, False)
    many_censored = stays.censored[served].mean() > MOST_CENSORED_WITHOUT_REFIT
    for _ in range(REFITS if differs and many_censored else 0):
        models = learn(complete(mean), sees_queues)
        expected, mean = held_out(models, sees_queues)

    spread = [spread_of((stays.work / mean)[group], ended[group]) for group in groups]
    waited = [(queue == joins) & ((stays.wait > 0) | stays.gave_up) for joins in sample.space.joins]
    patience = [patience_of(stays.wait[mask], stays.gave_up[mask]) for mask in waited]
    return FittedWork(
        models=tuple(models),
        model=Blend.mean(models) if differs else models[0],
        expected=expected,
        completed=complete(mean),
        distributions=Distributions(np.array(spread), np.array(patience)),
        differs=differs,
        note=_note(mean[served], differs, sees_queues),
    )


def _means(work: Floats, groups: list[Bools], sample: Sample) -> Floats:
    """Each action's. Those of one pool share theirs, unless they clearly differ."""
    assert sample.service is not None
    means = np.array([work[group].mean() for group in groups])
    errors = np.array([work[group].std() / np.sqrt(group.sum()) for group in groups])
    for pool in sample.service.pools:
        members = np.flatnonzero(np.isin(sample.space.joins, pool.queues))
        shared = work[np.any([groups[action] for action in members], axis=0)].mean()
        if (np.abs(means - shared)[members] <= ACTION_WORK_ERRORS * errors[members]).all():
            means[members] = shared
    return means


def gamma_deviance(work: Floats, mean: Floats) -> Floats:
    """The loss that the true mean minimises whatever the spread."""
    return work / mean + np.log(mean)


def _note(expected: Floats, differs: bool, sees_queues: bool) -> str:
    if not differs:
        return "nothing known at arrival clearly predicts how long a unit holds a server"
    low, high = np.quantile(expected, [0.05, 0.95])
    note = f"a unit's expected time on a server runs from {low:.3g} to {high:.3g} (5% to 95%)"
    return note + _BY_LENGTH * sees_queues
