"""The state's columns: which they are, their limits, and their numbers, bins or labels."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sactfw.constants.stays import FEWEST_SEPARATE_QUEUES
from sactfw.core.errors import SactError, suggest
from sactfw.core.schema import Column, Quota
from sactfw.io.cells.labels import read_labels
from sactfw.io.cells.numbers import read_numbers
from sactfw.io.cells.table import Cells
from sactfw.io.cells.text import name_key
from sactfw.io.keys import Keys
from sactfw.io.limits import check_limit, check_stations
from sactfw.io.logs.bins import bin_edges, is_discrete
from sactfw.io.logs.kinds import kind_of, why_not_text


def state_names(
    keys: Keys, phase: str | None, n_actions: int, stations: Sequence[str] = (), known: int = 0
) -> tuple[list[str], Any]:
    """The state's columns, and `joins` in their spelling.

    If a policy has the first `known` of the stations, the others follow all of its columns.
    """
    joins = keys.get("joins")
    if joins is not None and len(joins) != n_actions:
        raise SactError(
            f"log.joins has {len(joins)} entries, but there are {n_actions} actions. Give each "
            "action its queue or null, control first, as in [null,k]."
        )
    names = list(keys.get("state", ()))

    def listed(name: str) -> str:
        near = [listed_name for listed_name in names if name_key(listed_name) == name_key(name)]
        if not near:
            names.append(name)
        return near[0] if near and name not in near else name

    joins = joins and [queue and listed(queue) for queue in joins]
    usual = known or len(stations)
    for name in filter(None, [*stations[:usual], phase, *stations[usual:]]):
        names[names.index(listed(name))] = name
    if not names:
        raise SactError(
            "The log needs a state. Name the columns that show how busy the system was in "
            "log.state, or have queue lengths rebuilt with log.time, log.departure and log.joins. "
            "If each row is a stay at one of several stations, set log.case and log.station. For "
            "a quota that starts afresh each period, set log.budget."
        )
    return names, joins


def separate_queues(keys: Keys, stations: Sequence[str]) -> list[str]:
    """The queues that are modelled one by one, so that the product of their lengths is no limit."""
    queues = list(stations) or list(filter(None, dict.fromkeys(keys.get("joins") or ())))
    timed = keys.get("departure") or keys.get("duration")
    if not stations and not (timed and len(queues) >= FEWEST_SEPARATE_QUEUES):
        return []
    check_stations(len(queues), "The log" if stations else "log.joins")
    return queues


def by_column(setting: Mapping[str, Any], names: Sequence[str], key: str) -> dict[str, Any]:
    spelling = {name_key(name): name for name in names}
    for name in setting:
        if name_key(name) not in spelling:
            raise SactError(
                f"{key} names '{name}', which is no state column. {suggest(name, names)}"
            )
    return {spelling[name_key(name)]: value for name, value in setting.items()}


def capacities(keys: Keys, names: Sequence[str], phase: str | None) -> dict[str, Any] | None:
    capacity = keys.get("capacity")
    if capacity is None:
        return None
    if isinstance(capacity, Mapping):
        return by_column(capacity, names, "log.capacity")
    for those in (names, [name for name in names if name != phase]):
        if len(capacity) == len(those):
            return dict(zip(those, capacity, strict=True))
    raise SactError(
        f"log.capacity has {len(capacity)} entries, but the state has {len(names)}: "
        f"{', '.join(names)}. Give each its limit or null."
    )


def service_keys(keys: Keys, names: Sequence[str]) -> Keys:
    """`servers` and `priority`, in the state's spelling."""
    resolved: Keys = {}
    if isinstance(keys.get("servers"), Mapping):
        resolved["servers"] = by_column(keys["servers"], names, "log.servers")
    if "priority" in keys:
        resolved["priority"] = list(
            by_column(dict.fromkeys(keys["priority"]), names, "log.priority")
        )
    return resolved


def read_state(cells: Cells, is_queue: bool, is_code: bool) -> Any:
    """Numbers with NaN where missing, or else a Categorical."""
    kind = kind_of(cells)
    if kind == "empty":
        raise SactError(f"The state column '{cells.name}' has no values. Check log.state.")
    if is_queue or (kind in ("number", "yes/no") and not is_code):
        values = read_numbers(cells)
        if is_queue and (wrong := (values < 0) | (values % 1 > 0)).any():
            problem = "a queue's length must be discrete: a whole number from 0"
            cells.refuse(wrong, problem, "Correct it, or take the column out of log.joins.")
        return values
    if reason := "dates" if kind == "date" and why_not_text(cells) else why_not_text(cells):
        raise SactError(
            f"The state column '{cells.name}' holds {reason}, so hardly a state comes twice. Use "
            "counts or a few labels in log.state; for the time of day, set log.cycle=day."
        )
    labels = read_labels(cells)
    return pd.Categorical.from_codes(labels.codes, pd.Index(labels.names, dtype=object))


def settle_state(
    values: Mapping[str, Any],
    keys: Keys,
    capacity: Mapping[str, Any],
    known: Mapping[str, Column],
    phase: str | None,
    separate: Sequence[str],
    quota: Quota | None = None,
) -> tuple[tuple[Column, ...], pd.DataFrame]:
    """The columns and their frame, from values of which none is missing."""
    queues = keys.get("joins") or separate
    stations = separate if "station" in keys else ()
    plain = {name: v for name, v in values.items() if not (quota and name == quota.name)}
    wanted = _bins_by_column(plain, keys.get("bins", {}), queues, phase, stations)
    columns, frame = [], {}
    for name, logged in values.items():
        if isinstance(logged, pd.Categorical):
            if name in wanted or capacity.get(name):
                key = "log.bins" if name in wanted else "log.capacity"
                raise SactError(f"{key} needs numbers, but '{name}' holds labels. Leave it out.")
            logged = logged.remove_unused_categories()
            columns.append(Column(name, tuple(logged.categories)))
            frame[name] = np.asarray(logged)
            continue
        if quota and name == quota.name:
            column = quota.column
        elif name in known and known[name].edges:
            column = known[name]
        elif name in wanted:
            column = Column(name, edges=bin_edges(logged, wanted[name], capacity.get(name)))
        elif is_discrete(logged, name in queues):
            column = Column(name)
        else:
            raise SactError(
                f"The state column '{name}' is not discrete: it has {len(pd.unique(logged)):,} "
                f"different values in {len(logged):,} rows, such as "
                f"{logged[np.argmax(logged % 1 > 0)]:g}. "
                "Group them with log.bins=8, or make it a covariate."
            )
        logged = column.binned(logged)
        columns.append(column)
        is_whole = not (logged % 1).any() and (np.abs(logged) < 2.0**63).all()
        frame[name] = logged.astype(int) if is_whole else logged
    state = pd.DataFrame(frame)
    remedy = "Use fewer columns in log.state, or group their values with log.bins."
    if joint := [name for name in state if name not in separate]:
        check_limit("states", len(state[joint].drop_duplicates()), "The log", remedy)
    return tuple(columns), state


def _bins_by_column(
    values: Mapping[str, Any],
    bins: Any,
    queues: Sequence[str | None],
    phase: str | None,
    stations: Sequence[str],
) -> dict[str, Any]:
    """Bins that name no column are for those that need them, or else for those wider than them."""
    names = [name for name in values if name != phase]
    others = [name for name in names if name not in stations]
    named = by_column(bins, names, "log.bins") if isinstance(bins, Mapping) else None
    for name in stations:
        if not others if named is None else name in named:
            raise SactError(
                f"log.bins cannot group the lengths of the station '{name}': its units are "
                "counted one by one. Keep log.bins for other columns of log.state, or leave it out."
            )
    if named is not None:
        return named
    names = [name for name in others if not isinstance(values[name], pd.Categorical)]
    count = bins if isinstance(bins, int) else len(bins)
    needy = [name for name in names if not is_discrete(values[name], name in queues)]
    return dict.fromkeys(needy or [n for n in names if len(pd.unique(values[n])) > count], bins)
