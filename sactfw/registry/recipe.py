"""Turns the user's choices into a method and its recipe, refusing what cannot work."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sactfw.core.components import Featurizer, Method, Recipe, Work
from sactfw.core.errors import SactError, require
from sactfw.core.log import Log
from sactfw.core.sample import Sample
from sactfw.registry.discovery import registry, resolve


def check_objective(objective: str, log: Log) -> None:
    require(objective in ("average", "rate"), "objective", "'average' or 'rate'", objective)
    if objective == "rate" and not _time_passes(log):
        raise SactError(
            "objective=rate is a reward for each unit of time, but the log has no times that "
            "differ. Name the arrival time's column with log.time, or use objective=average."
        )


def _time_passes(log: Log) -> bool:
    """Between any two usable rows of one trajectory."""
    if log.time is None:
        return False
    passes = np.diff(log.time) > 0
    if log.trajectory is not None:
        passes &= np.diff(log.trajectory) == 0
    if log.follows is not None:
        passes &= log.follows[1:]
    return bool((passes if log.usable is None else passes & log.usable[:-1]).any())


def work_model(log: Log, choice: Any) -> Work | None:
    if log.departure is not None:
        return resolve("work", "auto" if choice is None else choice)
    if choice is not None:
        raise SactError(
            "work needs the time at which each unit left. Name its column in log.departure, or "
            "leave work out."
        )
    return None


def featurizer_for(log: Log, choice: Any) -> Featurizer | None:
    if log.texts is not None:
        return resolve("featurizer", "words" if choice is None else choice)
    if choice is not None:
        raise SactError("featurizer needs text. Name its column in log.text, or leave it out.")
    return None


def make_recipe(
    log: Log,
    method: Any,
    parts: Mapping[str, Any],
    objective: str,
    seed: int,
    progress: Callable[[str], None] = lambda _: None,
    work: Any = None,
    engine: Any = None,
    featurizer: Any = None,
) -> tuple[Method, Recipe]:
    """`parts` holds the learner, kernel and solver asked for, None for the method's default."""
    check_objective(objective, log)
    require(0 <= seed < 2**31 - 1000, "seed", "from 0 to about two billion", seed)
    chosen: Method = resolve("method", method)
    for group, choice in parts.items():
        if choice is not None and group not in chosen.parts:
            name = registry().entry_of(chosen).name
            raise SactError(f"method={name} uses no {group}. Leave {group} out.")
    built = {
        group: resolve(group, default if parts.get(group) is None else parts[group])
        for group, default in chosen.parts.items()
    }
    if (work := work_model(log, work)) is not None:
        built["work"] = work
    if (featurizer := featurizer_for(log, featurizer)) is not None:
        built["featurizer"] = featurizer
    built["engine"] = resolve("engine", "auto" if engine is None else engine)
    for part in (chosen, *built.values()):
        if len(log.schema.actions) > (part.max_actions or len(log.schema.actions)):
            raise SactError(
                f"{part.group}={registry().entry_of(part).name} handles only {part.max_actions} "
                f"actions, but the log has {len(log.schema.actions)}. Choose another {part.group}."
            )
    for part in (chosen, *built.values()):
        part.warm_up()
    named = registry().entry_of(built["engine"]).name != "auto"
    return chosen, Recipe(objective, seed, progress=progress, engine_named=named, **built)


def with_engine_chosen(recipe: Recipe, sample: Sample) -> Recipe:
    """The one place where a run's engine is chosen."""
    return replace(recipe, engine=resolve("engine", recipe.engine or "auto").choose(sample))
