"""`what_if`: the best rule and its value, for the logged service with a change."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import repeat
from math import isfinite
from numbers import Real
from typing import Any

import numpy as np

from sactfw.api.fitting import conclude, learn, simplifiable
from sactfw.api.result import Result
from sactfw.api.summary import plain
from sactfw.core.components import Method, run_method
from sactfw.core.errors import SactError, require
from sactfw.core.log import Log
from sactfw.core.sample import Sample
from sactfw.core.schema import Schema
from sactfw.core.service import Change
from sactfw.core.state_space import StateSpace
from sactfw.core.threads import one_blas_thread
from sactfw.engines.changing import Changing
from sactfw.evaluation.context import EvaluationContext, vetted
from sactfw.evaluation.diagnostics import Options, Suite
from sactfw.evaluation.obeying import obeying
from sactfw.io.keys import counts_by_queue, quota_size
from sactfw.io.limits import check_limit
from sactfw.io.logs.state import by_column
from sactfw.policy.policy import Policy
from sactfw.policy.service_record import ServiceRecord
from sactfw.policy.training import Training
from sactfw.quota.grid import with_size
from sactfw.recovery.pools import servers_of
from sactfw.recovery.service import by_queue
from sactfw.registry.recipe import make_recipe
from sactfw.replay.changes import changed, servers_now
from sactfw.replay.scenario import Scenario

LEAST_DEMAND, MOST_DEMAND = 0.05, 20.0
MOST_PLACES = 20_000
_SIMPLE_AFTER = (
    "The change's gain sets the simple rule after it against the full rule before it, so it has "
    "what the simple rule gives up taken off."
)
_UNMET_TODAY = (
    "No rule meets the limits in the service as it is. The change is set against the rule that "
    "comes nearest to them."
)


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
    engine: Any = None,
    rules: Mapping[str, Any] | None = None,
    featurizer: Any = None,
    budget: int | None = None,
) -> Result:
    """Learn the best rule for the logged service after a change, and what the change is worth.

    Parameters
    ----------
    log : Log
        It needs the time at which each unit left, or else a quota (`budget` in `read_log`).
    servers : int or dict, optional
        The new number of servers. With several pools, give it by queue, as in {"k": 12}.
    capacity : int or dict, optional
        The new limit on a queue, given in the same way. Where a service has no waiting room,
        either of these two sets both.
    demand : float, optional
        A factor on the rate of arrivals, such as 1.2.
    method, objective, seed, learner, kernel, solver, work, progress, diagnostics, engine, rules
        As for `fit`. They must lead to a rule that prices work. `rules` hold before and after.
    featurizer
        As for `fit`.
    budget : int, optional
        For a log with a quota, the new number of treatments in each period.

    Returns
    -------
    Result
        For the changed service, so that its "logged" value is that of today's practice there.
        `summary["what_if"]["gain"]` has what the change is worth, under the best rule ("policy")
        and under today's practice ("logged"). `summary["what_if"]["verdict"]` judges the first.

    Raises
    ------
    SactError
        If the change is not possible, or the service cannot be replayed.

    Examples
    --------
    >>> import sactfw
    >>> result = sactfw.what_if(sactfw.simulate("ward", n=2000), servers=12)
    >>> result.summary["what_if"]["gain"]["policy"]["low"] > 0
    True
    """
    if not isinstance(log, Log):
        raise SactError(
            f"what_if needs a Log, but got a {type(log).__name__}. Call sactfw.read_log."
        )
    budget = _budget(log.schema, budget, servers, capacity)
    if log.departure is None and budget is None:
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
    objective = objective or "average"
    chosen, recipe = make_recipe(
        log, method, parts, objective, seed, progress, work, engine, featurizer
    )
    suite = Suite.of(diagnostics)
    with one_blas_thread():
        assert recipe.engine is not None
        recipe = replace(recipe, engine=Changing(recipe.engine))
        log, today, seconds = learn(log, chosen, recipe, rules, refusing=False)
        if budget is None:
            asked = _of_service(today, log.schema, servers, capacity, float(demand))
        else:
            asked = _of_quota(today, log.schema, budget, float(demand))
        progress("Planning for the changed service")

        def concluded(context: EvaluationContext) -> Result:
            result = conclude(log, chosen, context, suite, seconds, True, today)
            result.summary["what_if"] = plain(asked.described) | result.summary["what_if"]
            asides = [_UNMET_TODAY] * bool(today.standing and not today.standing.met)
            asides += [_SIMPLE_AFTER] * bool(context.unsimplified)
            result.summary["warnings"] += asides
            result.summary["what_if"]["verdict"]["asides"] += asides
            training = _training(result.policy, asked.sample, asked.change.demand)
            policy = replace(result.policy, schema=asked.schema, training=training)
            return replace(result, policy=policy)

        return simplifiable(_in_changed_service(today, chosen, asked), chosen, concluded)


@dataclass(frozen=True, eq=False)
class _Asked:
    """A change, and the service as it would then be."""

    change: Change
    space: StateSpace
    sample: Sample
    schema: Schema
    described: dict[str, Any]
    """For the summary, with the service as it is under "today"."""


def _of_service(
    today: EvaluationContext, schema: Schema, servers: Any, capacity: Any, demand: float
) -> _Asked:
    _require_priced_work(today)
    now = Scenario.as_logged(today.sample, today.system.follows_paths)
    change = _change(now, schema, servers, capacity, demand)
    then = changed(now, change)
    after, before = (_described(each, schema) for each in (then, now))
    sample, schema = replace(today.sample, service=then.service), _schema(schema, after, before)
    return _Asked(change, then.space, sample, schema, {**after, "today": before})


def _of_quota(today: EvaluationContext, schema: Schema, size: int, demand: float) -> _Asked:
    space = today.sample.space
    assert schema.quota and today.learned
    if today.learned.plan is None:
        raise SactError("what_if needs a rule that is planned for the quota. Use method=sact.")
    quota = replace(schema.quota, size=size)
    check_limit("states", len(space.emptied) * len(quota.counts), "That quota", "Lower log.phases.")
    after, before = (
        {"servers": {}, "capacity": {}, "budget": budget, "demand": factor}
        for budget, factor in ((size, demand), (schema.quota.size, 1.0))
    )
    state = tuple(quota.column if c.name == quota.name else c for c in schema.state)
    settings = {**schema.settings, "budget": {**schema.settings["budget"], "size": size}}
    schema = replace(schema, quota=quota, state=state, settings=settings)
    change = Change(capacity={space.quota: size}, demand=demand)
    return _Asked(change, with_size(space, size), today.sample, schema, {**after, "today": before})


def _budget(schema: Schema, budget: Any, servers: Any, capacity: Any) -> int | None:
    """The size of the quota to plan for, or None for a log without one."""
    if schema.quota is None:
        if budget is not None:
            raise SactError(
                "budget is the new size of a quota, and the log has none. Give today's in "
                "log.budget, as in {size:20,per:8h}."
            )
        return None
    if servers is not None or capacity is not None:
        raise SactError(
            f"{'capacity' if servers is None else 'servers'} is for a queue, and this log has a "
            f"quota. Ask about its size, as in budget={2 * schema.quota.size}, or about demand."
        )
    return schema.quota.size if budget is None else quota_size(budget, "budget")


def _require_priced_work(today: EvaluationContext) -> None:
    learned = today.learned
    assert learned is not None
    if today.planned_by_units:
        return
    notes = {**today.prepared.notes, **learned.notes}
    why = f"the rule has {notes['rule']}" if "rule" in notes else "this method does not"
    why = why if today.sample.service else f"the service is {notes['service']}"
    raise SactError(f"what_if needs a rule that prices work, but {why}.")


def _in_changed_service(
    today: EvaluationContext, method: Method, asked: _Asked
) -> EvaluationContext:
    """The whole method runs again, since it may do more than take the engine's plan."""
    assert isinstance(today.recipe.engine, Changing)
    change, space = asked.change, asked.space
    engine = replace(today.recipe.engine, change=change)
    recipe = replace(today.recipe, engine=engine)
    learned = vetted(run_method(method, today.sample, recipe), today.sample, recipe)
    if not (
        engine.was_asked
        and np.array_equal(learned.rule.space.values, space.values)
        and np.array_equal(learned.rule.space.capacity, space.capacity)
    ):
        raise SactError(
            "what_if needs a rule for the changed service, but this method gave one for today's. "
            "It must plan with `recipe.engine`, and keep the `space` of that plan's rule."
        )
    parts = {n: replace(p, system=p.system.with_change(change)) for n, p in today.parts.items()}
    return obeying(replace(today, recipe=recipe, learned=learned, parts=parts), method)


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


def _training(policy: Policy, changed_sample: Sample, demand: float) -> Training:
    """So that a later log is compared with the service that the rule was planned for."""
    training = policy.training
    assert training is not None
    service = ServiceRecord.of(changed_sample, policy.schema)
    promise = {**(training.promise or {}), "planned_service": True}
    gap = training.gap and training.gap / demand
    return replace(training, service=service, gap=gap, promise=promise)


def _counts(given: Any, key: str, schema: Schema) -> Any:
    if given is None:
        return None
    counts = counts_by_queue(given, key)
    require(counts != {}, key, "one number, or one by queue as in {k:3}", given)
    most = max(counts.values()) if isinstance(counts, Mapping) else counts
    require(most <= MOST_PLACES, key, f"at most {MOST_PLACES:,}", given)
    return by_column(counts, schema.state_names, key) if isinstance(counts, Mapping) else counts


def _change(now: Scenario, schema: Schema, servers: Any, capacity: Any, demand: float) -> Change:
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
    by_pool = {at: n for at, pool in enumerate(pools) if (n := servers_of(pool, servers))}
    limits = by_queue(capacity or {}, schema, queues, "capacity")
    limits = limits if isinstance(limits, Mapping) else {queues[0]: capacity}
    return Change(by_pool, limits, demand)


def _described(scenario: Scenario, schema: Schema) -> dict[str, Any]:
    space, names = scenario.space, schema.state_names

    def whole(count: float) -> int | None:
        return int(count) if isfinite(count) else None

    pools = scenario.service.pools
    return {
        "servers": {names[q]: whole(servers_now(p, space)) for p in pools for q in p.queues},
        "capacity": {names[queue]: whole(space.capacity[queue]) for queue in space.queues},
        "demand": scenario.demand,
    }
