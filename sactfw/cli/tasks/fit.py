"""`task=fit`: from a file or a simulated system to a saved, tracked policy."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from sactfw.api.fitting import fit
from sactfw.api.folder import CARD_FILE, FILES, SETTINGS_FILE
from sactfw.api.result import Result
from sactfw.api.what_if import what_if
from sactfw.cli import console
from sactfw.cli.composition.groups import build
from sactfw.cli.config import Config, fingerprint, for_tracking, settings_file, settings_of
from sactfw.cli.inputs import diagnostic_options, one_source, simulated
from sactfw.cli.places import place
from sactfw.cli.starting import starting_advice
from sactfw.cli.summary import one_line, show_fit
from sactfw.cli.tasks import Closing, Progress
from sactfw.cli.tracked import show_where, tracked_run
from sactfw.core.errors import RowsKeptWarning, SactError, require
from sactfw.core.remarks import Severity, severity_of
from sactfw.explain.simplifying import FORMS
from sactfw.io.logs.api import read_log
from sactfw.policy.storage import holds_pickle
from sactfw.registry.discovery import OF_ANY_METHOD
from sactfw.rules.keys import check_rules
from sactfw.simulation.api import named_after
from sactfw.tracking.history import JOB_TAG, metrics_of, objective_of
from sactfw.tracking.run import Run


def run(config: Config, progress: Progress) -> Closing:
    job, config = fingerprint(config), one_source(config)
    if config.log.path and not (config.log.treatment or config.log.outcome):
        return starting_advice(config)
    _change(config)
    check_rules(config.rule_keys)
    require(config.simplify in (None, *FORMS), "simplify", " or ".join(FORMS), config.simplify)
    out = place(config)
    _spare_the_log(config, out)
    with tracked_run(config, progress, {JOB_TAG: job}) as tracked:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", RowsKeptWarning)
            config, result = _fit(config, progress)
        for text in dict.fromkeys(str(warning.message) for warning in caught):
            console.warn(text)
        tracked.describe(settings_of(for_tracking(config)))
        progress("Writing the policy and the report")
        with result._saving(out) as stage:
            (stage / SETTINGS_FILE).write_text(settings_file(for_tracking(config), job), "utf-8")
            files = tracked.keep(path for path in stage.iterdir() if path.name != "policy")
            # The user's own copy keeps the query, so that it can be run again.
            (stage / SETTINGS_FILE).write_text(settings_file(config, job), "utf-8")
        withheld = _why_withheld(result, config, caught)
        metrics, model = metrics_of(result.summary), None if withheld else result.policy
        if tracked.client:
            progress("Recording the run in MLflow")
        tracked.finish(metrics, files, model)
    objective = objective_of(metrics)
    return Closing(
        one_line(result.summary), lambda: _show(result, out, tracked, withheld), objective
    )


def _fit(config: Config, progress: Progress) -> tuple[Config, Result]:
    """Also gives the config with its defaults filled in."""
    groups = ("method", "learner", "kernel", "solver", *OF_ANY_METHOD)
    parts = {g: build(g, getattr(config, g)) for g in groups if getattr(config, g)}
    progress("Simulating the log" if config.system else "Reading the log")
    system, source, keys = None, config.log.path, config.log_keys
    if config.system:
        system, source, keys = simulated(config)
        config = replace(config, n=None if config.horizon else _arrivals(source, keys))
    objective = config.objective or getattr(system, "objective", "average")
    intervals = config.intervals is not False
    log, options = read_log(source, **keys), diagnostic_options(config)
    log = log if system is None else named_after(system, log)
    for text in log.reading.warnings:
        if severity_of(text) is Severity.FLAW:  # Before a long fit is spent on it.
            console.warn(text)
    parts |= {"objective": objective, "seed": config.seed, "diagnostics": options}
    parts["rules"] = config.rule_keys
    if config.task == "what_if":
        result, intervals = what_if(log, **_change(config), **parts, progress=progress), True
    else:
        result = fit(log, **parts, intervals=intervals, system=system, progress=progress)
    if config.simplify:
        result = result.simplify(config.simplify)
    return replace(config, objective=objective, intervals=intervals), result


def _arrivals(frame: Any, keys: dict[str, Any]) -> int:
    """A table of stays has several rows for some."""
    return int(frame[keys["case"]].nunique()) if keys.get("station") else len(frame)


def _change(config: Config) -> dict[str, Any]:
    """What task=what_if is to try."""
    change = {key: getattr(config, key) for key in ("servers", "capacity", "demand", "budget")}
    given = [key for key, value in change.items() if value is not None]
    if given and config.task != "what_if":
        hint = "" if given[0] == "demand" else f", or give today's as log.{given[0]}"
        raise SactError(f"{given[0]} is a change to try. Add task=what_if{hint}.")
    if not given and config.task == "what_if":
        raise SactError(
            "task=what_if needs a change to try: servers=N, capacity=N, budget=N or demand=1.2."
        )
    return {key: change[key] for key in given}


def _spare_the_log(config: Config, out: Path) -> None:
    log = Path(config.log.path or "").expanduser().resolve()
    if log.name in FILES and log.parent == out.resolve():
        raise SactError(f"out='{out}' would replace the log with a fit's {log.name}. Set out.")


def _why_withheld(result: Result, config: Config, caught: list[warnings.WarningMessage]) -> str:
    """Empty where the policy may go to the tracking store."""
    if any(warning.category is RowsKeptWarning for warning in caught):
        return "it holds rows of the log"
    if not config.tracking.pickles and holds_pickle(result.policy.rule, result.policy.schema):
        return "its pickle may hold rows of the log (tracking.pickles=true logs it)"
    return ""


def _show(result: Result, out: Path, tracked: Run, withheld: str) -> None:
    console.say()
    show_fit(result)
    files = "policy/, thresholds.csv, summary.json, figures/"
    console.section("Outputs", [f"{out}  ({files})"], wrap=False)
    console.section("Report", [str(out / "report.html")], wrap=False)
    console.section("Card", [str(out / CARD_FILE)] * ("simplified" in result.summary), wrap=False)
    if tracked.client:
        console.section("Model", [tracked.model_uri or f"not logged, as {withheld}"], wrap=False)
    show_where(tracked)
