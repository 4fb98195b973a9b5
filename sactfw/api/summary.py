"""The contents of summary.json: plain values, and strict JSON."""

from collections.abc import Mapping
from dataclasses import asdict, is_dataclass
from math import isfinite
from typing import Any

import numpy as np

from sactfw.api.rule_summary import remarks_on_rules, rules_in
from sactfw.api.simplifying import kind_of
from sactfw.api.warnings import sorted_by_harm, warnings_on_fit
from sactfw.core.components import Method
from sactfw.core.log import Log
from sactfw.core.schema import plain_covariates, text_columns
from sactfw.engines.changing import Changing
from sactfw.evaluation.by_replay.backtest import MEASURES
from sactfw.evaluation.context import EvaluationContext
from sactfw.evaluation.diagnostics import Findings
from sactfw.evaluation.results import Assessment
from sactfw.evaluation.sensitivity import NOT_ESTIMATED, why_not_in_question
from sactfw.evaluation.verdicts import verdict_of
from sactfw.explain.access import Loss, losing_access
from sactfw.explain.cases import chances_of_treatment, draw_cases
from sactfw.explain.words import telling_words, without_text
from sactfw.registry.discovery import registry

ROWS_FOR_ACCESS, ROWS_FOR_WORDS = 5000, 10_000


def describe_fit(
    log: Log, method: Method, context: EvaluationContext, states: int
) -> dict[str, Any]:
    """What was read, what was chosen, and any doubts that arose on the way."""
    prepared, recipe, learned = context.prepared, context.recipe, context.learned
    assert learned is not None
    schema, reading, solution = log.schema, log.reading, learned.solution
    warnings, harmless = sorted_by_harm([*reading.warnings, *prepared.warnings, *learned.warnings])
    summary: dict[str, Any] = {
        "rows": len(log),
        "objective": recipe.objective,
        "time_unit": schema.time_unit,
        "minimize": schema.minimize,
        "seed": recipe.seed,
        "actions": list(schema.actions),
        "states": states,
        "components": _components(method, context),
        "choices": {**prepared.notes, **learned.notes},
        "columns": {
            "treatment": schema.treatment,
            "outcome": schema.outcome,
            "state": schema.state_names,
            "covariates": [column.name for column in plain_covariates(schema)],
            "left_out": dict(reading.columns_left_out),
        },
        "reading": {
            "notes": [*reading.notes, *harmless],
            "rows_left_out": dict(reading.rows_left_out),
            "source": reading.source,
            "period": reading.period,
        },
        "sensitivity": why_not_in_question(prepared.sample) or NOT_ESTIMATED,
        "warnings": warnings,
    }
    if learned.rule.path_cost:  # Its prices keep the queues short, and it needs no wall.
        summary["choices"].pop("limit", None)
    if log.departure is not None:
        unknown = {name: {"logged": None, "replayed": None} for name in MEASURES}
        summary["backtest"] = context.backtest.measures if context.backtest else unknown
    if solution is not None:
        summary["solver"] = {"converged": solution.converged, "iterations": solution.iterations}
    return summary


def _components(method: Method, context: EvaluationContext) -> dict[str, dict[str, Any]]:
    recipe = context.recipe
    engine = recipe.engine.engine if isinstance(recipe.engine, Changing) else recipe.engine
    parts = [method, recipe.learner, recipe.kernel, recipe.solver, recipe.work, engine]
    entries = [registry().entry_of(part) for part in (*parts, recipe.featurizer) if part]
    components: dict[str, dict[str, Any]] = {
        e.group: {"name": e.name, "provider": e.provider, "version": e.version} for e in entries
    }
    # Released programs read this key, so it stays where a replay took the kernel's place.
    if "kernel" in components and context.planned_by_units:
        components["kernel"]["used"] = False
    plan = context.learned.plan if context.learned else None
    for group in components.keys() & (plan.ignored if plan else ()):
        components[group]["used"] = False
    return components


def with_findings(
    summary: dict[str, Any],
    context: EvaluationContext,
    assessment: Assessment | None,
    findings: Findings,
) -> dict[str, Any]:
    """Adds values, checks and the verdict."""
    of_fit = warnings_on_fit(context, valued=assessment is not None)
    raised = [
        *summary["warnings"],
        *of_fit,
        *findings.warnings,
        *remarks_on_rules(context, assessment),
    ]
    warnings, verdict = verdict_of(raised, assessment)
    if assessment is not None and assessment.worth_of_change:
        summary = summary | {"what_if": _worth_of_change(assessment, raised)}
    if assessment is not None:
        keys = ("value", "gain", "operations", "sensitivity")
        summary = summary | {key: getattr(assessment, key) for key in keys}
        # Random decisions cannot mend a model of the stations, and no other engine can stand in.
        backtest = context.backtest
        is_unmodelled = context.sample.space.stations and backtest and backtest.mismatches
        needless = verdict["kind"] == "better" or is_unmodelled
        needless = needless or context.sample.contrasts is not None
        summary["pilot"] = () if needless else assessment.pilots()
        summary |= {key: figures for key, figures in vars(assessment.breakdown).items() if figures}
        if stations := assessment.breakdown.stations:
            summary["bottleneck"] = next((n for n in stations if stations[n]["bottleneck"]), None)
        summary["access"] = _losing_access(context, assessment)
    summary = summary | {"rules": rules_in(context, assessment)}
    if context.unsimplified:
        summary["simplified"] = _simplified(context, assessment)
    checked = {"diagnostics": findings.all, "warnings": warnings, "verdict": verdict}
    return summary | checked | {"caveat": summary["sensitivity"].sentence}


def text_in(log: Log, context: EvaluationContext, assessment: Assessment | None) -> dict[str, Any]:
    """Whether the rule reads the text, and the common words that move its decisions."""
    assert context.learned is not None and log.texts is not None
    rule, sample = context.learned.rule, context.sample
    is_read = bool(text_columns(log.schema)) and context.unsimplified is None
    words = []
    if is_read and assessment is not None:
        rows = np.arange(0, len(sample), len(sample) // ROWS_FOR_WORDS + 1)
        texts = log.texts if log.usable is None else log.texts[log.usable]
        sample = sample.take(rows).onto(context.scorer.data.sample.space)
        shares, seed = assessment.stationary["policy"], context.recipe.seed
        treated = chances_of_treatment(rule, sample, shares, seed)
        fewest = getattr(context.recipe.featurizer, "fewest_writers", 0)
        words = telling_words(rule, sample, texts.iloc[rows], treated, fewest)
    return {"columns": list(log.texts), "is_read": is_read, "words": words}


def _losing_access(context: EvaluationContext, assessment: Assessment) -> list[Loss]:
    assert context.learned is not None
    rule, seed = context.learned.rule, context.recipe.seed
    sample = context.sample.thinned(ROWS_FOR_ACCESS).onto(context.scorer.data.sample.space)
    treated = chances_of_treatment(rule, sample, assessment.stationary["policy"], seed)
    # A text's scores describe no kind of unit that a reader could name.
    return losing_access(without_text(sample), context.prepared.schema, treated)


def _simplified(context: EvaluationContext, assessment: Assessment | None) -> dict[str, Any]:
    assert context.learned and context.unsimplified and context.unsimplified.learned
    simple, full = context.learned.rule, context.unsimplified.learned.rule
    sample = context.sample.onto(simple.space)
    met = np.bincount(sample.state, minlength=len(sample.space))
    shares = assessment.stationary["policy"] if assessment else met
    cases = draw_cases(full, sample, shares, context.recipe.seed)
    agreement = np.mean(simple.probabilities(cases.x, cases.s).argmax(axis=1) == cases.action)
    gives_up = assessment and assessment.gives_up
    return {"kind": kind_of(simple), "gives_up": gives_up, "agreement": agreement}


def _worth_of_change(assessment: Assessment, warnings: list[str]) -> dict[str, Any]:
    gain = assessment.worth_of_change
    return {
        "gain": gain,
        "verdict": verdict_of(warnings, assessment, gain["policy"])[1] | {"gain": "policy"},
        "value_today": assessment.value_unchanged,
        "operations_today": assessment.operations_unchanged,
    }


def plain(value: Any) -> Any:
    """What JSON would give back. A number that is not finite becomes None."""
    if is_dataclass(value) and not isinstance(value, type):
        value = asdict(value)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if isfinite(value) else None
    return value if value is None or isinstance(value, int) else str(value)
