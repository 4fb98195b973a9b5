"""The phase of a daily, weekly or other cycle, as a state column."""

import numpy as np

from sactfw.core.arrays import Floats
from sactfw.core.errors import SactError
from sactfw.core.schema import Cycle
from sactfw.io.cells.numbers import read_numbers, try_numbers
from sactfw.io.cells.table import Table
from sactfw.io.cells.text import name_key
from sactfw.io.cells.timeline import Timeline
from sactfw.io.cells.times import phase_of
from sactfw.io.keys import Keys, span_in

PHASE = "phase"
USUAL_PHASES = 6


def read_cycle(
    table: Table, timeline: Timeline, keys: Keys, known: Cycle | None
) -> tuple[Cycle | None, dict[str, Floats]]:
    """The cycle and its column. A column `phase` of the log's own counts if the state names it."""
    if "cycle" not in keys:
        if "phases" in keys:
            raise SactError("log.phases needs log.cycle. Set it to day, week or a period.")
        return None, {}
    times, name = timeline.times, known.name if known else PHASE
    in_state = name_key(name) in map(name_key, keys.get("state", ()))
    given = name in table and (in_state or known is not None)
    if not given and (times is None or "time" not in keys):
        raise SactError("log.cycle needs the arrival times. Name their column in log.time.")
    period = span_in(keys["cycle"], timeline.unit, "log.cycle")
    phases = keys.get("phases", 7 if keys["cycle"] == "week" else USUAL_PHASES)
    if given or times is None:
        cells = table.column(name)
        phase = read_numbers(cells)
        if (wrong := ~np.isin(phase, range(phases)) & ~np.isnan(phase)).any():
            remedy = f"Set log.phases to match, or take '{name}' out of log.state."
            cells.refuse(wrong, f"the phases are 0 to {phases - 1}", remedy)
    else:
        phase = phase_of(times, period, phases, timeline.unit)
        if name in table and not np.array_equal(try_numbers(table.column(name))[0], phase):
            name = f"cycle_{name}"  # The log's own column of that name means something else.
        of = (
            f"the {keys['cycle']}"
            if keys["cycle"] in ("day", "week")
            else f"a cycle of {keys['cycle']}"
        )
        table.remarks.note(f"'{name}' is which of {phases} equal parts of {of} a unit arrived in.")
    return Cycle(name, keys.get("time", [name])[0], period, phases), {name: phase}
