"""Values a freshly learned policy on its own log, and checks the assumptions."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from sactfw.core.components import Learned, Method, Recipe
from sactfw.core.log import Log
from sactfw.core.rule import Rule
from sactfw.diagnostics import suite
from sactfw.diagnostics.exposure import effective_sample_size
from sactfw.evaluation.deciders import following
from sactfw.evaluation.folds import fold_rules, headroom, with_instability
from sactfw.evaluation.intervals import Estimator
from sactfw.evaluation.operations import operations_of
from sactfw.evaluation.reference import gather
from sactfw.evaluation.results import Assessment, Estimate
from sactfw.evaluation.scores import score_logged, score_policies
from sactfw.evaluation.verdicts import Verdicts
from sactfw.preparation.sample import Prepared


def assess(
    log: Log, prepared: Prepared, method: Method, recipe: Recipe, learned: Learned
) -> Assessment:
    """No rule is scored on rows that taught it. `prepared.sample` has propensities."""
    sample = prepared.sample
    recipe.progress("Valuing the policy")
    evidence = gather(sample, recipe.objective, recipe.seed, learned.cross_fit, learned.dynamics)
    fold, models = evidence.outcomes.fold, evidence.outcomes.models
    as_given = sample if log.propensity is not None else replace(sample, propensity=None)
    rules = fold_rules(method, recipe, learned, as_given, fold)
    direct_rules = [Rule(model, sample.space) for model in models]
    by_fold = [[following(a), following(b)] for a, b in zip(rules, direct_rules, strict=True)]
    policy, direct = score_policies(evidence, by_fold)
    scores = {
        "policy": with_instability(evidence, policy, rules),
        "direct": with_instability(evidence, direct, direct_rules),
        "logged": score_logged(evidence),
    }
    recipe.progress("Checking the assumptions")
    diagnostics = [
        *suite.check_exposure(log, prepared, policy.law.sum(axis=1)),
        effective_sample_size(policy.support.effective_rows, len(sample)),
        *suite.check_assumptions(log, prepared, evidence.predictions),
        *suite.check_effects(prepared, evidence.predictions, fold),
    ]
    verdicts = Verdicts(
        Estimator(evidence, log.schema.minimize),
        scores,
        diagnostics,
        headroom(evidence, learned, rules, policy.law),
    )
    return Assessment(
        value={rule: verdicts.value(rule) for rule in scores},
        gain={f"over_{rule}": verdicts.gain("policy", rule) for rule in ("direct", "logged")},
        operations={
            rule: operations_of(score.law, sample.space, log.schema)
            for rule, score in scores.items()
        },
        stationary={rule: score.law.sum(axis=1) for rule, score in scores.items()},
        diagnostics=tuple(diagnostics),
        value_given_up=partial(_value_given_up, verdicts, rules),
    )


def _value_given_up(
    verdicts: Verdicts, rules: list[Rule], simplify: Callable[[Rule], Rule]
) -> Estimate:
    by_fold = [[following(simplify(rule))] for rule in rules]
    [other] = score_policies(verdicts.estimator.evidence, by_fold)
    scores = {**verdicts.scores, "other": other}
    return replace(verdicts, scores=scores, headroom=0.0).gain("policy", "other")
