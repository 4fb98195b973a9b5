"""Each station of a network under a rule and today's practice, and which is the bottleneck."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from sactfw.constants.networks import SMALLEST_WORTH_OF_SPEED
from sactfw.core.constraints import OF_WAITING
from sactfw.core.rule import Rule
from sactfw.core.scoring import Score
from sactfw.core.service import Pool
from sactfw.evaluation.by_network.scorer import NetworkScorer
from sactfw.evaluation.context import EvaluationContext
from sactfw.evaluation.results import Estimate
from sactfw.network.model import FittedPaths
from sactfw.replay.changes import servers_now

PACES_SHOWN = (0.05, 0.5, 0.95)


def stations_of(
    context: EvaluationContext,
    scores: Mapping[str, Score],
    waiting_at: Callable[[str, str, int], Estimate],
) -> dict[str, dict[str, Any]]:
    """By name, as in the summary. `waiting_at` takes a rule, an average and a state column."""
    scorer, schema = context.scorer, context.prepared.schema
    if not isinstance(scorer, NetworkScorer):
        return {}
    scenario, paths, uses = scorer.network.scenario, scorer.fitted.paths, scores["policy"].stations
    rule = context.learned.rule if context.learned else None
    parts = _parts(rule, scores["policy"], context) if rule else {}
    worth = {queue: (use.worth_of_speed or 0.0, use.work) for queue, use in uses.items()}
    dearest = max(worth, key=worth.__getitem__)
    least = SMALLEST_WORTH_OF_SPEED * scorer.fitted.typical_effect / scores["policy"].mean_gap
    found = {}
    for number, pool in enumerate(scenario.service.pools):
        for queue in pool.queues:
            name, servers = schema.state[queue].name, servers_now(pool, scenario.space)
            by_rule = {
                key: {
                    "stays": score.stations[queue].stays,
                    "work": score.stations[queue].work,
                    "mean_queue": score.stations[queue].mean_length,
                    **{of: waiting_at(key, of, queue) for of in OF_WAITING},
                }
                for key, score in scores.items()
            }
            found[queue] = (
                name,
                {
                    "servers": int(servers) if np.isfinite(servers) else None,
                    "shares_servers_with": [
                        schema.state[q].name for q in pool.queues if q != queue
                    ],
                    "serves_first": _served_first(paths, pool, schema.actions),
                    "pace": _pace(paths, number),
                    "bottleneck": queue == dearest and worth[queue][0] > least,
                    "worth_of_speed": uses[queue].worth_of_speed,
                    **by_rule,
                    "by_action": parts.get(queue, {}),
                    "backtest": context.backtest.stations[name] if context.backtest else None,
                },
            )
    return dict(found[queue] for queue in sorted(found))


def _parts(rule: Rule, score: Score, context: EvaluationContext) -> dict[int, dict[str, Any]]:
    """By station and treatment: the mean work that it adds there, and the mean cost of that."""
    if rule.path_cost is None or score.met is None:
        return {}
    rows, s = score.met
    costs, work = (
        each.mean(axis=0) for each in rule.path_cost.by_station(context.sample.x[rows], s)
    )
    return {
        station: {
            str(label): {
                "added_work": work[a, at] - work[0, at],
                "cost": costs[a, at] - costs[0, at],
            }
            for a, label in enumerate(context.prepared.schema.actions)
            if a
        }
        for at, station in enumerate(rule.path_cost.stations.tolist())
    }


def _pace(paths: FittedPaths, pool: int) -> list[dict[str, float]] | None:
    """At a low, a usual and a high load, relative to its average in the log."""
    pace = paths.paces[pool]
    if not pace.follows_load:
        return None
    present = paths.logged.found[paths.pool[paths.logged.leg] == pool] + 1
    loads = np.unique(np.quantile(present, PACES_SHOWN, method="nearest")).tolist()
    return [{"present": n, "pace": pace.by_load[min(n, len(pace.by_load) - 1)]} for n in loads]


def _served_first(paths: FittedPaths, pool: Pool, actions: tuple[Any, ...]) -> str | None:
    """None where units are served in turn, or by the ranks of stations that share a pool."""
    legs, own = paths.legs, np.isin(paths.legs.station, pool.queues)
    first = own & (paths.rank == 0)
    if pool.ranked or (first == own).all():
        return None
    if (
        len(np.unique(legs.at_once[first])) == 1
        and not np.isin(legs.at_once[own & ~first], legs.at_once[first]).any()
    ):
        return "new arrivals" if legs.at_once[first][0] else "later stays"
    return f"those given {actions[legs.action[first][0]]}"
