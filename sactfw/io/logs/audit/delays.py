"""A treatment given long after the arrival, which only those who stayed for it could get."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sactfw.constants.audit import (
    EARLY_LEAVER_BIAS_ERRORS,
    EARLY_LEAVER_FLAW_SHARE,
    FEWEST_ROWS_TO_AUDIT,
    LONGER_STAY_ERRORS,
    MOST_STRAY_STAMP_SHARE,
    STAMPED_SHARE,
    WAIT_QUEUE_CORRELATION,
    WAIT_SIGN_SHARE,
)
from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.errors import SactError
from sactfw.core.remarks import flaw
from sactfw.io.cells.departures import read_moments
from sactfw.io.cells.units import DAY
from sactfw.io.logs.audit.record import Record
from sactfw.io.logs.kinds import kind_of

ROWS_AN_ACTION = 5_000


@dataclass(frozen=True, eq=False)
class _Units:
    """Some rows of each action. Their moments count from their own arrivals."""

    record: Record
    rows: Ints

    @property
    def action(self) -> Ints:
        return self.record.action[self.rows]

    def since_arrival(self, moments: Floats) -> Floats:
        return moments - self.record.arrival[self.rows]


@dataclass(frozen=True, eq=False)
class _Sighting:
    """Where the log shows when the treatment came."""

    name: str
    source: str
    """One of rows (of a case), start and column."""
    treated: Bools
    delay: Floats
    stay: Floats
    """Infinite for a unit that has not left."""

    @property
    def delays(self) -> Floats:
        return np.sort(np.maximum(self.delay[self.treated & ~np.isnan(self.delay)], 0))


def question_late_treatment(record: Record) -> None:
    """Known propensities are those of a draw that was made on arrival."""
    keys = record.keys
    if (
        record.timeline.times is None
        or keys.get("propensity")
        or keys.get("action_taken") == "first"
    ):
        return
    some = [np.flatnonzero(record.action == a)[:ROWS_AN_ACTION] for a in np.unique(record.action)]
    units = _Units(record, np.sort(np.concatenate(some)))
    sightings = [s for s in _sightings(units) if len(s.delays) >= FEWEST_ROWS_TO_AUDIT / 2]
    if not sightings:
        return
    # The action was settled by the time of the first thing that only the treated have.
    first = min(sightings, key=lambda sighting: sighting.delays.mean())
    is_start = any(
        s.source == "start" and s.delays.mean() <= first.delays.mean() for s in sightings
    )
    share, matters = _early_leavers(units, first)
    if not matters or (
        (is_start or first.source == "column") and _is_a_wait(units, first, is_start)
    ):
        return
    if first.source != "rows" and not _treated_stay_longer(first):
        return
    text = (
        f"'{first.name}' shows that units are treated late, on average "
        f"{_length(first.delays.mean(), record)} after their arrival, by when about "
        f"{max(share, 0.01):.0%} of the others had left. Only those who stayed long enough could "
        "be treated, so the treatment gets the credit or blame for whatever goes with staying "
        "(immortal time bias). Keep only the units still there at a set time after arriving, and "
        "take that time as their arrival. If the action was chosen on arrival and only carried "
        "out later, set log.action_taken=first."
    )
    record.warn(text if first.source == "start" else flaw(text))


def _sightings(units: _Units) -> Iterator[_Sighting]:
    record, timing = units.record, units.record.timing
    stay = None if record.departure is None else units.since_arrival(record.departure[units.rows])
    if timing is not None:
        rows = record.rows[units.rows]
        stay = units.since_arrival(timing.ended[rows]) if stay is None else stay
        delay = np.nan_to_num(units.since_arrival(timing.acted[rows]))
        # An action that is written down with the result may have been chosen at any time.
        in_time = delay <= stay if timing.is_activity else (delay < stay) | (delay == 0)
        treated = units.action > 0
        if treated.any() and in_time[treated].mean() > 0.5:
            yield _Sighting(timing.name, "rows", treated, np.where(in_time, delay, np.nan), stay)
    stamps = dict(_other_stamps(units))
    ends = sorted(stamps.values(), key=np.nanmedian) if stay is None else [stay]
    named = [("column", *stamp) for stamp in stamps.items()]
    if record.start is not None:
        delay = units.since_arrival(record.start[units.rows])
        named.insert(0, ("start", record.keys["start"][-1], delay))
    for source, name, delay in named:
        if (stamped := _only_some_actions(units.action, delay)) is None:
            continue
        for end in (np.nan_to_num(end, nan=np.inf, posinf=np.inf) for end in ends):
            if _is_in_mid_stay(units, stamped, delay, end):
                yield _Sighting(name, source, stamped, delay, end)
                break


def _other_stamps(units: _Units) -> Iterator[tuple[str, Floats]]:
    """Each column without a role that has moments on the arrivals' clock."""
    record, times = units.record, units.record.timeline.times
    assert times is not None
    arrival = times.take(record.rows[units.rows])
    in_numbers = not times.dated or times.counted or "date_format" in record.keys
    for cells in record.columns(units.rows):
        if cells.name in record.covariates.values:
            continue
        if kind_of(cells) in (("date", "number") if in_numbers else ("date",)):
            with suppress(SactError):
                moments = read_moments(cells.table, {"start": [cells.name]}, "start", arrival)
                if np.isfinite(moments.instant).any():
                    yield cells.name, units.since_arrival(moments.instant)


def _only_some_actions(action: Ints, delay: Floats) -> Bools | None:
    """The rows of the actions that have this moment, if the others lack it or have it at once."""
    sizes = np.maximum(np.bincount(action), 1)
    stamped = np.bincount(action, ~np.isnan(delay)) / sizes > STAMPED_SHARE
    spared = np.bincount(action, delay > 0) / sizes <= MOST_STRAY_STAMP_SHARE
    rows = stamped[action] & (~spared[action] | ~stamped[action].all())
    return rows if 0 < rows.sum() < len(rows) and spared[action[~rows]].all() else None


def _is_in_mid_stay(units: _Units, treated: Bools, delay: Floats, stay: Floats) -> bool:
    """And so is neither the departure again on a coarser clock, nor something that follows it."""
    rows = treated & ~np.isnan(delay) & np.isfinite(stay)
    if not rows.any():
        return False
    moments = (units.record.arrival[units.rows] + delay)[rows]
    tick = next((t for t in (DAY, 3600.0, 60.0, 1.0) if not (moments % t).any()), 0.0)
    delay, rest = delay[rows], stay[rows] - delay[rows]
    within = np.mean((delay >= -tick) & (rest >= 0)) > STAMPED_SHARE
    return bool(within and np.median(rest) > max(tick, 0.05 * np.median(delay)))


def _early_leavers(units: _Units, seen: _Sighting) -> tuple[float, bool]:
    """The share of the others who left before a treatment would have come, and if it matters."""
    delays, others = seen.delays, ~seen.treated
    if not others.any():
        return 0.0, False
    # Where only the treated have stays, theirs have to stand for all.
    if np.mean(np.isfinite(seen.stay[others]) & (seen.stay[others] > 0)) < 0.5:
        gone = np.mean(1 - np.searchsorted(delays, seen.stay[seen.treated], "right") / len(delays))
        return float(gone), bool(gone > EARLY_LEAVER_FLAW_SHARE)
    missed = 1 - np.searchsorted(delays, seen.stay[others], "right") / len(delays)
    # One whose own action was chosen as late, in mid-stay, was there for the choice.
    own = seen.delay[others]
    chosen = (own > 0) & (own >= np.quantile(delays, 0.1) / 2) & (own < seen.stay[others])
    missed[chosen] = 0
    share, outcome = float(missed.mean()), units.record.outcome[units.rows][others]
    scored = ~np.isnan(outcome)
    if share > EARLY_LEAVER_FLAW_SHARE or not (1 - missed[scored]).sum():
        return share, share > EARLY_LEAVER_FLAW_SHARE
    outcome = outcome[scored]
    bias = np.average(outcome, weights=1 - missed[scored]) - outcome.mean()
    error = outcome.std() * np.sqrt(1 / len(outcome) + 1 / len(delays))
    return share, bool(error and abs(bias) > EARLY_LEAVER_BIAS_ERRORS * error)


def _is_a_wait(units: _Units, seen: _Sighting, is_start: bool) -> bool:
    """A wait for a server grows with the queue. If it is called the start, weaker signs will do."""
    rows = seen.treated & ~np.isnan(seen.delay)
    delay, at = seen.delay[rows], units.rows[rows]
    for lengths in units.record.counts.values():
        ranks = pd.DataFrame({"delay": delay, "queue": lengths[at]})
        if ranks.corr("spearman").iloc[0, 1] > WAIT_QUEUE_CORRELATION:
            return True
    if not is_start:
        return False
    gave_up = (np.isnan(seen.delay) & np.isfinite(seen.stay))[seen.treated]
    came, began = units.record.arrival[at], units.record.arrival[at] + delay
    overtakes = (began[1:] < began[:-1])[(came[:-1] <= came[1:]) & (came[1:] < began[:-1])]
    in_turn = len(overtakes) >= FEWEST_ROWS_TO_AUDIT and overtakes.mean() < WAIT_SIGN_SHARE
    return bool(in_turn or max(gave_up.mean(), np.mean(delay == 0)) > WAIT_SIGN_SHARE)


def _treated_stay_longer(seen: _Sighting) -> bool:
    """As they must if they were picked from among those who stayed."""
    ranks, treated = pd.Series(seen.stay).rank(pct=True).to_numpy(), seen.treated
    if np.isfinite(seen.stay[~treated]).mean() < 0.5:
        return True
    error = np.sqrt((1 / treated.sum() + 1 / (~treated).sum()) / 12)
    return bool(ranks[treated].mean() - ranks[~treated].mean() > LONGER_STAY_ERRORS * error)


def _length(ticks: float, record: Record) -> str:
    if record.timeline.times is None or not record.timeline.times.dated:
        return f"{ticks:.3g}"
    sizes = {"days": DAY, "hours": 3600, "minutes": 60}
    unit = next((unit for unit, size in sizes.items() if ticks >= 2 * size), "seconds")
    return f"{ticks / sizes.get(unit, 1):.0f} {unit}"
