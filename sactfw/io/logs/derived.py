"""State columns that a table to decide on lacks, worked out from its times as in the fit."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.errors import SactError
from sactfw.core.schema import SECONDS, Schema
from sactfw.io.cells.labels import UNKNOWN, read_labels
from sactfw.io.cells.lone import LoneNumbers, local_clock
from sactfw.io.cells.queues import read_arrivals, rebuild_queue
from sactfw.io.cells.table import Table, quietly
from sactfw.io.cells.text import counted, name_key
from sactfw.io.cells.timeline import read_timeline
from sactfw.io.cells.times import Times, phase_of, read_times
from sactfw.io.logs.quota import Turns, ticks_of
from sactfw.io.logs.stations import read_stations
from sactfw.io.logs.stays import read_stays
from sactfw.io.rows.cases import Shaped
from sactfw.io.rows.identifiers import question_repeats
from sactfw.io.rows.shape import one_row_each

_HISTORY_KEYS = ("time", "gap", "departure", "duration", "treatment", "trajectory", "event")
_SOURCE_KEYS = (*_HISTORY_KEYS, "case", "station")
_TURN_KEYS = ("time", "trajectory")
_STAY_KEYS = ("case", "station", "time", "departure", "duration", "trajectory")
# Eight digits may be a day, as in 20240131.
_NO_DATE = re.compile(r"\d{1,7}(?!\d)")


def source_columns(schema: Schema, keys: Sequence[str] = _SOURCE_KEYS) -> list[str]:
    """The columns from which state can be derived."""
    return [name for key in keys for name in _names(schema, key)]


def derive_state(table: Table, schema: Schema, shaped: Shaped | None = None) -> dict[str, Floats]:
    """`shaped` is what `as_arrivals` made `table` from."""
    derived = {}
    if schema.cycle and schema.cycle.name not in table:
        derived[schema.cycle.name] = _phase(table, schema)
    if schema.quota and schema.cycle and schema.quota.name not in table:
        turns, action = turns_in(table, schema)
        derived[schema.quota.name] = turns.used(action > 0)
    queues = [name for name in schema.settings.get("joins") or () if name and name not in table]
    can_rebuild = schema.rebuilt or any(map(schema.settings.get, ("departure", "duration")))
    if queues and can_rebuild:
        derived |= _queues(table, schema, list(dict.fromkeys(queues)))
    if stations := [name for name in schema.stations if name not in table]:
        derived |= _stations(table, schema, stations, shaped)
    return derived


def with_phase(row: dict[Any, Any], schema: Schema, lone: LoneNumbers | None) -> dict[Any, Any]:
    """The quick way for a row whose time is a number or an ISO time. Else a ValueError."""
    cycle, settings = schema.cycle, schema.settings
    assert cycle is not None
    renamed = name_key(cycle.name) in (name_key(str(name)) for name in row)
    if renamed or len(_names(schema, "time")) > 1 or "date_format" in settings:
        raise ValueError("the phase needs a table")
    clock = row[cycle.time]
    if schema.dated:
        clock = local_clock(clock, settings.get("timezone"), alone=lone is not None)
    elif lone and isinstance(clock, str) and _NO_DATE.match(clock):
        clock = lone.read(clock)
    if not isinstance(clock, int | float) or not math.isfinite(clock):
        raise ValueError("the time is no plain number")
    times = Times(np.array([clock]), np.array([clock]), dated=schema.dated)
    return row | {cycle.name: _phase_at(times, schema)[0]}


def _phase_at(times: Times, schema: Schema) -> Floats:
    cycle = schema.cycle
    assert cycle is not None
    if schema.quota:
        return ticks_of(times, cycle, schema.time_unit) % cycle.phases
    return phase_of(times, cycle.period, cycle.phases, schema.time_unit)


def _names(schema: Schema, key: str) -> list[str]:
    names = schema.settings.get(key) or []
    return [names] if isinstance(names, str) else list(names)


def _phase(table: Table, schema: Schema) -> Floats:
    cycle = schema.cycle
    assert cycle is not None
    names = _names(schema, "time") or [cycle.time]
    times = read_times(table, names, f"Without a column '{cycle.name}', the policy")
    whole_days = times.dateless and schema.settings.get("cycle") != "day"
    if schema.quota and schema.dated:
        whole_days = times.dateless and cycle.seconds(schema.time_unit) > SECONDS["day"]
    if len(table) and (times.dated != schema.dated or whole_days):
        raise SactError(
            f"The policy takes its phase from {'dates' if schema.dated else 'numbers'} in "
            f"'{names[0]}', and here that column holds none. Write the times as the fitted log "
            f"did, or add the column '{cycle.name}'."
        )
    return _phase_at(times, schema)


def turns_in(table: Table, schema: Schema) -> tuple[Turns, Ints]:
    """For a table without the quota used: its order, and each row's action, or -1 if undecided."""
    assert schema.quota and schema.cycle
    lacking = [name for name in source_columns(schema, _TURN_KEYS) if name not in table]
    if lacking or len(table) == 1:
        more = f" with {', '.join(map(repr, lacking))} too" if lacking else ""
        raise SactError(
            f"The policy needs '{schema.quota.name}', the treatments so far in the quota's period, "
            f"and the table has no such column. Add it, or give all the period's units so "
            f"far{more}, from which it is counted."
        )
    _phase(table, schema)  # It refuses times of another kind than the log's.
    timeline = replace(read_timeline(quietly(table), schema.settings), unit=schema.time_unit)
    has_events = all(name in table for name in _names(schema, "event"))
    arrivals = read_arrivals(table, schema.settings if has_events else {})
    action = np.full(len(table), -1)
    if schema.treatment in table:
        action = _logged_actions(table, schema, arrivals)
    return Turns.of(timeline, schema.cycle, schema.quota, arrivals), action


def _logged_actions(table: Table, schema: Schema, arrivals: Bools) -> Ints:
    cells = table.column(schema.treatment)
    action = read_labels(cells, schema.actions).among(schema.actions)
    if (unknown := (action == UNKNOWN) & arrivals).any():
        cells.refuse(
            unknown,
            f"the policy's actions are {list(schema.actions)}",
            "Correct it, or leave it empty for a unit that is yet to be decided.",
        )
    return action


def _queues(table: Table, schema: Schema, queues: list[str]) -> dict[str, Floats]:
    lacking = [name for name in source_columns(schema, _HISTORY_KEYS) if name not in table]
    if lacking:
        raise SactError(
            f"The policy needs the queue length '{queues[0]}', and the table has no such column. "
            f"Add it, or give the units so far with {', '.join(map(repr, lacking))} too, from "
            "which it is rebuilt."
        )
    # A duplicate gets a decision like any row, but joins no queue again.
    settings = {k: v for k, v in schema.settings.items() if k != "start" and (k != "case" or not v)}
    shaped = one_row_each(quietly(table), settings)
    if copies := len(table) - len(shaped.table):
        table.remarks.note(f"{counted(copies, 'exact duplicate')} did not join a queue again.")
    for warning in shaped.table.remarks.warnings:
        table.remarks.warn(warning)
    table = replace(shaped.table, remarks=table.remarks)
    timeline = read_timeline(table, settings)
    arrivals = read_arrivals(table, settings)
    question_repeats(table.take(arrivals), settings)
    action = _logged_actions(table, schema, arrivals)
    departure = read_stays(table, timeline, settings, action, arrivals).departure
    table.remarks.note(
        f"{', '.join(map(repr, queues))} was rebuilt from the logged actions and times, starting "
        "empty. A row without an action joins no queue."
    )
    lengths = (
        rebuild_queue(table, timeline, settings, q, action, arrivals, departure) for q in queues
    )
    return {queue: length[shaped.arrival_of] for queue, length in zip(queues, lengths, strict=True)}


def _stations(
    table: Table, schema: Schema, names: list[str], shaped: Shaped | None
) -> dict[str, Floats]:
    if shaped is None:
        lacking = [name for name in source_columns(schema, _STAY_KEYS) if name not in table]
        raise SactError(
            f"The policy needs the number of units at the station '{names[0]}', and the table has "
            f"no such column. Add it, or give the stays so far with "
            f"{', '.join(map(repr, lacking))} too, from which it is rebuilt."
        )
    lengths = read_stations(shaped, shaped.keys, schema.stations).lengths
    table.remarks.note(
        f"The number of units at {', '.join(map(repr, names))} was rebuilt from the logged stays, "
        "starting empty."
    )
    return {name: lengths[name] for name in names}


def as_arrivals(table: Table, schema: Schema) -> tuple[Table, Schema, Shaped | None]:
    """Where the table has cases: one row for each, the schema that reads it, and how it came."""
    if not has_cases(table, schema):
        return table, schema, None
    spare = ("event", "updated", *(_STAY_KEYS if schema.stations else ()))
    absent = {key for key in spare if not all(name in table for name in _names(schema, key))}
    absent |= {"start"} if schema.stations else set()
    keys = {key: value for key, value in schema.settings.items() if key not in absent}
    shaped = one_row_each(table, keys, to_decide=True)
    return shaped.table, replace(schema, settings=shaped.keys), shaped


def has_cases(table: Table, schema: Schema) -> bool:
    """Rows that have the stations' lengths are stays only if they also say where and when."""
    needed: Sequence[str] = ("case", "station", "time") if schema.stations else ("case",)
    if any(name not in table for name in schema.stations):
        needed = _STAY_KEYS
    return bool(_names(schema, "case")) and all(n in table for n in source_columns(schema, needed))
