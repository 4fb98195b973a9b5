"""The contents of summary.json: plain values, and strict JSON."""

from collections.abc import Mapping
from dataclasses import asdict, is_dataclass
from math import isfinite
from typing import Any

import numpy as np

from sactfw.core.components import Method
from sactfw.core.log import Log
from sactfw.evaluation.by_replay.backtest import MEASURES
from sactfw.evaluation.diagnostics import UNSEEN_CONFOUNDING, Findings
from sactfw.evaluation.grounds import Grounds
from sactfw.evaluation.results import Assessment
from sactfw.evaluation.verdicts import reasons_in
from sactfw.registry.discovery import registry


def describe_fit(log: Log, method: Method, grounds: Grounds, states: int) -> dict[str, Any]:
    """What was read, what was chosen, and any doubts that arose on the way."""
    prepared, recipe, learned = grounds.prepared, grounds.recipe, grounds.learned
    assert learned is not None
    schema, reading, solution = log.schema, log.reading, learned.solution
    used = [method, recipe.learner, recipe.kernel, recipe.solver, recipe.work]
    entries = [registry().entry_of(part) for part in used if part is not None]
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
        "reading": {"notes": list(reading.notes), "rows_left_out": dict(reading.rows_left_out)},
        "caveat": UNSEEN_CONFOUNDING,
        "warnings": [*reading.warnings, *prepared.warnings, *learned.warnings],
    }
    if log.departure is not None:
        unknown = {name: {"logged": None, "replayed": None} for name in MEASURES}
        summary["backtest"] = grounds.backtest.measures if grounds.backtest else unknown
    if solution is not None:
        summary["solver"] = {"converged": solution.converged, "iterations": solution.iterations}
        if not solution.converged and grounds.plan is None:
            summary["warnings"].append(
                f"The solver stopped after {solution.iterations:,} iterations without converging, "
                "so the thresholds may be off. Raise solver.max_iterations, or use "
                "solver=policy_iteration."
            )
    return summary


def with_findings(
    summary: dict[str, Any], assessment: Assessment | None, findings: Findings
) -> dict[str, Any]:
    """Adds values, gains and checks. Reasons not to rely on a value come first in the warnings."""
    found: dict[str, Any] = {}
    reasons = []
    if assessment is not None:
        found = {key: getattr(assessment, key) for key in ("value", "gain", "operations")}
        reasons = reasons_in(assessment.value.values())
    warnings = [*reasons, *summary["warnings"], *findings.warnings]
    return summary | found | {"diagnostics": findings.all, "warnings": warnings}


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
