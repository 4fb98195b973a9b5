"""A later log is read with the fit's keys, but its servers and capacity may no longer hold."""

from dataclasses import replace

from sactfw.api.later.log import LaterLog
from sactfw.api.later.room import walls_in
from sactfw.api.later.staffing import SERVERS, shifts_in_staffing
from sactfw.core.log import Log
from sactfw.core.remarks import note


def as_it_now_runs(later: LaterLog) -> Log:
    """The same log where nothing that it took from the fit is outdated."""
    log, earlier = later.log, later.policy.schema
    schema, notes = log.schema, []
    inherited = "servers" in schema.settings and (
        schema.settings["servers"] == earlier.settings.get("servers")
    )
    if inherited and any(shift.name == SERVERS for shift in shifts_in_staffing(later)):
        settings = {key: value for key, value in schema.settings.items() if key != "servers"}
        schema = replace(schema, settings=settings)
        notes.append("The fit's log.servers no longer holds, so the times give the number.")
    if schema.capacity == earlier.capacity and (walls := walls_in(later)):
        inferred = (
            None if limit == float("inf") else int(limit) for limit in later.sample.space.capacity
        )
        limits = dict(zip(schema.state_names, inferred, strict=True)) | walls
        schema = replace(schema, capacity=tuple(limits.values()))
        notes += [f"'{name}' is taken to be full at {length}." for name, length in walls.items()]
    if not notes:
        return log
    reading = replace(log.reading, warnings=(*log.reading.warnings, *map(note, notes)))
    return replace(log, schema=schema, reading=reading)
