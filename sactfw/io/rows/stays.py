"""A row for each stay: a case arrives, and is decided, at the first of its own."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.errors import SactError, are_few
from sactfw.io.cells.codes import combined
from sactfw.io.cells.departures import Moments, read_departures, read_moments
from sactfw.io.cells.labels import Labels, read_labels
from sactfw.io.cells.table import Table, flags
from sactfw.io.cells.text import NO_VALUE, counted, fold, shown
from sactfw.io.cells.timeline import Timeline, read_timeline, runs_backward
from sactfw.io.keys import Keys
from sactfw.io.limits import check_stations
from sactfw.io.rows.cases import Cases, Shaped, StayRows, filled, read_cases
from sactfw.io.rows.duplicates import first_alike
from sactfw.io.rows.updates import find_decisions, or_else, positions

_OF_THE_CASE = ("propensity", "proposal", "cluster", "trajectory")
_RULED_OUT = {
    "joins": "Each station is a queue, and the stays show which ones an action leads to",
    "gap": "Each stay needs its own time, in log.time",
    "event": "A row is then a whole stay, and no event",
    "arrival": "A case arrives at its first row",
    "updated": "A case's stays are in the order of log.time",
}


def check_station_keys(keys: Keys) -> None:
    for key, why in _RULED_OUT.items():
        if keys.get(key):
            raise SactError(f"log.{key} cannot go with log.station. {why}. Leave log.{key} out.")
    needs = [
        (keys.get("case"), "the column that ties a case's stays together. Name it in log.case."),
        (keys.get("time"), "the time at which each stay began. Name its column in log.time."),
        (
            keys.get("departure") or keys.get("duration"),
            "the time at which each stay ended. Name its column in log.departure, or the stay's "
            "length in log.duration.",
        ),
    ]
    for given, what in needs:
        if not given:
            raise SactError(f"log.station needs {what}")


def from_stays(table: Table, keys: Keys, to_decide: bool) -> Shaped:
    stations = _read_stations(table, keys, to_decide)
    case, timeline = read_cases(table, keys), read_timeline(table, keys)
    if keys.get("trajectory"):
        case, timeline = _within_runs(table, keys, case, timeline)
    assert timeline.times is not None
    instant, held = timeline.instant, (stations.codes >= 0) & timeline.placed
    left = read_departures(table, timeline, keys, held)
    began = read_moments(table, keys, "start", timeline.times) if keys.get("start") else None
    ended = np.full(len(table), np.inf) if left is None else np.nan_to_num(left.instant, nan=np.inf)
    served = ended if began is None else np.where(np.isnan(began.instant), ended, began.instant)
    # A stay without its arrival may still show, by its end, that it was the case's first.
    came = np.where(np.isnan(instant), np.nextafter(served, -np.inf), instant)
    by = [came, 1.0 * (stations.codes >= 0), served, ended]
    cases = Cases.ordered(table, case, by, _is_backward(instant, case, timeline.run))
    held &= ~_copies(cases, stations.codes, instant, ended, held)
    if left is not None and keys.get("departure") == keys["time"]:
        left = _until_the_next_row(cases, left, instant, held | (stations.codes < 0))
    _warn_of_stays_lost(table, keys, (stations.codes >= 0) & ~timeline.placed)

    treated = find_decisions(cases, keys, cases.first)[1]
    places = {
        at: or_else(cases.earliest(_has_value(table, at)), cases.first)
        for at in positions(table, keys, *_OF_THE_CASE)
    }
    for key in ("outcome", "potential_outcomes"):
        places |= {at: _last_filled(cases, at) for at in positions(table, keys, key)}
    places |= dict.fromkeys(positions(table, keys, "treatment"), treated)
    columns = [
        (name, cases.values(at, places.get(at, cases.first))) for at, name in enumerate(table.names)
    ]
    timing = None
    if keys.get("treatment", "") in table:
        timing = cases.timing(keys["treatment"], False, instant, cases.first, treated)
    shaped = cases.shaped(keys, cases.first, instant, columns, {}, timing)
    first = np.empty(len(shaped.table), dtype=int)
    first[shaped.arrival_of[cases.rows[cases.first]]] = cases.rows[cases.first]
    return replace(shaped, stays=StayRows(cases, first, stations, held, timeline, left, began))


def _read_stations(table: Table, keys: Keys, to_decide: bool) -> Labels:
    """A mark such as - or none is no station, as an empty cell is."""
    cells = table.column(keys["station"], "log.station")
    labels = read_labels(cells)
    real = np.array([fold(name) not in NO_VALUE for name in labels.names], dtype=bool)
    for name in np.array(labels.names, dtype=object)[~real]:
        table.remarks.note(f"In '{cells.name}', {shown(name)} is taken as no station.")
    if not to_decide:
        if not real.any():
            raise SactError(f"'{cells.name}' has no value in any row. Check log.station.")
        check_stations(int(real.sum()), f"Column '{cells.name}'")
    codes = np.append(np.where(real, np.cumsum(real) - 1, -1), -1)[labels.codes]
    return Labels([name for name, kept in zip(labels.names, real, strict=True) if kept], codes)


def _within_runs(table: Table, keys: Keys, case: Ints, timeline: Timeline) -> tuple[Ints, Timeline]:
    """Trajectories share nothing, and so no case. A row without one is in that of its case."""
    run = timeline.run
    if (run < 0).any():
        by_case = pd.Series(np.where(run < 0, np.nan, run)).groupby(case)
        least, most = (by_case.transform(end).to_numpy() for end in ("min", "max"))
        run = np.where((case >= 0) & (least == most), least, run).astype(int)
        timeline = replace(timeline, run=run, order=np.lexsort((timeline.instant, run)))
    apart = np.full(len(case), -1)
    apart[case >= 0] = combined(case[case >= 0], run[case >= 0])
    if apart.max() > case.max():
        table.remarks.note(
            f"One '{keys['case'][0]}' may be in several trajectories, and is a case of its own in "
            "each."
        )
    return apart, timeline


def _is_backward(instant: Floats, case: Ints, run: Ints) -> bool:
    return runs_backward(instant, case) or runs_backward(instant, run)


def _copies(cases: Cases, station: Ints, came: Floats, ended: Floats, held: Bools) -> Bools:
    """Rows of a stay that another row has, as where exports overlap or a join doubled them."""
    table, copies = cases.table, np.zeros(len(held), dtype=bool)
    rows = cases.rows[held[cases.rows]]
    tied = (np.diff(cases.case[rows]) == 0) & (np.diff(came[rows]) == 0)
    if tied.any():
        rows = rows[np.append(tied, False) | np.append(False, tied)]
        stay = combined(cases.case[rows], station[rows], pd.factorize(came[rows])[0])
        again = pd.DataFrame({"stay": stay, "ended": ended[rows]}).duplicated().to_numpy()
        # The earlier of two exports has a stay as open that the later one has as over.
        over = np.bincount(stay, np.isfinite(ended[rows]) & (ended[rows] > came[rows]))[stay] > 0
        copies[rows] = again | (over & np.isinf(ended[rows]))
    if len(loose := np.flatnonzero(held & (cases.case < 0))):
        copies[loose] = first_alike(table.take(loose)) != np.arange(len(loose))
    table.remarks.leave_out(copies & (cases.case >= 0), "a duplicate of another row's stay")
    return copies


def _until_the_next_row(cases: Cases, left: Moments, instant: Floats, real: Bools) -> Moments:
    """Where one column is both the time and the departure, as in a history of assignments."""
    rows = cases.rows[(real & ~np.isnan(instant))[cases.rows]]
    goes_on = np.diff(cases.case[rows]) == 0
    following = np.full(len(instant), -1)
    following[rows[:-1][goes_on]] = rows[1:][goes_on]
    cases.table.remarks.note("Each stay lasts until the time of its case's next row.")
    return replace(left, instant=np.append(instant, np.nan)[following], clock=None)


def _warn_of_stays_lost(table: Table, keys: Keys, lost: Bools) -> None:
    if lost.any():
        lacking = "time or trajectory" if keys.get("trajectory") else "time"
        table.remarks.warn(
            f"{counted(int(lost.sum()), 'stay')} cannot be placed, for want of a {lacking}: "
            f"{table.name_rows(lost)}. The stations' lengths may be too low. Fill it in.",
            harmless=are_few(lost),
        )


def _has_value(table: Table, position: int) -> Bools:
    cells = table.at(position)
    plain = not cells.is_text and not table.notation.missing
    return filled(cells) if plain else flags(cells.text.is_valid())


def _last_filled(cases: Cases, position: int) -> Ints:
    """NA on a later row hides no value, though it may be a label where the case has no other."""
    valued = cases.latest(_has_value(cases.table, position), cases.last)
    marked = cases.latest(filled(cases.table.at(position)), cases.last)
    return or_else(valued, or_else(marked, cases.last))
