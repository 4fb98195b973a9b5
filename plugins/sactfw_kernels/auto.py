"""Chooses a kernel by held-out likelihood, and lets the log's own counts correct it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sactfw.plugin import Dynamics, Floats, Kernel, Sample
from sactfw_kernels.cells import cells_of, gaps_of, pairs_of, tally
from sactfw_kernels.constants import KERNEL_CHOICE_ERRORS, MODEL_WORTH_ROWS
from sactfw_kernels.neighbours import Neighbours
from sactfw_kernels.rates.kernel import fit_rates

MOST_TRIAL_ROWS = 100_000

Fit = Callable[[Sample, int], Dynamics | None]
Halves = list[tuple[Sample, Sample]]


@dataclass
class Shrunk(Kernel):
    """The counts of each pooled cell, shrunk toward a model that is worth so many rows."""

    on_rates: bool
    """Whether the model is fitted rates, where they apply, or else neighbours' moves."""
    pool: str = "action"
    prior_rows: float = np.inf
    gap_prior_rows: float = np.inf

    def fit(self, sample: Sample, seed: int) -> Dynamics:
        return self.around(fit_rates(sample, seed) if self.on_rates else None, sample, seed)

    def around(self, rates: Dynamics | None, sample: Sample, seed: int) -> Dynamics:
        model = rates if rates and self.on_rates else Neighbours(self.pool).fit(sample, seed)
        counts, rows, time = tally(sample, cells_of(sample, self.pool)[0])
        gaps = _blend(model.gaps.ravel(), time, rows, self.gap_prior_rows).reshape(model.gaps.shape)
        if np.isinf(self.prior_rows):
            return Dynamics(model.transitions, gaps, model.note)
        share = sparse.diags_array(1 / (rows + self.prior_rows))
        transitions = share @ (counts + self.prior_rows * model.transitions)
        note = f"{model.note}, giving way to the log's counts from {self.prior_rows:.0f} visits"
        return Dynamics(transitions.tocsr(), gaps, note)


@dataclass(frozen=True)
class Trial:
    kernel: Shrunk
    scores: Floats
    """The log-likelihood of each held-out row."""


@dataclass
class Auto(Kernel):
    """Fitted rates where the log bears them out, else neighbours' moves; counts correct both."""

    def fit(self, sample: Sample, seed: int) -> Dynamics:
        return self.tune(sample, seed)[0]

    def tune(self, sample: Sample, seed: int) -> tuple[Dynamics, Kernel]:
        rates = fit_rates(sample, seed)
        if rates is not None and rates.bursty:
            return rates, Shrunk(on_rates=True)
        tried = sample.take(np.arange(min(len(sample), MOST_TRIAL_ROWS)))
        fold = tried.folds(2, seed)
        halves = [(tried.take(fold != k), tried.take(fold == k)) for k in np.unique(fold)]
        if len(halves) < 2:
            return Neighbours().tune(sample, seed)
        has_queues = len(sample.space.queues) > 0
        trials = _trials(fit_rates, ("occupancy", "action"), halves, seed)
        if not trials or any(np.isfinite(trial.kernel.prior_rows) for trial in trials):
            pools = ("state", "occupancy", "action") if has_queues else ("state", "action")
            others = [_trials(Neighbours(pool).fit, (pool,), halves, seed)[0] for pool in pools]
            trials = [*trials[:1], *others, *trials[1:]]
        best = trials[_simplest_good([trial.scores for trial in trials])].kernel
        return best.around(rates, sample, seed), best


def _trials(fit: Fit, pools: tuple[str, ...], halves: Halves, seed: int) -> list[Trial]:
    """Tries one model with each way of pooling counts. Empty if the model does not apply."""
    models = [model for training, _ in halves if (model := fit(training, seed))]
    if len(models) < len(halves):
        return []
    return [_trial(fit, models, pool, halves) for pool in pools]


def _trial(fit: Fit, models: list[Dynamics], pool: str, halves: Halves) -> Trial:
    cells, parts = cells_of(halves[0][0], pool)[0], []
    for model, (training, held_out) in zip(models, halves, strict=True):
        counts, rows, time = tally(training, cells)
        pair, landed = pairs_of(held_out), held_out.next_state
        modelled = model.transitions[pair, landed], model.gaps.ravel()[pair]
        parts.append([*modelled, counts[pair, landed], time[pair], rows[pair], gaps_of(held_out)])
    probability, mean_gap, count, time, rows, gap = np.hstack(parts)
    priors = (np.inf, *MODEL_WORTH_ROWS)
    # The floor keeps one move that a model calls impossible from settling the choice.
    floor = 1e-3 / len(halves[0][0].space)
    scores = [np.log(_blend(probability, count, rows, prior) + floor) for prior in priors]
    errors = [-((gap - _blend(mean_gap, time, rows, prior)) ** 2) for prior in priors]
    best = _simplest_good(scores)
    kernel = Shrunk(fit is fit_rates, pool, priors[best], priors[_simplest_good(errors)])
    return Trial(kernel, scores[best])


def _blend(modelled: Floats, total: Floats, rows: Floats, prior_rows: float) -> Floats:
    return modelled + (total - rows * modelled) / (rows + prior_rows)


def _simplest_good(scores: list[Floats]) -> int:
    """The first of the choices, simplest first, that the best does not clearly beat."""
    best = max(scores, key=np.sum)
    leads = (best - score for score in scores)
    return next(
        i
        for i, lead in enumerate(leads)
        if lead.sum() <= KERNEL_CHOICE_ERRORS * np.linalg.norm(lead)
    )
