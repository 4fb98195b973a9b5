"""Outcomes that are a weighted sum of parts, or that only some units have.

Where the parts are missing in different rows, their sum is known for few rows or none. So each part
Y is learned from the rows that have it, as η, and completed as

    η + (Y - η) / c where it is there, and η where it is not,

with c the row's chance of having it. That has the part's own mean if either η or c is right, so the
sum of such parts serves every method as an outcome that no row lacks.
"""

from dataclasses import dataclass, replace

import numpy as np

from sactfw.core.arrays import Floats, Ints
from sactfw.core.components import Recipe
from sactfw.core.fitted import FittedSystem
from sactfw.core.sample import Prepared, Sample
from sactfw.estimation.propensity import chances_of_an_outcome, outcome_shares, propensities
from sactfw.estimation.sact import Sact, with_usual_parts


@dataclass(frozen=True, eq=False)
class Part:
    weight: float
    sample: Sample
    """With the part, as logged, for its reward."""
    fold: Ints
    system: FittedSystem

    @staticmethod
    def of(weight: float, sample: Sample, fold: Ints, recipe: Recipe) -> "Part":
        recipe = with_usual_parts(recipe, recipe.learner)
        assert recipe.engine is not None
        return Part(weight, sample, fold, recipe.engine.fit(sample, fold, recipe))

    @property
    def completed(self) -> Floats:
        sample = self.sample
        if np.isfinite(sample.reward).all():
            return sample.reward
        expected = self.system.predictions[np.arange(len(sample)), sample.action]
        return expected + outcome_shares(sample) * np.nan_to_num(sample.reward - expected)


def with_outcome_settled(prepared: Prepared, recipe: Recipe) -> tuple[Prepared, dict[str, Part]]:
    """With the reward that methods learn and the chances of having it, and each part's models."""
    sample, schema, seed = prepared.sample, prepared.schema, recipe.seed

    def with_chances(sample: Sample) -> Sample:
        at_random = schema.settings.get("outcome_missing") == "at_random"
        if at_random and np.isnan(sample.reward).any():
            return replace(sample, answered=chances_of_an_outcome(sample, seed))
        return sample

    if sample.parts is None:
        return replace(prepared, sample=with_chances(sample)), {}
    known = replace(sample, propensity=propensities(sample, seed), parts=None)
    fold = sample.folds(Sact.folds, seed)
    parts = {
        name: Part.of(weight, with_chances(replace(known, reward=values)), fold, recipe)
        for (name, weight), values in zip(schema.weights, sample.parts.T, strict=True)
    }
    counted = [part for part in parts.values() if part.weight]
    chances = [part.sample.answered for part in counted if part.sample.answered is not None]
    sample = replace(sample, answered=np.min(chances, axis=0) if chances else None)
    if any((np.isnan(part.sample.reward) != np.isnan(sample.reward)).any() for part in counted):
        recipe.progress("Learning each part of the outcome")
        total = np.sum([part.weight * part.completed for part in counted], axis=0)
        sample = replace(sample, reward=-total if schema.minimize else total)
    return replace(prepared, sample=sample), parts
