"""A run's metrics, and earlier runs read back from the store."""

import re
from collections.abc import Collection, Iterator, Mapping
from functools import partial
from itertools import chain, count
from typing import Any

import pandas as pd

from sactfw.core.errors import SactError, suggest
from sactfw.tracking.store import Store

JOB_TAG, SWEEP_TAG = "job", "sweep"


def metrics_of(summary: Mapping[str, Any]) -> dict[str, float]:
    """`value` is exact for a simulated system, and otherwise the policy's estimate."""
    metrics = {key: summary[key] for key in ("rows", "fit_seconds", "fit_cpu_seconds")}
    for part in ("value", "gain"):
        for rule, estimate in summary.get(part, {}).items():
            metrics |= _of_estimate(f"{part}_{rule}", estimate)
    if "value_policy" in metrics:
        metrics["value"] = metrics["value_policy"]
    for name, both in summary.get("backtest", {}).items():
        metrics |= {f"backtest_{name}_{side}": number for side, number in both.items()}
    for rule, estimate in summary.get("what_if", {}).get("gain", {}).items():
        metrics |= _of_estimate(f"what_if_gain_{rule}", estimate)
    metrics |= _of_stations(summary.get("stations", {}))
    metrics["sensitivity"] = summary.get("sensitivity", {}).get("to_erase_gain")
    for name, estimate in _under_rules(summary):
        metrics |= _of_estimate(name, estimate) if estimate else {}
    return _numbers(metrics | summary.get("exact", {}))


def _under_rules(summary: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Estimates by name. A rule of a kind that has several is numbered from its second on."""
    named = partial(_named, set())
    for rule in summary.get("rules", ()):
        name = named(rule["kind"], rule.get("by") or rule.get("of"), rule.get("station"))
        yield f"{name}_cost", rule.get("cost")
        yield f"{name}_reached", rule.get("reached")
    for prefix, key in (("outcome", "outcomes"), (None, "waiting")):
        for part, by_rule in summary.get(key, {}).items():
            name = named(prefix, part)
            yield from ((f"{name}_{rule}", by_rule.get(rule)) for rule in ("policy", "logged"))
    yield "simplified_gives_up", summary.get("simplified", {}).get("gives_up")


def _of_stations(stations: Mapping[str, Any]) -> dict[str, Any]:
    metrics, named = dict[str, Any](), partial(_named, set())
    for label, station in stations.items():
        name = named("station", label)
        metrics |= {f"{name}_{key}": station[key] for key in ("bottleneck", "worth_of_speed")}
        for rule in ("policy", "logged"):
            use = station[rule]
            metrics |= {f"{name}_{key}_{rule}": use[key] for key in ("stays", "mean_queue")}
            for key in ("mean_wait", "share_abandoned"):
                metrics |= _of_estimate(f"{name}_{key}_{rule}", use[key])
    return metrics


def _named(taken: set[str], *words: str | None) -> str:
    """A name that is not yet `taken`, and now is."""
    # MLflow refuses most signs in a name, and these words may be a user's.
    stem = re.sub(r"[^A-Za-z0-9]+", "_", "_".join(filter(None, words)))[:100].strip("_")
    name = next(n for n in chain([stem], (f"{stem}_{k}" for k in count(2))) if n not in taken)
    taken.add(name)
    return name


def metrics_of_evaluation(summary: Mapping[str, Any]) -> dict[str, float]:
    """`summary` is value.json."""
    later = summary["follow_up"]
    estimates = {"value_policy": summary, "value_logged": summary["logged"]}
    estimates |= {"gain_over_logged": summary["gain"], "gain_promised": later["promised"]}
    estimates |= {"gain_realised": later["realised"]}
    estimates["gain_without_shifts"] = (later["without_shifts"] or {}).get("gain")
    metrics = {
        "rows": summary["rows"],
        "followed": later["followed"],
        "shifts": len(later["shifts"]),
    }
    metrics["value"] = summary["estimate"]
    metrics |= _of_stations(summary.get("breakdown", {}).get("stations", {}))
    for name, estimate in estimates.items():
        metrics |= _of_estimate(name, estimate) if estimate else {}
    return _numbers(metrics | summary.get("exact", {}))


def _of_estimate(name: str, estimate: Mapping[str, Any]) -> dict[str, Any]:
    ends = {f"{name}_{key}": estimate[key] for key in ("low", "high", "reliable")}
    return {name: estimate["estimate"], **ends}


def _numbers(metrics: Mapping[str, Any]) -> dict[str, float]:
    return {key: float(number) for key, number in metrics.items() if number is not None}


def objective_of(metrics: Mapping[str, float]) -> float | None:
    """What a sweeper minimises: the regret, or else minus the gain of the change or the rule."""
    gain = metrics.get("what_if_gain_policy", metrics.get("gain_over_logged"))
    return metrics.get("regret", None if gain is None else -gain)


def finished_jobs(store: Store, experiment: str, jobs: Collection[str]) -> dict[str, float | None]:
    """The objective of each that has a finished run. A run left open is marked as killed."""
    client, experiment_id = store.open(experiment)
    finished: dict[str, float | None] = {}
    for run in _runs(client, experiment_id):
        job = run.data.tags.get(JOB_TAG)
        if job in jobs and run.info.status == "FINISHED":
            finished.setdefault(job, objective_of(run.data.metrics))
        elif job in jobs and run.info.status == "RUNNING":
            client.set_terminated(run.info.run_id, "KILLED")
    return finished


def read_runs(store: Store, experiment: str) -> pd.DataFrame:
    """A row for each run, newest first: its status, sweep, job, settings (as text) and metrics."""
    client, experiment_id = store.open(experiment, create=False)
    if experiment_id is None:
        known = [stored.name for stored in client.search_experiments()]
        raise SactError(
            f"The store {store} has no experiment '{experiment}'. {suggest(experiment, known)} "
            "Set tracking.experiment."
        )
    rows = [
        {"status": run.info.status, "run_id": run.info.run_id}
        | {tag: run.data.tags.get(tag) for tag in (SWEEP_TAG, JOB_TAG)}
        | run.data.params
        | run.data.metrics
        for run in _runs(client, experiment_id)
    ]
    return pd.DataFrame(rows, columns=None if rows else ["status", SWEEP_TAG, JOB_TAG])


def _runs(client: Any, experiment_id: str | None) -> Iterator[Any]:
    page = client.search_runs([experiment_id])
    yield from page
    while page.token:
        page = client.search_runs([experiment_id], page_token=page.token)
        yield from page
