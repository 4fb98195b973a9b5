"""Activities that have a row for each phase, such as start and complete in an XES log."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sactfw.constants.audit import HARMLESS_STAY_ERROR_SHARE, REPEATED_ACTIVITY_SHARE
from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.io.cells.table import Table, flags, matches
from sactfw.io.keys import Keys, named_columns
from sactfw.io.rows.cases import Cases

_DONE = r"complete?d?|end(ed)?|finish(ed)?|stop(ped)?|done"
_BEGUN = r"start(ed)?|beg[iau]n|schedul(ed?)?|(re)?assign(ed)?"
_OTHER = r"suspend(ed)?|resumed?|withdrawn?|\w*abort\w*|\w*skip\w*|unknown"


@dataclass(frozen=True, eq=False)
class Lifecycle:
    column: str
    done: Bools
    """The rows on which an activity is completed, or that give no phase."""


def find_lifecycle(table: Table, keys: Keys) -> Lifecycle | None:
    """A column without a role that holds nothing but the words for phases."""
    for cells in map(table.at, table.positions_besides(named_columns(keys))):
        if not cells.is_text or not matches(cells.sample, f"{_DONE}|{_BEGUN}|{_OTHER}").all():
            continue
        words = pa.chunked_array([pc.unique(cells.text).drop_null()])
        done = words.filter(matches(words, _DONE))
        if len(done) and matches(words, _BEGUN).any():
            is_done = pc.is_in(cells.text, done.combine_chunks())
            return Lifecycle(cells.name, flags(pc.or_(is_done, cells.text.is_null())))
    return None


def completions(cases: Cases, rows: Bools, activity: Ints, lifecycle: Lifecycle | None) -> Bools:
    """Of `rows`, those on which an activity is over. One without phases is over at once."""
    if lifecycle is None:
        return rows
    rows = rows.copy()
    for code in np.unique(activity[rows]):
        own = rows & (activity == code)
        first, done = cases.earliest(own), cases.earliest(own & lifecycle.done)
        # A column of the case's own status has the same words, but one row for the activity.
        if (done > first).sum() > REPEATED_ACTIVITY_SHARE * (done >= 0).sum():
            rows &= ~own | lifecycle.done
            cases.table.remarks.note(
                f"'{lifecycle.column}' gives the phase of each activity. An outcome or a "
                "departure counts when its activity is complete."
            )
    return rows


def question_repeated_end(
    cases: Cases, rows: Bools, activity: Ints, instant: Floats, arrived: Ints
) -> None:
    """For phases that no column names: the activity of leaving comes again in most cases."""
    first = cases.earliest(rows)
    left = (first >= 0) & (arrived >= 0)
    if not left.any():
        return
    ending = np.append(activity[cases.rows[first]], -1)[cases.case]
    last = cases.latest(rows & (activity == ending), cases.last)
    came, begun, done = (instant[cases.rows[places[left]]] for places in (arrived, first, last))
    again = np.mean(done > begun)
    if again > REPEATED_ACTIVITY_SHARE:
        cases.table.remarks.warn(
            f"The activity in log.departure is logged more than once in {again:.0%} of the cases, "
            "and the first time is taken. If its rows are phases, such as a start and an end, the "
            "stays are too short. Keep only the row on which the unit leaves.",
            harmless=np.nanmean(done - begun) < HARMLESS_STAY_ERROR_SHARE * np.nanmean(done - came),
        )
