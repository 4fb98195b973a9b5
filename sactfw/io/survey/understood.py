"""A few lines by which a user can tell whether a log was read as they know it."""

from datetime import UTC, datetime

import numpy as np

from sactfw.core.log import Log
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
    if log.time is not None and log.departure is not None:
        joining = [at for at, queue in enumerate(schema.joins or ()) if queue]
        stays = (log.departure - log.time)[np.isin(log.action, joining)]
        if len(ended := stays[np.isfinite(stays)]):
            usual, long = (_length(stay, log) for stay in np.quantile(ended, [0.5, 0.95]))
            still = f"; {len(stays) - len(ended):,} have not left" * (len(stays) > len(ended))
            lines.append(f"stays: half are within {usual}, and 95% within {long}{still}")
    for name, lengths in log.state.select_dtypes("number").items():
        rebuilt = ", rebuilt from the times" * (name in schema.rebuilt)
        lines.append(
            f"'{name}' averages {lengths.mean():,.3g}, and reaches {lengths.max():,g}{rebuilt}"
        )
    return lines


def _length(amount: float, log: Log) -> str:
    if log.schema.unit_seconds is None:
        return f"{amount:,.4g} units of time"
    amount, unit = in_largest_unit(amount * log.schema.unit_seconds, up_to="day")
    return f"{amount:,.{int(amount < 10)}f} {unit}s"
