"""The default learner: fast candidates, stacked by out-of-fold loss."""

from dataclasses import dataclass

import numpy as np

from sactfw.plugin import Blend, CrossFit, Floats, Ints, Learner, Model, Sample, in_parallel
from sactfw_learners.amounts import fit_hurdle, usual_rewards
from sactfw_learners.boosting import Booster, Boosting, summed, taken, thinned
from sactfw_learners.constants import GAIN_WORTH_TREES, STACKING_PRIOR
from sactfw_learners.indices.fitting import with_indices
from sactfw_learners.stacking import Evidence, stack
from sactfw_learners.terms.fitting import TermFitter
from sactfw_learners.varying_coefficient import fitter_for, is_binary

LABELS = {
    "plain": "varying coefficients",
    "logistic": "logistic varying coefficients",
    "hurdle": "the chance of an amount times its size",
    "index": "varying coefficients on single-index terms",
    "residuals": "varying coefficients with residual boosting",
    "trees": "boosted trees",
}


Candidates = dict[str, Model]


@dataclass
class Auto(Learner):
    """Stacks varying coefficients, in columns and in weighted sums, and boosted trees."""

    learns_waits = True

    def fit(self, sample: Sample, seed: int) -> Model:
        return self.cross_fit(sample, sample.folds(3, seed), seed).model

    def cross_fit(self, sample: Sample, fold: Ints, seed: int) -> CrossFit:
        binary, folds = is_binary(sample), range(fold.max() + 1)
        fitted = in_parallel(lambda k: _candidates(sample, fold == k, binary, seed + k), folds)
        names = [
            name for name in STACKING_PRIOR if any(name in by_name for by_name, _, _ in fitted)
        ]
        candidates = [
            [by_name.get(name, by_name["plain"]) for name in names] for by_name, _, _ in fitted
        ]
        evidence = in_parallel(lambda k: Evidence.of(candidates[k], *fitted[k][1:]), folds)
        prior = np.array([STACKING_PRIOR[name] for name in names])

        def weights_without(k: int | None) -> Floats:
            return stack([part for j, part in enumerate(evidence) if j != k], prior / prior.sum())

        # A fold's own rows have no say in its weights, so that they can score it honestly.
        models = tuple(
            _blend([of_fold], weights_without(k)) for k, of_fold in enumerate(candidates)
        )
        weights = weights_without(None)
        shares = (f"{w:.0%} {LABELS[name]}" for w, name in zip(weights, names, strict=True) if w)
        return CrossFit(fold, models, _blend(candidates, weights), ", ".join(shares))


def _candidates(
    sample: Sample, held_out: np.ndarray, binary: bool, seed: int
) -> tuple[Candidates, Sample, Floats]:
    """Models fitted without the held-out rows, and some of those rows with their weights."""
    training = sample.take(~held_out)
    fitter, usual = fitter_for(training, seed), None if binary else usual_rewards(training)
    plain = fitter.linear(weighted=not binary and usual is None)
    by_name: Candidates = {"plain": plain.model}
    rows = thinned(training)
    if binary:
        logistic = fitter.logistic()
        by_name["logistic"] = logistic.model
        indexed = with_indices(rows, logistic, TermFitter.logistic)
    elif usual is not None:
        by_name["hurdle"], indexed = fit_hurdle(training, usual, seed), None
    else:
        indexed = with_indices(rows, plain, lambda fitter, start: fitter.linear(True, start))
    if indexed:
        by_name["index"] = indexed
    residual = rows.reward - taken(plain.model, rows)
    weight = plain.weights(rows, residual)
    booster = Booster(rows, residual, weight, seed)
    booster.boost_effects()
    booster.boost_rewards()
    by_name["residuals"] = summed([plain.model, *booster.models])
    # Trees from scratch cost the most, and rarely help unless residual boosting does.
    if booster.explained > GAIN_WORTH_TREES:
        by_name["trees"] = Boosting(learning_rate=0.25, rounds=80).fit_weighted(rows, weight, seed)
    judges = thinned(sample.take(held_out))
    return by_name, judges, plain.weights(judges, judges.reward - taken(plain.model, judges))


def _blend(folds: list[list[Model]], weights: Floats) -> Model:
    """The mean over folds of the weighted candidates, with each distinct part evaluated once."""
    parts: dict[int, tuple[Model, float]] = {}
    for candidates in folds:
        for model, weight in zip(candidates, weights / len(folds), strict=True):
            for part in model.models if isinstance(model, Blend) else (model,):
                parts[id(part)] = part, parts.get(id(part), (part, 0.0))[1] + float(weight)
    models, shares = zip(*(pair for pair in parts.values() if pair[1]), strict=True)
    return Blend(models, shares)
