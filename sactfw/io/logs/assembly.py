"""From a tidy Table and the keys to a Log."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.errors import SactError
from sactfw.core.log import Log, Reading
from sactfw.core.paths import Paths
from sactfw.core.schema import Cycle, Schema
from sactfw.io.cells.queues import read_arrivals
from sactfw.io.cells.table import Table
from sactfw.io.cells.text import name_key
from sactfw.io.cells.timeline import Timeline, read_timeline
from sactfw.io.cells.times import FIRST_MONDAY
from sactfw.io.cells.units import SECONDS, UNIT_OF_DATES
from sactfw.io.keys import ROLE_KEYS, Keys
from sactfw.io.logs import state as states
from sactfw.io.logs.actions import find_actions, read_action, read_propensity
from sactfw.io.logs.audit.checks import audit
from sactfw.io.logs.audit.record import Record
from sactfw.io.logs.clusters import read_clusters
from sactfw.io.logs.codings import with_codings
from sactfw.io.logs.continuity import find_follows, without_steps
from sactfw.io.logs.covariates import read_covariates
from sactfw.io.logs.cycle import read_cycle
from sactfw.io.logs.direction import in_order_of_queues
from sactfw.io.logs.events import find_service_rows
from sactfw.io.logs.groups import read_groups
from sactfw.io.logs.potential import read_outcomes
from sactfw.io.logs.proposals import read_proposal
from sactfw.io.logs.queues import after_warmup, rebuild_queues, rebuild_stations
from sactfw.io.logs.quota import USED, check_quota_keys, read_quota, with_quota_in_state
from sactfw.io.logs.recent import without_recent
from sactfw.io.logs.roles import find_roles, saved_settings
from sactfw.io.logs.station_names import check_station_names
from sactfw.io.logs.stations import read_stations
from sactfw.io.logs.stays import read_stays
from sactfw.io.logs.texts import read_texts
from sactfw.io.rows.chains import question_chains
from sactfw.io.rows.identifiers import question_repeats
from sactfw.io.rows.shape import one_row_each
from sactfw.io.rows.stays import check_station_keys


def assemble(table: Table, keys: Keys, known: Schema | None) -> Log:
    """`known` is the schema of a policy whose actions, kinds of column and bins must be kept."""
    if not len(table):
        raise SactError("The log has column names but no rows. Export it again.")
    if "budget" in keys:
        check_quota_keys(keys)
    if "station" in keys:
        check_station_keys(keys)
    chained = question_chains(table, keys)
    given, shaped = keys, one_row_each(table, keys)
    table, keys = shaped.table, shaped.keys
    find_roles(table, keys)
    known_stations = known.stations if known else ()
    stations = read_stations(shaped, given, known_stations) if shaped.stays else None
    arrivals, keys = (np.ones(len(table), dtype=bool), keys) if stations else _arrivals(table, keys)
    if arrivals.all() and not given.get("case"):
        table = without_steps(table, keys)
        arrivals = arrivals[: len(table)]
    if not chained:
        question_repeats(table.take(arrivals), keys)
    timeline = stations.timeline if stations else read_timeline(table, keys)
    placed = _kept(table, arrivals, _gaps_in_timeline(timeline))
    treatment = table.column(keys["treatment"])
    actions = _actions(table.take(placed), keys, known)
    action = read_action(treatment, actions, strict=placed)

    budget = (
        read_quota(table, timeline, keys, action, arrivals, known) if "budget" in keys else None
    )
    quota = budget.quota if budget else None
    cycle: Cycle | None
    if budget:
        cycle, phase, keys = budget.cycle, budget.columns, with_quota_in_state(keys)
    else:
        cycle, phase = read_cycle(table, timeline, keys, known.cycle if known else None)
    phase_name = cycle.name if cycle else None
    labels = stations.names if stations else []
    check_station_names(table, keys, labels, known_stations, phase_name)
    names, joins = states.state_names(keys, phase_name, len(actions), labels, len(known_stations))
    keys = keys | ({"joins": joins} if joins else {})
    separate = states.separate_queues(keys, labels)
    capacity = states.capacities(keys, names, phase_name)
    keys = keys | states.service_keys(keys, names)
    if stations:
        keys = keys | ({"capacity": capacity} if capacity else {})
        stays, rebuilt = stations.first_stays, rebuild_stations(table, stations, keys)
    else:
        if arrivals.all():
            timeline = in_order_of_queues(table, timeline, keys, action)
        stays = read_stays(table, timeline, keys, action, arrivals)
        rebuilt = rebuild_queues(table, timeline, keys, action, arrivals, stays.departure)
    placed = _kept(table, placed, stays.faulty)
    derived = rebuilt | phase

    rows = timeline.order[placed[timeline.order]]
    values = {
        n: derived[n][rows] if n in derived else _state(table.take(rows), n, keys, joins or labels)
        for n in names
    }
    absent = {f"no value in '{name}'": pd.isna(column) for name, column in values.items()}
    whole = _kept(
        table,
        np.ones(len(rows), dtype=bool),
        {f"no value in '{treatment.name}'": action[rows] < 0, **absent},
    )
    rows, values = rows[whole], {name: column[whole] for name, column in values.items()}
    _warn_of_rows_lost(table, len(rows), int(arrivals.sum()))

    known_columns = {c.name: c for c in (*known.covariates, *known.state)} if known else {}
    state_columns, state = states.settle_state(
        values, keys, capacity or {}, known_columns, phase_name, separate, quota
    )
    view, time = table.take(rows), _time(timeline, rows, timeline.instant)
    roles = find_roles(table, keys) | {table.position(n): "state" for n in names if n in table}
    progress = np.arange(len(rows), dtype=float) if time is None else time
    start, departure = (
        _time(timeline, rows, instants) for instants in (stays.start, stays.departure)
    )
    covariates = read_covariates(view, keys, roles, progress, known_columns, shaped.left_out)
    outcome = read_outcomes(view, keys, timeline.unit, action[rows], actions)
    outcome = without_recent(outcome, view, keys, timeline, rows, action[rows])
    follows = find_follows(table, timeline, keys, arrivals, action, rows, values)
    paths = stations.paths(rows, names) if stations else None
    audit(
        Record(
            source=table,
            timeline=timeline,
            left=stays.left,
            timing=shaped.timing,
            keys=keys,
            roles=roles,
            covariates=covariates,
            rows=rows,
            action=action[rows],
            outcome=outcome.as_far_as_known,
            state={name: v for name, v in values.items() if not (budget and name == USED)},
            follows=follows,
            start=None if stays.start is None else stays.start[rows],
            departure=None if stays.departure is None else stays.departure[rows],
            stays=shaped.stays,
            stations=labels,
            paths=paths,
        )
    )
    logged = keys.get("propensity")
    propensity = read_propensity(view, logged, action[rows], len(actions)) if logged else None
    proposal = read_proposal(view, keys, actions, covariates, propensity)
    cluster = read_clusters(view, keys, roles, covariates, action[rows], outcome.as_far_as_known)
    groups = read_groups(view, keys, covariates, known_columns)
    usable = after_warmup(timeline, keys, rows)
    if usable is not None:
        table.remarks.leave_out(~usable, "warm-up (left out of fitting only)")
    if budget:
        usable = budget.usable(table, timeline.run, rows, usable)

    schema = Schema(
        treatment=keys["treatment"],
        outcome=outcome.name,
        actions=actions,
        covariates=tuple(covariates.columns),
        state=state_columns,
        joins=tuple(joins) if joins else None,
        capacity=None if capacity is None else tuple(map(capacity.get, names)),
        minimize=keys.get("minimize", False),
        time_unit=timeline.unit,
        cycle=cycle,
        dated=bool(timeline.times and timeline.times.dated),
        rebuilt=(USED,) if budget and USED not in table else tuple(rebuilt),
        weights=outcome.weights,
        stations=tuple(name for name in names if name in labels),
        quota=quota,
    )
    remarks = table.remarks
    if time is not None:
        unit = f"{timeline.unit}s" if timeline.unit else "the log's own unit"
        remarks.note(f"Time is in {unit}, and so is any rate (log.time_unit).")
    if spans := covariates.spans | groups.spans:
        keys = keys | {"spans": spans}
    keys = _for_later_logs(keys, given, timeline)
    schema = replace(schema, settings=saved_settings(keys, remarks.settled, schema))
    return Log(
        schema=with_codings(schema, table.codings, groups.columns),
        covariates=pd.DataFrame(covariates.values, index=state.index, copy=False),
        state=state,
        action=action[rows],
        outcome=outcome.values,
        time=time,
        trajectory=pd.factorize(timeline.run[rows])[0] if keys.get("trajectory") else None,
        propensity=propensity,
        usable=usable,
        follows=None if follows.all() else follows,
        reading=Reading(
            tuple(remarks.notes),
            tuple(remarks.warnings),
            dict(remarks.rows_left_out),
            covariates.left_out,
            period=timeline.period(rows),
        ),
        start=start,
        departure=departure,
        cluster=cluster,
        proposal=proposal,
        groups=pd.DataFrame(groups.values, index=state.index) if groups.columns else None,
        group_columns=tuple(groups.columns),
        parts=outcome.parts,
        texts=read_texts(view, keys),
        potential=outcome.potential,
        recent=outcome.recent,
        paths=None if paths is None else _paths_on_scale(timeline, rows, paths),
    )


def _for_later_logs(keys: Keys, given: Keys, timeline: Timeline) -> Keys:
    if given.get("case"):  # `keys` are for the arrivals, and a later log has rows again.
        keys = keys | {key: given[key] for key in (*ROLE_KEYS, "arrival") if key in given}
    if timeline.times and timeline.times.counted and timeline.unit != UNIT_OF_DATES:
        keys = keys | {"time_unit": timeline.unit}
    return keys


def _arrivals(table: Table, keys: Keys) -> tuple[Bools, Keys]:
    if "event" in keys:
        arrivals = read_arrivals(table, keys)
    else:
        services, event_keys = find_service_rows(table, keys)
        arrivals, keys = ~services, keys | event_keys
    table.remarks.leave_out(~arrivals, "a service event, not an arrival")
    return arrivals, keys


def _gaps_in_timeline(timeline: Timeline) -> dict[str, Bools]:
    return {"no arrival time": np.isnan(timeline.instant), "no trajectory": timeline.run < 0}


def _kept(table: Table, rows: Bools, lacks: dict[str, Any]) -> Bools:
    """`rows` less those with a lack, each counted under its first."""
    for reason, lacking in lacks.items():
        table.remarks.leave_out(rows & lacking, reason)
        rows = rows & ~lacking
    if not rows.any():
        raise SactError(
            f"No rows are left: {_reasons(table.remarks.rows_left_out)}. Check the keys."
        )
    return rows


def _reasons(counts: Counter[str]) -> str:
    return "; ".join(f"{reason} ({count:,})" for reason, count in counts.most_common())


def _warn_of_rows_lost(table: Table, kept: int, arrivals: int) -> None:
    if kept < 0.95 * arrivals:
        table.remarks.warn(
            f"{arrivals - kept:,} of {arrivals:,} arrivals were left out: "
            f"{_reasons(table.remarks.rows_left_out)}. If they differ from the rest, the results "
            "are biased. Fill in what is missing."
        )


def _actions(table: Table, keys: Keys, known: Schema | None) -> tuple[Any, ...]:
    if known and tuple(keys["actions"]) == known.actions:
        return known.actions
    if keys.keys() >= {"actions", "budget", "potential_outcomes"}:  # None need have been tried.
        with suppress(SactError):
            return find_actions(table.column(keys["treatment"]), keys["actions"])
        return tuple(keys["actions"])
    return find_actions(table.column(keys["treatment"]), keys.get("actions"))


def _state(table: Table, name: str, keys: Keys, queues: Sequence[str | None]) -> Any:
    is_code = name_key(name) in map(name_key, keys.get("categorical", ()))
    return states.read_state(table.column(name, "log.state"), name in queues, is_code)


def _time(timeline: Timeline, rows: Ints, instants: Floats | None) -> Floats | None:
    if timeline.times is None or instants is None:
        return None
    return _on_scale(timeline, rows, instants[rows])


def _paths_on_scale(timeline: Timeline, rows: Ints, paths: Paths) -> Paths:
    return replace(
        paths,
        arrival=_on_scale(timeline, rows, paths.arrival),
        start=None if paths.start is None else _on_scale(timeline, rows, paths.start),
        departure=_on_scale(timeline, rows, paths.departure),
    )


def _on_scale(timeline: Timeline, rows: Ints, instants: Floats) -> Floats:
    """Dates count from the Monday before the first of `rows`, at 00:00 on the local clock."""
    times = timeline.times
    if times is None or not times.dated:
        return instants
    first = rows[times.instant[rows].argmin()]
    since_monday = (times.clock[first] - FIRST_MONDAY) % SECONDS["week"]
    return (instants - times.instant[first] + since_monday) / timeline.ticks
