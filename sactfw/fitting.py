"""`fit`: from a log to a policy, its value and its summary."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from sactfw.atomic import staged_into
from sactfw.data.log import Log
from sactfw.data.prepare import Prepared, prepare
from sactfw.errors import SactError
from sactfw.framework.components import Learned, Method, Recipe
from sactfw.framework.recipe import make_recipe
from sactfw.framework.registry import registry
from sactfw.policy.policy import Policy


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    policy: Policy
    summary: dict[str, Any]

    def save(self, folder: str | Path) -> None:
        """Write policy/, thresholds.csv and summary.json, all or none."""
        import json

        with staged_into(Path(folder)) as stage:
            self.policy.save(stage / "policy")
            self.policy.thresholds.to_csv(stage / "thresholds.csv", index=False)
            (stage / "summary.json").write_text(json.dumps(self.summary, indent=2), "utf-8")


def fit(
    log: Log,
    method: Any = "sact",
    *,
    objective: str = "average",
    seed: int = 0,
    learner: Any = None,
    kernel: Any = None,
    solver: Any = None,
    intervals: bool = True,
    system: Any = None,
    progress: Callable[[str], None] = lambda _: None,
) -> Result:
    """Learn a policy from `log`.

    A component is given as a name, as a dict of its name and options, or as an instance. If the
    log was simulated, `system` adds the policy's exact value and regret; no method sees it.
    """
    if not isinstance(log, Log):
        raise SactError(f"fit needs a Log, but got a {type(log).__name__}. Call sactfw.read_log.")
    parts = {"learner": learner, "kernel": kernel, "solver": solver}
    chosen, recipe = make_recipe(log, method, parts, objective, seed, progress)
    with threadpool_limits(1, "blas"):
        started, started_cpu = time.perf_counter(), time.process_time()
        prepared = prepare(log)
        learned = chosen.learn(prepared.sample, recipe)
        seconds = {
            "fit_seconds": time.perf_counter() - started,
            "fit_cpu_seconds": time.process_time() - started_cpu,
        }
        policy = Policy(learned.rule, log.schema, objective, registry().entry_of(chosen).name)
        summary = _summary(log, prepared, chosen, recipe, learned) | seconds
    return Result(policy, summary)


def _summary(
    log: Log, prepared: Prepared, method: Method, recipe: Recipe, learned: Learned
) -> dict[str, Any]:
    schema, reading, solution = log.schema, log.reading, learned.solution
    used = [method, recipe.learner, recipe.kernel, recipe.solver]
    entries = [registry().entry_of(part) for part in used if part is not None]
    summary: dict[str, Any] = {
        "rows": len(log),
        "objective": recipe.objective,
        "time_unit": schema.time_unit,
        "minimize": schema.minimize,
        "seed": recipe.seed,
        "actions": list(schema.actions),
        "states": len(prepared.sample.space),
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
        "warnings": [*reading.warnings, *prepared.warnings, *learned.warnings],
    }
    if solution is not None:
        summary["solver"] = {"converged": solution.converged, "iterations": solution.iterations}
        if not solution.converged:
            summary["warnings"].append(
                f"The solver stopped after {solution.iterations:,} iterations without converging, "
                "so the thresholds may be off. Raise solver.max_iterations, or use "
                "solver=policy_iteration."
            )
    return summary
