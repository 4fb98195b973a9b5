"""The learned policy's stand-ins: for each fold, what the method learns without it."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from sactfw.constants.follow_up import FOLD_COVARIANCE_FACTOR
from sactfw.core.arrays import Floats
from sactfw.core.components import Learned, Method, run_method
from sactfw.core.rule import Rule
from sactfw.core.scoring import Residuals, Score
from sactfw.evaluation.context import EvaluationContext
from sactfw.evaluation.projection import draw_pairs

TYPICAL_CASES = 1_000


def fold_rules(method: Method, context: EvaluationContext) -> list[Rule]:
    """Those that came with the rule, or else the method's on the rows outside each fold."""
    recipe, learned, sample = context.recipe, context.learned, context.prepared.sample
    assert learned is not None
    if learned.fold_rules is not None:
        return learned.fold_rules()
    if learned.propensity is not None:
        sample = replace(sample, propensity=learned.propensity)
    quiet = replace(recipe, progress=lambda _: None)
    # Under the replay, SACT would take a tuned kernel for the user's choice and not price work.
    if recipe.kernel and not context.system.follows_units:
        moves = sample.take(sample.next_state >= 0)
        quiet = replace(quiet, kernel=recipe.kernel.tune(moves, recipe.seed)[1])
    rules, fold, count = [], context.outcomes.fold, len(context.outcomes.models)
    # One at a time: a method may keep random state or a model in a library's globals.
    for k in range(count):
        recipe.progress(f"Learning again without fold {k + 1} of {count}, to value the policy")
        rules.append(run_method(method, sample.take(fold != k), quiet).rule)
    return rules


def with_instability(data: Residuals, score: Score, rules: Sequence[Rule]) -> Score:
    """Adds the covariance between folds, which a variance over rows cannot see.

    Each fold's noise both trains the other folds' rules and tests its own. That matters as far
    as the rules follow noise, which shows in how often they disagree.
    """
    x, s = _typical_cases(data, score.occupancy)
    probabilities = [rule.probabilities(x, s) for rule in rules]
    disagreement = np.mean(
        [np.abs(a - b).sum(axis=1) / 2 for a, b in combinations(probabilities, 2)]
    )
    if data.misses is not None:  # Two rules weigh each row alike, and differ only in its residual.
        noise = (data.misses - data.misses[:, :1])[:, 1:].var()
        variance = FOLD_COVARIANCE_FACTOR * disagreement * noise * (score.weights @ score.weights)
        return replace(score, model_variance=score.model_variance + float(variance))
    variance = FOLD_COVARIANCE_FACTOR * disagreement * (score.weights**2 @ data.noise)
    return replace(score, between_folds=float(variance))


def stand_in_bias(
    data: Residuals, learned: Learned, rules: Sequence[Rule], score: Score, full: Rule
) -> float:
    """What the deployed rule expects to gain over its stand-ins, whose models it averages.

    Regret is about quadratic in a model's error, so averaging removes the part that is due to the
    models' disagreement. That part is what the deployed model says the stand-ins give up. For a
    card or a tree, that model is the `full` rule's.
    """
    deployed = learned.rule
    if learned.cross_fit is None or deployed.randomized:
        return 0.0
    x, s = _typical_cases(data, score.occupancy)
    weighed = full.weigh(x, s)
    own = weighed.probabilities if full is deployed else deployed.probabilities(x, s)
    stand_ins = np.mean([rule.probabilities(x, s) for rule in rules], axis=0)
    lost = (own - stand_ins) * (weighed.effect - weighed.cost)
    return float(max(lost.sum(axis=1).mean(), 0.0) / max(score.mean_gap, 1e-300))


def _typical_cases(data: Residuals, occupancy: Floats) -> tuple[Floats, Floats]:
    sample, generator = data.sample, np.random.default_rng(data.seed)
    per_state = generator.multinomial(TYPICAL_CASES, occupancy.sum(axis=1) / occupancy.sum())
    rows, states = draw_pairs(sample, np.arange(len(sample)), per_state, generator)
    return sample.x[rows], sample.space.values[states]
