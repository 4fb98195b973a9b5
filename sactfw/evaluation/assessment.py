"""Values a policy beside the logged practice, and checks the assumptions."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from sactfw.core.components import Learned, Method, Nuisances, Recipe
from sactfw.core.diagnostic import Audit, audit_of
from sactfw.core.rule import Rule
from sactfw.core.sample import Prepared
from sactfw.evaluation.deciders import Decider, following
from sactfw.evaluation.diagnostics import Findings, Suite
from sactfw.evaluation.folds import fold_rules, headroom, with_instability
from sactfw.evaluation.intervals import Estimator
from sactfw.evaluation.operations import operations_of
from sactfw.evaluation.results import Assessment, Estimate, Evaluation
from sactfw.evaluation.scores import Score, score_logged, score_policies
from sactfw.evaluation.scoring_data import ScoringData, scoring_data
from sactfw.evaluation.verdicts import Verdicts


def assess_learned(
    prepared: Prepared,
    nuisances: Nuisances,
    suite: Suite,
    method: Method,
    recipe: Recipe,
    learned: Learned,
) -> tuple[Assessment, Findings]:
    """On the policy's own log. No rule is scored on rows that it was trained on."""
    sample, schema = prepared.sample, prepared.schema
    data = scoring_data(sample, nuisances, recipe.objective, recipe.seed)
    rules = fold_rules(method, recipe, learned, sample, nuisances)
    direct_rules = [Rule(model, sample.space) for model in nuisances.outcomes.models]
    by_fold = [[following(a), following(b)] for a, b in zip(rules, direct_rules, strict=True)]
    policy, direct = score_policies(data, by_fold)
    scores = {
        "policy": with_instability(data, policy, rules),
        "direct": with_instability(data, direct, direct_rules),
        "logged": score_logged(data),
    }
    recipe.progress("Checking the assumptions")
    findings = suite.run(_audit(prepared, nuisances, policy), "fit")
    ahead = headroom(data, learned, rules, policy.occupancy)
    verdicts = Verdicts(Estimator(data, schema.minimize), scores, findings, ahead)
    assessment = Assessment(
        value={rule: verdicts.value(rule) for rule in scores},
        gain={f"over_{rule}": verdicts.gain("policy", rule) for rule in ("direct", "logged")},
        operations={
            rule: operations_of(s.occupancy, sample.space, schema) for rule, s in scores.items()
        },
        stationary={rule: score.occupancy.sum(axis=1) for rule, score in scores.items()},
        diagnostics=findings.all,
        value_given_up=partial(_value_given_up, verdicts, rules),
    )
    return assessment, findings


def assess_given(
    prepared: Prepared, data: ScoringData, suite: Suite, decider: Decider
) -> tuple[Evaluation, Findings]:
    """Of a policy that was not learned from this log."""
    space, schema = prepared.sample.space, prepared.schema
    [policy] = score_policies(data, [[decider] for _ in data.nuisances.outcomes.models])
    scores = {"policy": policy, "logged": score_logged(data)}
    findings = suite.run(_audit(prepared, data.nuisances, policy), "value")
    verdicts = Verdicts(Estimator(data, schema.minimize), scores, findings)
    gain = verdicts.gain("policy", "logged")
    evaluation = Evaluation(
        **vars(verdicts.value("policy")),
        objective=data.objective,
        logged=verdicts.value("logged"),
        gain=gain,
        operations={rule: operations_of(s.occupancy, space, schema) for rule, s in scores.items()},
        warnings=gain.reasons,
    )
    return evaluation, findings


def _audit(prepared: Prepared, nuisances: Nuisances, policy: Score) -> Audit:
    return audit_of(
        prepared,
        nuisances.propensity,
        fold=nuisances.outcomes.fold,
        predictions=nuisances.predictions,
        stationary=policy.occupancy.sum(axis=1),
        effective_rows=policy.overlap.effective_rows,
    )


def _value_given_up(
    verdicts: Verdicts, rules: list[Rule], simplify: Callable[[Rule], Rule]
) -> Estimate:
    by_fold = [[following(simplify(rule))] for rule in rules]
    [other] = score_policies(verdicts.estimator.data, by_fold)
    scores = {**verdicts.scores, "other": other}
    return replace(verdicts, scores=scores, headroom=0.0).gain("policy", "other")
