"""Learns where each unit goes next, and the work and patience that it brings there."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from typing import Any

import numpy as np

from sactfw.constants.networks import FEWEST_STAYS_A_LEG, FEWEST_TURNS_TO_LEARN
from sactfw.constants.replay_planning import (
    ACTION_WORK_ERRORS,
    FEWEST_SERVED_AN_ACTION,
    FEWEST_SERVED_TO_LEARN_WORK,
    MOST_CENSORED_WITHOUT_REFIT,
    WORK_MODEL_ERRORS,
)
from sactfw.core.arrays import Bools, Floats, Ints, padded
from sactfw.core.components import Recipe, Work
from sactfw.core.errors import SactError
from sactfw.core.model import Blend, Model
from sactfw.core.models.by_state import Blind
from sactfw.core.models.paths import PathModel
from sactfw.core.models.work import Constant
from sactfw.core.sample import Sample
from sactfw.core.threads import in_parallel
from sactfw.estimation.legs import LoggedPaths
from sactfw.estimation.queue_lengths import without_queue_lengths
from sactfw.estimation.stations import paces_of, ranks_of
from sactfw.estimation.withholding import withheld
from sactfw.estimation.work import SHORTEST, gamma_deviance
from sactfw.network.events import Needs, Routes
from sactfw.network.model import FittedPaths, Run, Steps
from sactfw.recovery.survival import completed, patience_of, spread_of
from sactfw.registry.discovery import component
from sactfw.replay.model import by_fold

MOST_TRAINING_ROWS = 60_000
Fit = Callable[[Sample, Floats, int], Model]


def fit_paths(sample: Sample, fold: Ints, recipe: Recipe) -> FittedPaths:
    assert sample.service is not None
    logged, fitter = LoggedPaths.of(sample), _Fitter(sample, fold, recipe)
    legs, stays = logged.legs, logged.stays
    steps = logged.steps(None, recipe.seed)
    turns = _turns(logged, steps, fitter)
    paces, work = paces_of(logged)
    works, ratios, filled = _works(logged, work, fitter)

    pool = logged.pool
    pace = padded([each.by_load for each in paces])[pool]
    usual_servers = np.array([each.usual_servers for each in paces])[pool]

    def model_of(turns: Sequence[Sequence[Model]], pick: Callable[[Any], Model]) -> PathModel:
        return PathModel(
            legs, tuple(map(pick, turns)), tuple(map(pick, works)), pace, usual_servers
        )

    def held_out(turns: Sequence[Sequence[Model]]) -> tuple[list[PathModel], Floats]:
        models = [model_of(turns, itemgetter(k)) for k in range(fold.max() + 1)]
        return models, fitter.held_out(lambda k, x, s: models[k].chances(x, s))

    models, chance = held_out(turns)
    if logged.share_drawn(steps) > MOST_CENSORED_WITHOUT_REFIT:
        steps = logged.steps(chance, recipe.seed)
        models, chance = held_out(turns := _turns(logged, steps, fitter))
    expected = fitter.held_out(lambda k, x, s: models[k].work_a_stay(x, s))
    waited = (stays.wait > 0) | stays.gave_up
    queued = (waited & (logged.paths.station == station) for station in legs.station)
    patience = [patience_of(stays.wait[mask], stays.gave_up[mask]) for mask in queued]
    late = ["units come back so late that the log is too short to show how many do"]
    return FittedPaths(
        sample=sample,
        fold=fold,
        models=tuple(models),
        model=model_of(turns, _deployed),
        routes=Routes(legs.first_edge, legs.target, chance, logged.delays),
        needs=Needs(expected, ratios, np.array(patience)),
        pool=pool,
        rank=ranks_of(logged),
        paces=paces,
        logged=_as_run(logged, work),
        steps=steps,
        completed=filled,
        differs=not all(isinstance(each[0], Constant) for each in (*turns, *works)),
        contradictions=tuple(late * logged.outlast_the_log),
    )


@dataclass(frozen=True, eq=False)
class _Fitter:
    sample: Sample
    fold: Ints
    recipe: Recipe

    @cached_property
    def work(self) -> Work:
        return self.recipe.work or component("work", "auto")

    def held_out(self, predict: Callable[[int, Floats, Floats], Floats]) -> Floats:
        rows = np.arange(len(self.sample))
        return by_fold(predict, self.sample, self.fold, rows, self.sample.s).astype(np.float32)

    def constant(self, value: Floats | float) -> list[Model]:
        return [Constant(np.full(self.sample.n_actions, value))] * (self.fold.max() + 1)

    def learned(
        self, fit: Fit, rows: Ints, target: Floats, loss: Callable[[Floats, Floats], Floats]
    ) -> tuple[list[Model], Floats]:
        """Each fold's model and its held-out predictions, or the mean if that does as well."""
        sample, fold = self.sample, self.fold[rows]
        means = _means(target, sample.action[rows], sample.n_actions)
        mean = means[sample.action[rows]]
        seen, widened = self._seen

        def without(k: int) -> Model:
            training = np.flatnonzero(fold != k)
            training = training[:: len(training) // MOST_TRAINING_ROWS + 1]
            if len(training) < FEWEST_SERVED_TO_LEARN_WORK or not np.ptp(target[training]):
                return self.constant(means)[0]
            model = fit(seen.take(rows[training]), target[training], self.recipe.seed + k)
            return Blind(widened(model), sample.space.queues)

        models = in_parallel(without, range(self.fold.max() + 1))
        s = sample.space.values[sample.state[rows]]
        predicted = by_fold(lambda k, x, s: models[k].predict(x, s), sample, self.fold, rows, s)
        predicted = predicted[np.arange(len(rows)), sample.action[rows]]
        if not (np.isfinite(predicted) & (predicted > 0 if target.all() else predicted >= 0)).all():
            raise SactError(
                f"The work model {self.work!r} gave work or a chance that is not above "
                "zero. Choose another."
            )
        lead = loss(target, mean) - loss(target, predicted)
        if lead.sum() > WORK_MODEL_ERRORS * np.linalg.norm(lead - lead.mean()) + 1e-6:
            return models, predicted
        return self.constant(means), mean

    @cached_property
    def _seen(self) -> tuple[Sample, Callable[[Model], Model]]:
        return withheld(without_queue_lengths(self.sample))


def _turns(logged: LoggedPaths, steps: Steps, fitter: _Fitter) -> list[list[Model]]:
    """Edges by folds."""

    def fit(sample: Sample, taken: Floats, seed: int) -> Model:
        return fitter.work.fit_turn(sample, taken > 0, seed)

    turns = []
    for edge, source in enumerate(logged.legs.source.tolist()):
        facing = (steps.source == source) & ((steps.edge >= edge) | (steps.edge < 0))
        taken = 1.0 * (steps.edge[facing] == edge)
        if min(taken.sum(), len(taken) - taken.sum()) < FEWEST_TURNS_TO_LEARN:
            turns.append(fitter.constant(taken.mean()))
        else:
            turns.append(fitter.learned(fit, steps.row[facing], taken, _squared)[0])
    return turns


def _works(
    logged: LoggedPaths, work: Floats, fitter: _Fitter
) -> tuple[list[list[Model]], Floats, Floats]:
    """Legs by folds of models, each leg's ratios of work to its mean, and each stay's work."""
    fit = fitter.work.fit
    served, ended = ~np.isnan(work), ~logged.stays.censored
    shortest = SHORTEST * (float(np.nanmean(work)) or 1.0)
    work, mean, filled, models = work.clip(shortest), np.ones(len(work)), work.copy(), []

    def alike(legs: Bools, fewest: int) -> Bools:
        """Those legs' stays or, if few of them ended, their pool's, or else all."""
        in_pool = np.isin(logged.pool, logged.pool[legs])
        groups = (served & mask[logged.leg] for mask in (legs, in_pool))
        return next((group for group in groups if (group & ended).sum() >= fewest), served)

    for kin in range(logged.kin.max() + 1):
        own = served & (logged.kin[logged.leg] == kin)
        if own.sum() < (group := alike(logged.kin == kin, FEWEST_SERVED_AN_ACTION)).sum():
            mean[own] = usual = completed(work[group], ended[group]).mean()
            models.append(fitter.constant(usual))
            continue
        for _ in range(1 + ((~ended[own]).mean() > MOST_CENSORED_WITHOUT_REFIT)):
            filled[own] = mean[own] * completed(work[own] / mean[own], ended[own])
            by_fold, mean[own] = fitter.learned(fit, logged.row[own], filled[own], gamma_deviance)
        models.append(by_fold)
    groups = (alike(leg, FEWEST_STAYS_A_LEG) for leg in np.eye(len(logged.legs), dtype=bool))
    ratios = [spread_of((work / mean)[group], ended[group]) for group in groups]
    return [models[kin] for kin in logged.kin], np.array(ratios), filled


def _means(target: Floats, action: Ints, n_actions: int) -> Floats:
    """By action: the mean of all, unless the actions clearly differ."""
    counts = np.bincount(action, minlength=n_actions)
    apart = np.bincount(action, target - target.mean(), n_actions) / counts.clip(1)
    differ = (np.abs(apart) * np.sqrt(counts) > ACTION_WORK_ERRORS * target.std()).any()
    return target.mean() + differ * apart


def _squared(taken: Floats, chance: Floats) -> Floats:
    return (taken - chance) ** 2


def _deployed(by_fold: Sequence[Model]) -> Model:
    return by_fold[0] if all(each is by_fold[0] for each in by_fold) else Blend.mean(by_fold)


def _as_run(logged: LoggedPaths, work: Floats) -> Run:
    sample, stays, service = logged.sample, logged.stays, logged.sample.service
    assert service and service.served
    every, found = service.served.paths, np.zeros(len(service.served.paths), dtype=int)
    for pool in service.pools:
        own = np.flatnonzero(np.isin(every.station, pool.queues))
        own = own[np.argsort(every.arrival[own], kind="stable")]
        gone = np.searchsorted(np.sort(every.departure[own]), every.arrival[own], side="right")
        found[own] = np.maximum(np.arange(len(own)) - gone, 0)
    return Run(
        row=np.arange(len(sample)),
        action=sample.action,
        context=sample.space.context[sample.state],
        lengths=sample.s[:, sample.space.queues].astype(np.int32),
        case=logged.row,
        leg=logged.leg,
        found=found[logged.among_all],
        came=logged.paths.arrival,
        wait=stays.wait,
        work=np.nan_to_num(work),
        held=np.nan_to_num(stays.work),
        gave_up=stays.gave_up,
    )
