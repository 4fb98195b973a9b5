"""The contents of summary.json: plain values, and strict JSON."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, is_dataclass
from math import isfinite
from typing import Any

import numpy as np

from sactfw.core.components import Method
from sactfw.core.errors import Harmless
from sactfw.core.log import Log
from sactfw.evaluation.by_replay.backtest import MEASURES
from sactfw.evaluation.diagnostics import Findings
from sactfw.evaluation.grounds import Grounds
from sactfw.evaluation.results import Assessment
from sactfw.evaluation.sensitivity import NOT_ESTIMATED, NOT_IN_QUESTION
from sactfw.evaluation.verdicts import doubts_among, judge, reasons_in
from sactfw.registry.discovery import registry


def describe_fit(log: Log, method: Method, grounds: Grounds, states: int) -> dict[str, Any]:
    """What was read, what was chosen, and any doubts that arose on the way."""
    prepared, recipe, learned = grounds.prepared, grounds.recipe, grounds.learned
    assert learned is not None
    schema, reading, solution = log.schema, log.reading, learned.solution
    used = [method, recipe.learner, recipe.kernel, recipe.solver, recipe.work]
    entries = [registry().entry_of(part) for part in used if part is not None]
    warnings, harmless = sorted_by_harm([*reading.warnings, *prepared.warnings])
    summary: dict[str, Any] = {
        "rows": len(log),
        "objective": recipe.objective,
        "time_unit": schema.time_unit,
        "minimize": schema.minimize,
        "seed": recipe.seed,
        "actions": list(schema.actions),
        "states": states,
        "components": {
            e.group: {"name": e.name, "provider": e.provider, "version": e.version} for e in entries
        },
        "choices": {**prepared.notes, **learned.notes},
        "columns": {
            "treatment": schema.treatment,
            "outcome": schema.outcome,
            "state": schema.state_names,
            "covariates": schema.covariate_names,
            "left_out": dict(reading.columns_left_out),
        },
        "reading": {
            "notes": [*reading.notes, *harmless],
            "rows_left_out": dict(reading.rows_left_out),
        },
        "sensitivity": NOT_ESTIMATED if log.propensity is None else NOT_IN_QUESTION,
        "warnings": [*warnings, *learned.warnings],
    }
    if log.departure is not None:
        unknown = {name: {"logged": None, "replayed": None} for name in MEASURES}
        summary["backtest"] = grounds.backtest.measures if grounds.backtest else unknown
    if solution is not None:
        summary["solver"] = {"converged": solution.converged, "iterations": solution.iterations}
    return summary


def sorted_by_harm(warnings: Sequence[str]) -> tuple[list[str], list[str]]:
    """Those that could change a conclusion, and the others."""
    harmless = [str(text) for text in warnings if isinstance(text, Harmless)]
    return [str(text) for text in warnings if text not in harmless], harmless


def with_findings(
    summary: dict[str, Any], grounds: Grounds, assessment: Assessment | None, findings: Findings
) -> dict[str, Any]:
    """Adds values, checks and the verdict. Reasons not to rely on a value lead the warnings."""
    reasons = reasons_in(assessment.value.values()) if assessment else []
    remarks = [*_unconverged(grounds), *(_against_a_pilot(grounds) if assessment else ())]
    warnings = [*dict.fromkeys([*reasons, *summary["warnings"], *remarks, *findings.warnings])]
    doubts = doubts_among(warnings, assessment, [*remarks, *findings.asides])
    verdict = {
        "kind": judge(assessment.headline, bool(doubts)) if assessment else "unassessed",
        "gain": f"over_{assessment.practice}" if assessment else None,
        "doubts": doubts,
        "asides": [text for text in warnings if text not in doubts],
    }
    if assessment is not None:
        keys = ("value", "gain", "operations", "sensitivity")
        summary = summary | {key: getattr(assessment, key) for key in keys}
        summary["pilot"] = () if verdict["kind"] == "better" else assessment.pilots()
    found = {"diagnostics": findings.all, "warnings": warnings, "verdict": verdict}
    return summary | found | {"caveat": summary["sensitivity"].sentence}


def _against_a_pilot(grounds: Grounds) -> list[str]:
    """Where nearly every known propensity is that of one rule with a share drawn evenly."""
    sample = grounds.prepared.sample
    if sample.propensity is None or grounds.prepared.proposal is not None:
        return []
    free = sample.propensity[sample.space.feasible[sample.state].all(axis=1)].round(6)
    likeliest = free.max(axis=1)
    if not len(free) or np.ptp(likeliest) or np.ptp(free.argmax(axis=1)) == 0:
        return []
    return [
        "This log is a pilot, so today's practice includes its random decisions, and part of the "
        "gain comes from ending those. To compare with the rule that it followed, name that "
        "rule's or the staff's choice in log.proposal."
    ]


def _unconverged(grounds: Grounds) -> list[str]:
    """The rule is valued as it is, so this does not bear on the gain."""
    solution = grounds.learned.solution if grounds.learned else None
    if solution is None or solution.converged or grounds.plan is not None:
        return []
    return [
        f"The solver stopped after {solution.iterations:,} iterations without converging, so the "
        "thresholds may be off. Raise solver.max_iterations, or use solver=policy_iteration."
    ]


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
    return value if value is None or isinstance(value, str | int) else str(value)
