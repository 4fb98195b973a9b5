"""The regret of one method on one simulated log, which most parts are made of."""

from functools import cache
from typing import Any

import sactfw
from benchmarks.part import Job, Result, Sizes
from sactfw.registry.discovery import resolve

# A method's name, options and parts, for each label that is not simply a method's name.
VARIANTS: dict[str, dict[str, Any]] = {
    "cql_best": {"name": "cql", "target_update_interval": 100},
    "fqi_best": {"name": "fqi", "min_samples_leaf": 5},
    "forest_threshold": {"name": "single_threshold", "parts": {"learner": "causal_forest"}},
    "sact_paper_pooled": {
        "name": "sact_paper",
        "baseline_reward": "pooled",
        "parts": {"kernel": "auto"},
    },
}
BRIEF_TRAINING: dict[str, dict[str, Any]] = {
    "fqi": {"iterations": 2, "trees": 4, "rate_multiples": [1.0]},
    "cql": {"epochs": 1, "rate_multiples": [1.0]},
}


def regret_job(
    sizes: Sizes,
    method: str,
    system: Any,
    size: int,
    seed: int,
    discount: float | None = None,
    **labels: Any,
) -> Job:
    """Labelled with the system's name and the full size, unless `labels` say otherwise."""
    arguments = {"method": method, "system": system, "length": sizes.rows(size), "seed": seed}
    labels = {"label": name_of(system), "size": size} | labels
    arguments |= {} if discount is None else {"discount": discount}
    return Job(regret, arguments | sizes.brief, labels)


def direct_job(system: str) -> Job:
    return Job(direct_regret, {"system": system}, {"method": "true_direct", "label": system})


def name_of(system: Any) -> str:
    return system if isinstance(system, str) else system["name"]


def size_name(system: Any) -> str:
    """As in the paper."""
    return "horizon" if name_of(system) == "support" else "arrivals"


def regret(
    method: str, system: Any, length: int, seed: int, brief: bool = False, **options: Any
) -> Result:
    _warm_up(method)
    chosen = resolve("system", system)
    log = sactfw.read_log(_frame(system, length, seed), **chosen.log_settings())
    result = _fit(log, method, brief, options, objective=chosen.objective, seed=seed)
    exact, seconds = sactfw.exact(chosen, result.policy), result.summary["fit_cpu_seconds"]
    return {"regret": exact["regret"], "optimal": exact["optimal"], "fit_seconds": seconds}


def direct_regret(system: str) -> Result:
    """Of the direct rule with the true effects."""
    return {"regret": sactfw.truth(system).direct.regret}


def _frame(system: Any, length: int, seed: int) -> Any:
    extent = {"horizon" if size_name(system) == "horizon" else "n": length}
    return resolve("system", system).simulate(seed=seed, **extent)


def _fit(log: Any, label: str, brief: bool, options: dict[str, Any], **arguments: Any) -> Any:
    method = VARIANTS.get(label, {"name": label}) | options
    parts = method.pop("parts", {})
    if brief:
        method |= BRIEF_TRAINING.get(method["name"], {})
        defaults = sactfw.component("method", method["name"]).parts
        if {**defaults, **parts}.get("learner") == "causal_forest":
            parts = parts | {"learner": {"name": "causal_forest", "trees": 8}}
    return sactfw.fit(log, method, intervals=False, **parts, **arguments)


@cache
def _warm_up(method: str) -> None:
    """Importing a library and compiling are no part of training."""
    _fit(sactfw.simulate("finite", n=300), method, True, {})
