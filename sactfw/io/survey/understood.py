"""A few lines by which a user can tell whether a log was read as they know it."""

from datetime import UTC, datetime

import numpy as np

from sactfw.core.arrays import Floats
from sactfw.core.log import Log
from sactfw.core.paths import Paths
from sactfw.core.schema import in_largest_unit
from sactfw.io.cells.text import counted, shown


def understood(log: Log, first_and_last: tuple[float, float] | None) -> list[str]:
    """`first_and_last` are arrivals on the clock, in seconds from 1970."""
    schema, counts = log.schema, np.bincount(log.action, minlength=len(log.schema.actions))
    each = ", ".join(
        f"{shown(a)} {n / len(log):.0%}" for a, n in zip(schema.actions, counts, strict=True)
    )
    lines = [f"{counted(len(log), 'arrival')}, with {schema.treatment} {each}"]
    if log.time is not None:
        period = f"over {_length(np.ptp(log.time), log)}"
        if first_and_last:
            first, last = (datetime.fromtimestamp(end, UTC) for end in first_and_last)
            period = f"from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}, {period}"
        lines.append(period)
    if log.paths is not None:
        lines += _of_stations(log, log.paths)
    elif log.time is not None and log.departure is not None:
        joining = [at for at, queue in enumerate(schema.joins or ()) if queue]
        stays = (log.departure - log.time)[np.isin(log.action, joining)]
        if np.isfinite(stays).any():
            lines.append(f"stays: {_how_long(stays, log)}")
    for name, lengths in log.state.select_dtypes("number").items():
        rebuilt = ", rebuilt from the times" * (name in schema.rebuilt)
        lines.append(
            f"'{name}' averages {lengths.mean():,.3g}, and reaches {lengths.max():,g}{rebuilt}"
        )
    return lines


def _of_stations(log: Log, paths: Paths) -> list[str]:
    made, stations = np.bincount(paths.case + 1, minlength=len(log) + 1)[1:], log.schema.stations
    shares = {"none": made == 0, "one": made == 1, f"several, up to {made.max():,}": made > 1}
    each = ", ".join(f"{rows.mean():.0%} make {n}" for n, rows in shares.items() if rows.any())
    in_all = f"{counted(len(paths), 'stay')} at {counted(len(stations), 'station')}"
    lines = [f"{in_all}; of the cases, {each}"]
    assert log.time is not None
    if len(
        later := np.unique(paths.case[(paths.case >= 0) & (paths.arrival > log.time[paths.case])])
    ):
        lines.append(f"{len(later) / len(log):.0%} of the cases begin a stay after their arrival")
    for name in stations:
        stays = (paths.departure - paths.arrival)[paths.station == log.state.columns.get_loc(name)]
        if np.isfinite(stays).any():
            lines.append(f"{counted(len(stays), 'stay')} at '{name}': {_how_long(stays, log)}")
    return lines


def _how_long(stays: Floats, log: Log) -> str:
    ended = stays[np.isfinite(stays)]
    usual, long = (_length(stay, log) for stay in np.quantile(ended, [0.5, 0.95]))
    still = f"; {len(stays) - len(ended):,} have not left" * (len(stays) > len(ended))
    return f"half are within {usual}, and 95% within {long}{still}"


def _length(amount: float, log: Log) -> str:
    if log.schema.unit_seconds is None:
        return f"{amount:,.4g} units of time"
    amount, unit = in_largest_unit(amount * log.schema.unit_seconds, up_to="day")
    return f"{amount:,.{int(amount < 10)}f} {unit}s"
