"""The few stations whose lengths a network's card or tree may read."""

import numpy as np

from sactfw.constants.cards import MOST_STATIONS_READ
from sactfw.core.rule import Rule
from sactfw.explain.cases import Cases
from sactfw.explain.drivers import changed_by_station


def unread_stations(rule: Rule, cases: Cases) -> dict[int, float]:
    """The state columns of those that change the fewest decisions, each with its usual length."""
    space = rule.space
    most = MOST_STATIONS_READ - (len(space.emptied) > 1)
    if not (rule.path_cost or space.stations) or len(space.queues) <= most:
        return {}
    changed = changed_by_station(rule, cases, space.queues)
    ranked = sorted(changed, key=changed.__getitem__, reverse=True)
    return {station: float(np.round(cases.s[:, station].mean())) for station in ranked[most:]}
