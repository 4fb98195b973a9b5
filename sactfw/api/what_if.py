"""`what_if`: the best rule and its value, for the logged service with a change."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import repeat
from math import isfinite
from numbers import Real
from typing import Any

from sactfw.api.fitting import conclude, learn
from sactfw.api.result import Result
from sactfw.api.summary import plain
from sactfw.core.errors import SactError, require
from sactfw.core.log import Log
from sactfw.core.schema import Schema
from sactfw.core.threads import one_blas_thread
from sactfw.evaluation.diagnostics import Options, Suite
from sactfw.io.keys import counts_by_queue
from sactfw.io.logs.state import by_column
from sactfw.recovery.pools import servers_of
from sactfw.recovery.service import by_queue
from sactfw.registry.recipe import make_recipe
from sactfw.replay.changes import changed, servers_now
from sactfw.replay.layout import fits
from sactfw.replay.stage import Setting
from sactfw.replay.tuning import plan_for

LEAST_DEMAND, MOST_DEMAND = 0.05, 20.0
MOST_PLACES = 20_000


def what_if(
    log: Log,
    servers: Any = None,
    capacity: Any = None,
    demand: float | None = None,
    *,
    method: Any = "sact",
    objective: str | None = None,
    seed: int = 0,
    learner: Any = None,
    kernel: Any = None,
    solver: Any = None,
    work: Any = None,
    progress: Callable[[str], None] = lambda _: None,
    diagnostics: Options | None = None,
) -> Result:
    """The best rule and its value with other `servers`, `capacity` or `demand`, a factor.

    Numbers are by queue, as in {"k": 12}, or one number for a single pool or queue. Where there is
    no waiting room, either sets both. The "logged" value is then that of today's practice in the
    changed service, and `summary["what_if"]` has what the change is worth.
    The other arguments are as for `fit`.
    """
    if not isinstance(log, Log):
        raise SactError(
            f"what_if needs a Log, but got a {type(log).__name__}. Call sactfw.read_log."
        )
    if log.departure is None:
        raise SactError(
            "what_if replays the service, which needs the time at which each unit left. Name its "
            "column in log.departure, or the length of its stay in log.duration."
        )
    demand = 1.0 if demand is None else demand
    usable = isinstance(demand, Real) and LEAST_DEMAND <= demand <= MOST_DEMAND
    require(
        usable, "demand", f"a factor from {LEAST_DEMAND} to {MOST_DEMAND:.0f}, such as 1.2", demand
    )
    servers, capacity = (
        _counts(servers, "servers", log.schema),
        _counts(capacity, "capacity", log.schema),
    )
    parts = {"learner": learner, "kernel": kernel, "solver": solver}
    chosen, recipe = make_recipe(log, method, parts, objective or "average", seed, progress, work)
    suite = Suite.of(diagnostics)
    with one_blas_thread():
        today, seconds = learn(log, chosen, recipe)
        if today.plan is None or today.learned is None:
            notes = {**today.prepared.notes, **(today.learned.notes if today.learned else {})}
            why = f"the rule has {notes['rule']}" if "rule" in notes else "this method does not"
            why = why if today.sample.service else f"the service is {notes['service']}"
            raise SactError(f"what_if needs a rule that prices work, but {why}.")
        setting = _setting(today.plan.setting, log.schema, servers, capacity, float(demand))
        progress("Planning for the changed service")
        plan = plan_for(today.plan.fitted, setting, seed)
        learned = replace(today.learned, rule=plan.rule, fold_rules=plan.fold_rules, priced=plan)
        result = conclude(log, chosen, replace(today, learned=learned), suite, seconds, True, today)
    assert result.assessment is not None
    after, before = (_described(own, log.schema) for own in (setting, today.plan.setting))
    gain = result.assessment.worth_of_change
    result.summary["what_if"] = plain({**after, "today": before, "gain": gain})
    return replace(result, policy=replace(result.policy, schema=_schema(log.schema, after, before)))


def _schema(schema: Schema, after: Mapping[str, Any], before: Mapping[str, Any]) -> Schema:
    """So that a later log of the changed service is read with its own servers and capacity."""
    settings = dict(schema.settings)
    if "servers" in settings:
        given = settings["servers"]
        named = given if isinstance(given, Mapping) else after["servers"]
        settings["servers"] = {queue: after["servers"][queue] for queue in named}
    if after["capacity"] == before["capacity"]:
        return replace(schema, settings=settings)
    limits = dict(zip(schema.state_names, schema.capacity or repeat(None), strict=False))
    settings["capacity"] = limits = limits | after["capacity"]
    return replace(schema, settings=settings, capacity=tuple(limits.values()))


def _counts(given: Any, key: str, schema: Schema) -> Any:
    if given is None:
        return None
    counts = counts_by_queue(given, key)
    most = max(counts.values(), default=0) if isinstance(counts, Mapping) else counts
    require(most <= MOST_PLACES, key, f"at most {MOST_PLACES:,}", given)
    return by_column(counts, schema.state_names, key) if isinstance(counts, Mapping) else counts


def _setting(now: Setting, schema: Schema, servers: Any, capacity: Any, demand: float) -> Setting:
    queues, pools = now.space.queues.tolist(), now.service.pools
    for key, given, count in [
        ("servers", servers, len(pools)),
        ("capacity", capacity, len(queues)),
    ]:
        if isinstance(given, int) and count > 1:
            example = f"{{{schema.state[queues[0]].name}:{given}}}"
            raise SactError(
                f"{key}={given} could be of several queues. Say which, as in {example}."
            )
    servers = by_queue(servers, schema, queues, "servers")
    by_pool = {at: own for at, pool in enumerate(pools) if (own := servers_of(pool, servers))}
    limits = by_queue(capacity or {}, schema, queues, "capacity")
    limits = limits if isinstance(limits, Mapping) else {queues[0]: capacity}
    setting = changed(now, by_pool, limits, demand)
    if not fits(setting.space):
        raise SactError("The changed service has too many states to replay. Give smaller numbers.")
    return setting


def _described(setting: Setting, schema: Schema) -> dict[str, Any]:
    space, names = setting.space, schema.state_names

    def whole(count: float) -> int | None:
        return int(count) if isfinite(count) else None

    pools = setting.service.pools
    return {
        "servers": {names[q]: whole(servers_now(p, space)) for p in pools for q in p.queues},
        "capacity": {names[queue]: whole(space.capacity[queue]) for queue in space.queues},
        "demand": setting.demand,
    }
