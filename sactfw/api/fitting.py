"""`fit`: from a log to a policy, its value and its summary."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from sactfw.api.result import Result
from sactfw.api.summary import describe_fit, plain, with_findings
from sactfw.core.diagnostic import audit_of
from sactfw.core.errors import SactError
from sactfw.core.log import Log
from sactfw.core.threads import one_blas_thread
from sactfw.estimation.sharing import shared_nuisances, shared_propensities
from sactfw.evaluation.assessment import assess_learned
from sactfw.evaluation.diagnostics import Options, Suite
from sactfw.policy.policy import Policy
from sactfw.preparation.sample import prepare
from sactfw.registry.discovery import registry, resolve
from sactfw.registry.recipe import make_recipe
from sactfw.simulation.api import exact


def fit(
    log: Log,
    method: Any = "sact",
    *,
    objective: str | None = None,
    seed: int = 0,
    learner: Any = None,
    kernel: Any = None,
    solver: Any = None,
    intervals: bool = True,
    system: Any = None,
    progress: Callable[[str], None] = lambda _: None,
    diagnostics: Options | None = None,
) -> Result:
    """Learn a policy from `log`, and unless `intervals` is false, value it and check the log.

    A component is given as a name, as a dict of its name and options, or as an instance. If the
    log was simulated, `system` adds the policy's exact value and regret; no method sees it.
    `objective` is "average" (for each arrival) or "rate" (for each unit of time); by default the
    system's own, or else "average". `diagnostics` holds options for each by name.
    """
    if not isinstance(log, Log):
        raise SactError(f"fit needs a Log, but got a {type(log).__name__}. Call sactfw.read_log.")
    system = None if system is None else resolve("system", system)
    if objective is None:
        objective = "average" if system is None else system.objective
    parts = {"learner": learner, "kernel": kernel, "solver": solver}
    chosen, recipe = make_recipe(log, method, parts, objective, seed, progress)
    suite = Suite.of(diagnostics)
    with one_blas_thread():
        started, started_cpu = time.perf_counter(), time.process_time()
        prepared = prepare(log)
        learned = chosen.learn(prepared.sample, recipe)
        seconds = {
            "fit_seconds": time.perf_counter() - started,
            "fit_cpu_seconds": time.process_time() - started_cpu,
        }
        policy = Policy(learned.rule, log.schema, objective, registry().entry_of(chosen).name)
        if intervals:
            progress("Valuing the policy")
            nuisances = shared_nuisances(prepared.sample, objective, seed, learned)
            propensity = nuisances.propensity
            assessment, findings = assess_learned(
                prepared, nuisances, suite, chosen, recipe, learned
            )
        else:
            assessment, propensity = None, shared_propensities(prepared.sample, seed, learned)
            findings = suite.run(audit_of(prepared, propensity), "sample")
        summary = describe_fit(log, prepared, chosen, recipe, learned) | seconds
        if system is not None:
            progress("Computing the exact value")
            summary["exact"] = exact(system, policy, objective)
    summary = plain(with_findings(summary, assessment, findings))
    return Result(policy, summary, log, replace(prepared.sample, propensity=propensity), assessment)
