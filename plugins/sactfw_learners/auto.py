"""The default learner: fast candidates, stacked by out-of-fold loss."""

from dataclasses import dataclass

import numpy as np

from sactfw.plugin import Blend, CrossFit, Floats, Ints, Learner, Model, Sample, in_parallel
from sactfw_learners.boosting import Booster, Boosting, summed, taken
from sactfw_learners.stacking import Evidence, stack
from sactfw_learners.terms.fitting import TermFitter
from sactfw_learners.varying_coefficient import VaryingCoefficient, is_binary

MOST_SCORED_ROWS = 50_000
MOST_BOOSTED_ROWS = 80_000


@dataclass
class Auto(Learner):
    """Stacks varying coefficients, logistic ones for a yes/no outcome, and boosted trees."""

    def fit(self, sample: Sample, seed: int) -> Model:
        return self.cross_fit(sample, sample.folds(3, seed), seed).model

    def cross_fit(self, sample: Sample, fold: Ints, seed: int) -> CrossFit:
        binary = is_binary(sample)

        def fit_without(k: int) -> tuple[dict[str, Model], Evidence | None]:
            held_out = sample.take(np.flatnonzero(fold == k)[:MOST_SCORED_ROWS])
            return _candidates(sample.take(fold != k), held_out, binary, seed + k)

        candidates, evidence = zip(*in_parallel(fit_without, range(fold.max() + 1)), strict=True)
        names = list(candidates[0])
        prior = np.array([PRIOR[name] for name in names])

        def weights_without(k: int | None) -> Floats:
            return stack([e for j, e in enumerate(evidence) if e and j != k], prior / prior.sum())

        # A fold's own rows have no say in its weights, so that they can score it honestly.
        models = tuple(_blend([own], weights_without(k)) for k, own in enumerate(candidates))
        weights = weights_without(None)
        shares = (f"{w:.0%} {name}" for w, name in zip(weights, names, strict=True) if w)
        return CrossFit(fold, models, _blend(list(candidates), weights), ", ".join(shares))


PRIOR = {
    "varying coefficients": 1.0,
    "logistic varying coefficients": 2.0,
    "varying coefficients mended by trees": 0.2,
    "boosted trees": 0.0,
}


def _candidates(
    training: Sample, held_out: Sample, binary: bool, seed: int
) -> tuple[dict[str, Model], Evidence | None]:
    options = VaryingCoefficient()
    fitter = TermFitter(training, options.search_rows, options.rounds, seed)
    fitted = fitter.linear(weighted=not binary)
    found: dict[str, Model] = {"varying coefficients": fitted.model}
    if binary:
        found["logistic varying coefficients"] = fitter.logistic()
    rows = training.take(np.arange(0, len(training), len(training) // MOST_BOOSTED_ROWS + 1))
    residual = rows.reward - taken(fitted.model, rows)
    weight = fitted.weights(rows, residual)
    booster = Booster(rows, residual, weight, seed)
    booster.boost_effects()
    booster.boost_rewards()
    found["varying coefficients mended by trees"] = summed([fitted.model, *booster.models])
    found["boosted trees"] = Boosting(learning_rate=0.25, rounds=80).fit_weighted(
        rows, weight, seed
    )
    if not len(held_out):
        return found, None
    predictions = np.array([model.predict(held_out.x, held_out.s) for model in found.values()])
    weight = fitted.weights(held_out, held_out.reward - taken(fitted.model, held_out))
    return found, Evidence.of(held_out, predictions, weight)


def _blend(folds: list[dict[str, Model]], weights: Floats) -> Model:
    """The mean over folds of the weighted candidates, with each distinct part evaluated once."""
    parts: dict[int, tuple[Model, float]] = {}
    for candidates in folds:
        for model, weight in zip(candidates.values(), weights / len(folds), strict=True):
            for part in model.models if isinstance(model, Blend) else (model,):
                parts[id(part)] = part, parts.get(id(part), (part, 0.0))[1] + float(weight)
    models, shares = zip(*(pair for pair in parts.values() if pair[1]), strict=True)
    return Blend(models, shares)
