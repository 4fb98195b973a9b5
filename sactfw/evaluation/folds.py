"""The learned policy's stand-ins: for each fold, what the method learns without it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sactfw.arrays import Floats, Ints
from sactfw.data.sample import Sample
from sactfw.evaluation.evidence import Evidence
from sactfw.evaluation.projection import draw_pairs
from sactfw.framework.components import Learned, Method, Recipe
from sactfw.models.rule import Rule

HEADROOM_PAIRS = 2_000


def fold_rules(
    method: Method, recipe: Recipe, learned: Learned, sample: Sample, fold: Ints
) -> list[Rule]:
    """`sample` is as the method first got it."""
    if learned.cross_fit is not None and learned.fold_rules is not None:
        return learned.fold_rules()
    rules, count = [], int(fold.max()) + 1
    # One at a time: a method may keep random state or a model in a library's globals.
    for k in range(count):
        recipe.progress(f"Learning again without fold {k + 1} of {count}, to value the policy")
        quiet = replace(recipe, progress=lambda _: None)
        rules.append(method.learn(sample.take(fold != k), quiet).rule)
    return rules


def headroom(evidence: Evidence, learned: Learned, rules: Sequence[Rule], law: Floats) -> float:
    """What the deployed rule expects to gain over its stand-ins, whose models it averages.

    Regret is about quadratic in a model's error, so averaging removes the part that is due to the
    models' disagreement. That part is what the deployed model says the stand-ins give up.
    """
    sample, deployed = evidence.sample, learned.rule
    if learned.cross_fit is None or deployed.randomized:
        return 0.0
    generator = np.random.default_rng(evidence.seed)
    per_state = generator.multinomial(HEADROOM_PAIRS, law.sum(axis=1) / law.sum())
    rows, states = draw_pairs(sample, np.arange(len(sample)), per_state, generator)
    x, s = sample.x[rows], sample.space.values[states]
    predictions = deployed.model.predict(x, s)
    stand_ins = np.mean([rule.probabilities(x, s) for rule in rules], axis=0)
    lost = (deployed.choose(predictions, s) - stand_ins) * (predictions - deployed.prices_at(s))
    mean_gap = max((law * evidence.dynamics.gaps).sum(), 1e-300)
    return float(max(lost.sum(axis=1).mean(), 0.0) / mean_gap)
