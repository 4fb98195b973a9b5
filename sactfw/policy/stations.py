"""The columns in which a policy shows what each station of a unit's path costs."""

import numpy as np

from sactfw.constants.networks import FEWEST_QUEUES_A_NETWORK
from sactfw.core.arrays import Floats
from sactfw.core.models.paths import WORK, PathCost
from sactfw.core.rule import Rule
from sactfw.core.schema import Schema


def shows_every_state(rule: Rule) -> bool:
    """One or two queues without stations do, whichever engine planned for them."""
    return not rule.space.stations and len(rule.space.queues) < FEWEST_QUEUES_A_NETWORK


def states_to_show(rule: Rule) -> Floats:
    """Every length of each station, with the others empty. The stations' parts add up."""
    assert rule.path_cost is not None
    model, space = rule.path_cost.model, rule.space
    if shows_every_state(rule):
        return space.values
    empty, states = space.emptied.values, list[Floats]()
    for station in rule.path_cost.stations:
        legs = model.paths.legs.station == station
        changes = np.diff(model.prices[:, legs] + model.own[:, legs], axis=2).any(axis=(0, 1, 3))
        longest = min(np.flatnonzero(changes).max(initial=-1) + 1, space.capacity[station])
        lengths = np.arange(int(bool(states)), longest + 1)
        states.append(np.repeat(empty, len(lengths), axis=0))
        states[-1][:, station] = np.resize(lengths, len(states[-1]))
    return np.vstack(states)


def average_thresholds(cost: PathCost, s: Floats) -> Floats:
    """States by actions: of a unit whose path is the average one."""
    model = cost.model
    by_action = (model.at(model.prices, s) * model.average).sum(axis=2) @ model.paths.legs.of_action
    return by_action - by_action[:, :1]


def prices_by_station(cost: PathCost, schema: Schema, s: Floats) -> dict[str, Floats]:
    """The price of work at each station, and where stays begin both at once and later, of each."""
    model, legs, columns = cost.model, cost.model.paths.legs, {}
    prices, work = model.at(model.prices, s)[..., WORK], model.average[:, WORK] + 1e-300
    for station in cost.stations:
        timings = [(legs.station == station) & when for when in (legs.at_once, ~legs.at_once)]
        for prefix, own in zip(("", "later_"), filter(np.any, timings), strict=False):
            name = f"{prefix}price_at_{schema.state[station].name}"
            columns[name] = prices[:, own] @ work[own] / work[own].sum()
    return columns


def prices_by_action(cost: PathCost, s: Floats) -> Floats:
    """States by actions: the price of work over the action's whole average path."""
    model = cost.model
    work = model.average[:, WORK, None] * model.paths.legs.of_action
    return model.at(model.prices, s)[..., WORK] @ work / (work.sum(axis=0) + 1e-300)


def parts_by_station(
    cost: PathCost, schema: Schema, costs: Floats, work: Floats
) -> dict[str, np.ndarray]:
    """From `PathCost.by_station`: what each treatment adds, and where that weighs most."""
    costs, work = (each[:, 1:] - each[:, :1] for each in (costs, work))
    legs, columns = cost.model.paths.legs, dict[str, np.ndarray]()
    names = np.array([schema.state[station].name for station in cost.stations], dtype=object)
    for action, label in enumerate(schema.actions[1:]):
        of = f"_{label}" * (len(schema.actions) > 2)
        for at in np.flatnonzero(
            np.isin(cost.stations, legs.station[np.isin(legs.action, (0, action + 1))])
        ):
            columns[f"cost{of}_at_{names[at]}"] = costs[:, action, at]
            columns[f"added_work{of}_at_{names[at]}"] = work[:, action, at]
    weights = np.abs(costs).max(axis=1)
    return columns | {
        "bottleneck": np.where(weights.any(axis=1), names[weights.argmax(axis=1)], "")
    }
