"""Stata, SAS and SPSS keep times as plain numbers, and only a column's display format says so."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from sactfw.core.arrays import Floats
from sactfw.io.cells.units import DAY

_EPOCHS = {"Stata": "1960-01-01", "SAS": "1960-01-01", "SPSS": "1582-10-14"}
_YEARS_1_TO_9999 = (-62_135_596_800, 253_402_300_800)
# A format may show only a moment's time of day. No length is this long, and no log that old.
_LONGEST_LENGTH = 10 * 365 * DAY
# The days that began after a leap second, which Stata's %tC counts.
_LEAPS = np.array(
    [f"{year}-07" for year in (1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015)]
    + [f"{year}-01" for year in (*range(1973, 1981), 1988, 1990, 1991, 1996, 1999, 2006, 2009)]
    + ["2017-01"],
    dtype="datetime64[s]",
)


@dataclass(frozen=True)
class Family:
    shows: str
    """moment, date, clock (a time of day or a length) or length."""
    counts: str
    """A key of `_SECONDS` or `_MONTHS`, or week."""


_SECONDS = {"ms": 1e-3, "ms with leaps": 1e-3, "s": 1.0, "day": DAY}
_MONTHS = {"month": 1, "quarter": 3, "half": 6}
_STATA_CLOCK = r"(?:[Hh]{2}|MM|mm|SS|ss|\.s+|[AaPp]\.?[Mm]\.?|!.|[\W_])+"
_SAS_ISO = r"(?:[BE]|IS)8601"
# The first that matches counts. Widths and decimals are taken off first, except in Stata.
_FAMILIES = {
    "Stata": {
        rf"%-?tc{_STATA_CLOCK}": Family("clock", "ms"),
        rf"%-?tC{_STATA_CLOCK}": Family("clock", "ms with leaps"),
        r"%-?tc.*": Family("moment", "ms"),
        r"%-?tC.*": Family("moment", "ms with leaps"),
        r"%-?t?d.*": Family("date", "day"),
        r"%-?tw.*": Family("date", "week"),
        r"%-?tm.*": Family("date", "month"),
        r"%-?tq.*": Family("date", "quarter"),
        r"%-?th.*": Family("date", "half"),
    },
    "SAS": {
        rf"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|{_SAS_ISO}(D[NTXZ]|LX)"
        r"|NLDATM[A-Z]*|[A-Z]{3}DFDT": Family("moment", "s"),
        rf"TIME|TIMEAMPM|TOD|HHMM|{_SAS_ISO}(T[MXZ]|LZ)|NLTIM(E|AP)": Family("clock", "s"),
        r"HOUR|MMSS": Family("length", "s"),
        r"DATE|DAY|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|YYMON|MONYY|MONNAME|MONTH|YEAR"
        r"|DOWNAME|JULDAY|JULIAN|QTRR?|(WEEK|WORD)DAT[EX]|WEEKDAY|(YY)?WEEK[UVW]|MINGUO|NENGO"
        rf"|H(EB)?DATE|{_SAS_ISO}DA|NLDATE[A-Z]*"
        r"|[A-Z]{3}DF(DD|DE|DN|DWN|MN|MY|WDX|WKX)": Family("date", "day"),
    },
    "SPSS": {
        r"DATETIME|YMDHMS": Family("moment", "s"),
        r"[AEJS]?DATE|QYR|MOYR|WKYR": Family("date", "s"),
        r"TIME": Family("clock", "s"),
        r"[DM]TIME": Family("length", "s"),
    },
}


def format_name(display: str) -> str:
    """A SAS or SPSS format without its width and decimals."""
    return re.sub(r"\d*(\.\d*)?$", "", display.strip().upper())


def family_of(program: str, display: str | None) -> Family | None:
    name = (display or "") if program == "Stata" else format_name(display or "")
    families = _FAMILIES[program].items()
    return next((family for pattern, family in families if re.fullmatch(pattern, name)), None)


def to_times(numbers: Floats, program: str, family: Family) -> pa.ChunkedArray:
    """Null where a number is no time of the years 1 to 9999."""
    epoch = float(np.datetime64(_EPOCHS[program], "s").astype(np.int64))
    with np.errstate(over="ignore", invalid="ignore"):
        seconds = _elapsed(numbers, family.counts, epoch)
        possible = (_YEARS_1_TO_9999[0] <= seconds + epoch) & (
            seconds + epoch < _YEARS_1_TO_9999[1]
        )
    micro = np.round(np.where(possible, seconds, 0) * 1e6).astype(np.int64)
    held = seconds[possible]
    kind = pa.timestamp("us")
    if family.shows in ("clock", "length") and 2 * (held > _LONGEST_LENGTH).sum() <= len(held):
        is_clock = family.shows == "clock" and ((held >= 0) & (held < DAY)).all()
        kind = pa.time64("us") if is_clock else pa.duration("us")
    else:
        micro += int(epoch) * 10**6
    times = pa.chunked_array([pa.array(micro, mask=~possible).cast(kind)])
    return times.cast(pa.date32()) if family.shows == "date" and not (held % DAY).any() else times


def _elapsed(numbers: Floats, counts: str, epoch: float) -> Floats:
    """Seconds from the epoch."""
    if counts in _SECONDS:
        seconds = numbers * _SECONDS[counts]
        if counts == "day":
            # In SAS a date's format may stand over seconds. As days they would pass the year 9999.
            too_late = seconds + epoch >= _YEARS_1_TO_9999[1]
            are_seconds = 2 * too_late.sum() > np.isfinite(numbers).sum()
            return numbers if are_seconds else np.round(seconds, 3)
        if counts == "ms with leaps":
            leaps = np.sort(_LEAPS).astype(np.int64) - epoch + np.arange(1, len(_LEAPS) + 1)
            return seconds - np.searchsorted(leaps, seconds, side="right")
        return seconds
    usable = np.abs(numbers) < 1e6
    whole = np.floor(np.where(usable, numbers, 0)).astype(np.int64)
    # Stata's year has 52 weeks, of which the last is longer.
    months, days = (
        (whole // 52 * 12, whole % 52 * 7) if counts == "week" else (whole * _MONTHS[counts], 0)
    )
    starts = (np.datetime64("1960-01") + months).astype("datetime64[s]").astype(np.int64)
    return np.where(usable, starts - epoch + days * DAY, np.nan)
