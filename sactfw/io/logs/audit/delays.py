"""A treatment given long after the arrival, which only those who stayed for it could get."""

import numpy as np
import pandas as pd

from sactfw.constants.audit import (
    EARLY_LEAVER_BIAS_ERRORS,
    EARLY_LEAVER_FLAW_SHARE,
    FEWEST_ROWS_TO_AUDIT,
    LONGER_STAY_ERRORS,
    RIVAL_QUEUE_ERRORS,
    WAIT_QUEUE_CORRELATION,
    WAIT_SIGN_SHARE,
)
from sactfw.core.remarks import flaw
from sactfw.core.schema import in_largest_unit
from sactfw.io.logs.audit.record import Record
from sactfw.io.logs.audit.sightings import Sighting, Units, find_sightings


def question_late_treatment(record: Record) -> None:
    """Known propensities are those of a draw that was made on arrival."""
    keys = record.keys
    if (
        record.timeline.times is None
        or keys.get("propensity")
        or keys.get("action_taken") == "first"
    ):
        return
    units = Units.of(record)
    sightings = [s for s in find_sightings(units) if len(s.delays) >= FEWEST_ROWS_TO_AUDIT / 2]
    if not sightings:
        return
    # The action was settled by the time of the first thing that only the treated have.
    first = min(sightings, key=lambda sighting: sighting.delays.mean())
    is_start = any(
        s.source == "start" and s.delays.mean() <= first.delays.mean() for s in sightings
    )
    is_certain = first.source == "rows"
    if not is_certain and not _treated_stay_longer(first):
        return
    if (is_start or not is_certain) and _is_a_wait(units, first, is_start):
        return
    share, matters = _early_leavers(units, first)
    if not matters:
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
    record.warn(flaw(text))


def _early_leavers(units: Units, seen: Sighting) -> tuple[float, bool]:
    """The share of the others who left before a treatment would have come, and if it matters."""
    delays, others = seen.delays, ~seen.treated
    if not others.any():
        return 0.0, False
    # Where only the treated have stays, theirs have to stand for all.
    if np.mean(np.isfinite(seen.stay[others]) & (seen.stay[others] > 0)) < 0.5:
        gone = np.mean(1 - np.searchsorted(delays, seen.stay[seen.treated], "right") / len(delays))
        return float(gone), bool(gone > EARLY_LEAVER_FLAW_SHARE)
    there = np.searchsorted(delays, seen.stay[others], "right") / len(delays)
    # One whose own action was chosen as late, in mid-stay, was there for the choice.
    own = seen.delay[others]
    there[(own > 0) & (own >= np.quantile(delays, 0.1) / 2) & (own < 0.95 * seen.stay[others])] = 1
    share, outcome = float(1 - there.mean()), units.record.outcome[units.rows][others]
    scored = ~np.isnan(outcome)
    # Where many left early, outcomes cannot clear the log: all the untreated may be early leavers.
    if share > EARLY_LEAVER_FLAW_SHARE or not there[scored].sum():
        return share, share > EARLY_LEAVER_FLAW_SHARE
    outcome = outcome[scored]
    bias = np.average(outcome, weights=there[scored]) - outcome.mean()
    error = outcome.std() * np.sqrt(1 / len(outcome) + 1 / len(delays))
    return share, bool(error and abs(bias) > EARLY_LEAVER_BIAS_ERRORS * error)


def _is_a_wait(units: Units, seen: Sighting, is_start: bool) -> bool:
    """A wait for a server grows with the queue. If it is called the start, weaker signs will do."""
    record, rows = units.record, seen.treated & ~np.isnan(seen.delay)
    delay, at = seen.delay[rows], units.rows[rows]
    bar = max(WAIT_QUEUE_CORRELATION, RIVAL_QUEUE_ERRORS / np.sqrt(len(delay)))
    for queue in [*record.rebuilt, *(name for name in record.counts if name in record.source)]:
        pairs = pd.DataFrame({"delay": delay, "queue": record.counts[queue][at]})
        # Under a light load few wait at all, which hardly shows in the ranks.
        if max(both.corr().iloc[0, 1] for both in (pairs, pairs.rank())) > bar:
            return True
    if not is_start:
        return False
    gave_up = (np.isnan(seen.delay) & np.isfinite(seen.stay))[seen.treated]
    came, began = record.arrival[at], record.arrival[at] + delay
    overtakes = (began[1:] < began[:-1])[(came[:-1] <= came[1:]) & (came[1:] < began[:-1])]
    in_turn = len(overtakes) >= FEWEST_ROWS_TO_AUDIT and overtakes.mean() < WAIT_SIGN_SHARE
    return bool(in_turn or max(gave_up.mean(), np.mean(delay == 0)) > WAIT_SIGN_SHARE)


def _treated_stay_longer(seen: Sighting) -> bool:
    """As they must if they were picked from among those who stayed."""
    ranks, treated = pd.Series(seen.stay).rank(pct=True).to_numpy(), seen.treated
    if np.isfinite(seen.stay[~treated]).mean() < 0.5:
        return True
    error = np.sqrt((1 / treated.sum() + 1 / (~treated).sum()) / 12)
    return bool(ranks[treated].mean() - ranks[~treated].mean() > LONGER_STAY_ERRORS * error)


def _length(ticks: float, record: Record) -> str:
    if record.timeline.times is None or not record.timeline.times.dated:
        return f"{ticks:.3g}"
    amount, unit = in_largest_unit(ticks, up_to="day")
    return f"{amount:.0f} {unit}s"
