"""Covariates that tell how the unit's own stay went, which no one knew as it arrived."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sactfw.constants.audit import (
    BOOKING_SLOT_SECONDS,
    EXACT_LEAK_AGREEMENT,
    FEWEST_ROWS_TO_AUDIT,
    KINDS_VALLEY_RATIO,
    LEAK_AGREEMENT,
    MOST_BOOKED_LENGTHS,
    MOST_MISBANDED_SHARE,
)
from sactfw.constants.reading import LEAKED_STAY_CORRELATION
from sactfw.core.arrays import Floats, Ints
from sactfw.core.remarks import flaw
from sactfw.io.cells.units import HOUR
from sactfw.io.logs.audit.record import Record

ROWS_COMPARED = 2_000
_LAGS = (1, 2, 3, 5, 8, 13, 55, 233)


@dataclass(frozen=True, eq=False)
class _Fact:
    """Something that was known only afterwards, for some rows in their order."""

    name: str
    rows: Ints
    values: Floats
    arrival: Floats | None = None
    """For a moment. All that rises with time follows it, so only overtaking tells."""

    @property
    def is_booked(self) -> bool:
        """Lengths from a short list, or in whole slots, may have been set beforehand."""
        if not (self.values % BOOKING_SLOT_SECONDS).any() and (self.values % HOUR).any():
            return True
        distinct = len(np.unique((self.values / self.values.max()).round(5)))
        return distinct <= min(MOST_BOOKED_LENGTHS, len(self.values) // 5)


def question_leaks(record: Record) -> None:
    covariates, facts = record.covariates, list(_facts(record))
    for name, values in list(covariates.values.items()):
        is_span = name in covariates.spans
        fact = next((f for f in facts if _repeats(values[f.rows], f, is_span)), None)
        if fact is None:
            continue
        symptom = f"'{name}' repeats the unit's own {fact.name}"
        if "covariates" not in record.keys:
            covariates.leave_out(name, f"the unit's own {fact.name}")
            record.source.remarks.note(
                f"{symptom}, and is left out. If it was known on arrival, as a booked length is, "
                "name it in log.covariates."
            )
        elif not fact.is_booked:
            text = (
                f"The covariate {symptom}. Unless that was known on arrival, the rule uses what "
                "no one can tell it, and its gain is overstated. Take it out of log.covariates."
            )
            # A job's size may be known, and fix its service. The wait is never known.
            may_be_known = (
                fact.name == "time in service" or record.keys.get("faulty_stays") == "keep"
            )
            if _repeats(values[fact.rows], fact, False, EXACT_LEAK_AGREEMENT):
                record.warn(text if may_be_known else flaw(text))
            else:
                record.warn(text, harmless=may_be_known)


def _facts(record: Record) -> Iterator[_Fact]:
    arrival, start, departure = record.arrival, record.start, record.departure
    if departure is None:
        return
    end = np.where(np.isinf(departure), np.nan, departure)
    lengths = {"stay": end - arrival}
    if start is not None:
        lengths |= {"wait": start - arrival, "time in service": end - start}
    for name, length in lengths.items():
        # That there will be a wait at all may well be known.
        known = length > 0
        among = known & record.joined
        rows = np.flatnonzero(among if among.sum() >= FEWEST_ROWS_TO_AUDIT else known)
        if len(rows := rows[:ROWS_COMPARED]) >= FEWEST_ROWS_TO_AUDIT:
            yield _Fact(name, rows, length[rows])
            if name == "stay":
                yield _Fact("departure", rows, end[rows], arrival[rows])
    for name, length in _lengths_of_paths(record.head):
        rows = np.flatnonzero((length > 0) & np.isfinite(length))[:ROWS_COMPARED]
        if len(rows) >= FEWEST_ROWS_TO_AUDIT:
            yield _Fact(name, rows, length[rows])


def _lengths_of_paths(record: Record) -> Iterator[tuple[str, Floats]]:
    """Sums over a case's stays, which an export may repeat on each of its rows."""
    if record.paths is None or record.last_departure is None:
        return
    paths = record.own_paths
    stay = paths.departure - paths.arrival
    parts = {"time at all stations": stay}
    if paths.start is not None:
        parts["waits"] = np.nan_to_num(paths.start - paths.arrival)
    for at, name in enumerate(record.state):
        if name in record.stations:
            parts[f"time at '{name}'"] = np.where(paths.station == at, stay, 0)
    yield "time from first to last", record.last_departure - record.arrival
    for name, lengths in parts.items():
        yield name, np.bincount(paths.case, lengths, len(record))


def _repeats(
    covariate: Floats | pd.Categorical, fact: _Fact, is_span: bool, bar: float = LEAK_AGREEMENT
) -> bool:
    """Whether it is the fact in some unit, rounding or set of bands."""
    if isinstance(covariate, pd.Categorical):
        if fact.arrival is not None:
            return False
        codes = np.where(covariate.codes < 0, np.nan, covariate.codes)
        if len(pd.unique(codes)) > len(codes) / 10:
            return False
        covariate = pd.Series(fact.values).groupby(codes).transform("median").to_numpy()
    seen = ~np.isnan(covariate)
    told, truth = covariate[seen], fact.values[seen]
    if (
        len(told) < FEWEST_ROWS_TO_AUDIT
        or (told != np.median(told)).sum() < FEWEST_ROWS_TO_AUDIT / 2
    ):
        return False
    agreement = _steps(told) * _steps(truth)
    if fact.arrival is not None:
        overtaking = _steps(fact.arrival[seen]) * _steps(truth) < 0
        return _direction(agreement, bar) == _direction(agreement[overtaking], bar) == 1
    if is_span and np.corrcoef(told, truth)[0, 1] > LEAKED_STAY_CORRELATION:
        return True
    direction = _direction(agreement, bar)
    return bool(direction) and _cuts_through(direction * told, truth)


def _direction(agreement: Floats, bar: float) -> int:
    """1 if nearly all pairs are in the same order, -1 if in the opposite one, and otherwise 0."""
    untied = agreement[agreement != 0]
    if len(untied) < 2 * FEWEST_ROWS_TO_AUDIT:
        return 0
    same = np.mean(untied > 0)
    return int(same > bar) - int(1 - same > bar)


def _steps(values: Floats) -> Floats:
    """The direction of the change between pairs of rows, near and far."""
    return np.concatenate([np.sign(values[lag:] - values[:-lag]) for lag in _LAGS])


def _cuts_through(told: Floats, truth: Floats) -> bool:
    """Bands part lengths that are all but equal. Kinds of unit overlap, or have few between."""
    if len(np.unique(told)) > MOST_BOOKED_LENGTHS:
        return True
    middle = np.median(told)
    lower = min(told < middle, told <= middle, key=lambda rows: abs(rows.mean() - 0.5))
    cut, fewer = np.sort(truth)[lower.sum()], min(lower.sum(), (~lower).sum())
    if np.sum(truth[lower] > cut) > MOST_MISBANDED_SHARE * fewer:
        return False
    logs = np.unique(np.log(truth).round(5))
    if len(logs) <= 5:
        return False
    reach = max(len(logs) // 100, min(5, len(logs) // 6))
    widths = logs[2 * reach :] - logs[: -2 * reach]
    at = np.searchsorted(logs, np.log(cut).round(5)) - reach
    if not 0 < at < len(widths) - 1:
        return True
    usual = max(np.median(widths[:at]), np.median(widths[at + 1 :]))
    return bool(widths[at] < KINDS_VALLEY_RATIO * usual)
