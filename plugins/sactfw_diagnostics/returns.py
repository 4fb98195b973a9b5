"""Whether units that were turned away come back to the servers, unseen by the log."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from sactfw.plugin import Audit, Diagnostic, Finding, Floats, Ints
from sactfw_diagnostics.association import centred
from sactfw_diagnostics.constants import (
    FEWEST_CYCLES,
    FEWEST_ROWS_TO_CHECK,
    FEWEST_SPANS_OF_A_LAG,
    REGULAR_RETURN_LINK,
    RETURN_FALSE_ALARM_RATE,
    RETURN_LAGS,
    RUSH_RETURN_LINK,
    SMALLEST_RETURN_LINK,
    SMALLEST_WAITING_SHARE,
    STEADY_RETURN_FALSE_ALARM_RATE,
)
from sactfw_diagnostics.cycles import SECONDS
from sactfw_diagnostics.surplus import Timeline

# Enough to find any link that is large enough to report.
MOST_ROWS = 100_000
BATCHES = 40

_REMEDY = (
    "Export every stay, the returns too, and name the columns of the station and of the case in "
    "log.station and log.case."
)


@dataclass(frozen=True)
class _Echo:
    """How clearly a pool's delays follow a surplus of units turned away, at one lag."""

    queues: tuple[int, ...]
    errors: float
    by_rushes: float
    """The standard errors that rushes or appointments could account for."""
    level: float


@dataclass
class HiddenReturns(Diagnostic):
    """Tests whether waits grow after more units than usual were turned away."""

    title = "Do those who are turned away stay away?"
    stage = "sample"
    undermines = "units that were turned away seem to come back, and the log lacks those stays"
    spares_logged = True

    def check(self, audit: Audit) -> Finding:
        if audit.schema.stations:
            return Finding.skipped("The log has every stay of a case (log.station).")
        if audit.sample.service is None:
            return Finding.skipped("This needs departures (log.departure) and queues.")
        echoes = list(_echoes(audit))
        if not echoes:
            return Finding.skipped("The log has too few rows, or too few that were turned away.")
        tests = len({echo.queues for echo in echoes}) * len(RETURN_LAGS)
        smallest = SMALLEST_RETURN_LINK * min(len(audit.sample), MOST_ROWS) ** 0.5

        def margin(echo: _Echo) -> float:
            return echo.errors - max(-ndtri(echo.level / tests), smallest)

        suspects = [echo for echo in echoes if margin(echo) > 0]
        if not suspects:
            errors = max(echo.errors for echo in echoes)
            return Finding.ok(
                errors,
                "Stays do not clearly grow longer after units were turned away (at most "
                f"{errors:z.1f} standard errors). Only returns that delay others would show.",
            )
        echo = max(suspects, key=lambda one: margin(one) - one.by_rushes)
        names = " and ".join(f"'{audit.schema.state[queue].name}'" for queue in echo.queues)
        finding = (
            f"Units in {names} stay longer than the log's queue explains after more than usual "
            f"were turned away ({echo.errors:.1f} standard errors)."
        )
        if margin(echo) <= echo.by_rushes:
            return Finding.note(
                echo.errors,
                f"{finding} The log cannot settle whether they come back, as arrivals that come in "
                "rushes or by appointment can give the same sign.",
                f"If they do come back, the gain is overstated. {_REMEDY}",
            )
        return Finding.warning(
            echo.errors,
            f"{finding} Some of those seem to come back as work that the log lacks, so turning "
            "them away frees less than the fit assumes.",
            _REMEDY,
        )


def _echoes(audit: Audit) -> Iterator[_Echo]:
    sample, service, stays = audit.sample, audit.sample.service, audit.sample.stays
    assert service is not None and stays is not None
    time, wait = service.time[service.counted][-MOST_ROWS:], stays.wait[-MOST_ROWS:]
    stay = wait + np.nan_to_num(stays.work[-MOST_ROWS:])
    queue = sample.space.joins[sample.action[-MOST_ROWS:]]
    if len(np.unique(time)) < FEWEST_ROWS_TO_CHECK:
        return
    line = Timeline.of(time, stay, queue, *_hours(audit, time[-1] - time[0]))
    arrivals = line.by_tick(np.ones(len(time))) - np.bincount(line.tick, line.expected)
    lags = [lag for lag in RETURN_LAGS if lag[1] * FEWEST_SPANS_OF_A_LAG <= len(arrivals)]
    uneven = [len(time) ** 0.5 * _link_by_unevenness(arrivals, 2 * far) for _, far in lags]
    for pool in service.pools:
        inside = np.isin(queue, pool.queues)
        away = ~inside & np.isin(queue, [-1, *_unlimited(audit)])
        if min(inside.sum(), away.sum()) < FEWEST_ROWS_TO_CHECK:
            continue
        # Inferred starts rest on inferred servers, which have already taken up the unseen work.
        told = audit.schema.settings.get("start")
        delay = wait if told and np.mean(wait[inside] > 0) >= SMALLEST_WAITING_SHARE else stay
        delays = line.by_tick(_unexplained(delay, queue, pool.queues, line))
        steady = pool.shown is None or np.ptp(pool.shown.servers) == 0
        level = STEADY_RETURN_FALSE_ALARM_RATE if steady else RETURN_FALSE_ALARM_RATE
        surplus, chosen = line.surplus(away), line.surplus_by_choice(away)
        for lag, by_rushes in zip(lags, uneven, strict=True):
            before, after = _sums_around(delays, *lag)
            # Staff who see work that the log lacks turn units away on both sides of a delay.
            errors = _standard_errors(surplus * after - chosen * before)
            yield _Echo(pool.queues, errors, by_rushes, level)


def _unlimited(audit: Audit) -> list[int]:
    """The queues that are only a way out, such as a bot's: nobody waits, and they never fill.

    A unit in any other queue sends later ones to its neighbours, with no return.
    """
    assert audit.sample.service is not None
    ample = (q for pool in audit.sample.service.pools if pool.shown is None for q in pool.queues)
    return [queue for queue in ample if np.isinf(audit.sample.space.capacity[queue])]


def _hours(audit: Audit, span: float) -> tuple[float | None, int]:
    """The period that arrivals and staffing may follow, and the parts to cut it in."""
    schema = audit.schema
    for name, hours in [("week", 168), ("day", 24)] if schema.unit_seconds else []:
        period = SECONDS[name] / (schema.unit_seconds or 1)
        fits = schema.cycle is None or np.isclose(period % schema.cycle.period, 0)
        if fits and span >= FEWEST_CYCLES * period:
            return period, hours
    return (schema.cycle.period, 24) if schema.cycle else (None, 1)


def _unexplained(delay: Floats, queue: Ints, pool: tuple[int, ...], line: Timeline) -> Floats:
    """What the queues and the hour leave of each delay in a pool, and 0 for other units."""
    inside = np.isin(queue, pool)
    # The root keeps a few very long waits from drowning the rest.
    left = np.sqrt(delay[inside].clip(0))
    scale, rows = left.max(), np.flatnonzero(line.arrives)[inside]
    lengths = [length[rows] for q, length in line.lengths.items() if q in pool]
    for group in [*lengths, queue[inside], line.hour[rows]]:
        left = centred(left, group)
    unexplained = np.zeros(len(delay))
    unexplained[inside] = np.where(np.abs(left) > 1e-6 * scale, left, 0)
    return unexplained


def _sums_around(values: Floats, near: int, far: int) -> tuple[Floats, Floats]:
    """For each tick, the sums over the ticks beyond `near` and up to `far` before it, and after."""
    total, count = np.cumsum(np.pad(values, (far + 1, far))), len(values)
    before = total[far - near :][:count] - total[:count]
    return before, total[2 * far + 1 :] - total[far + 1 + near :][:count]


def _standard_errors(terms: Floats) -> float:
    batches = np.add.reduceat(terms, np.arange(BATCHES) * len(terms) // BATCHES)
    variance = max(terms @ terms, BATCHES * batches.var(ddof=1))
    return float(terms.sum() / np.sqrt(variance)) if variance > 0 else 0.0


def _link_by_unevenness(surplus: Floats, ticks: int) -> float:
    """0 where counts over this many ticks vary as Poisson's do, and more as they differ."""
    before, after = _sums_around(surplus, 0, ticks)
    ratio = np.mean((after - before) ** 2) / (2 * ticks)
    by_chance = 2 * np.sqrt(2 * ticks / len(surplus))
    departure = 1 - np.exp(-max(abs(np.log(max(ratio, 1e-9))) - by_chance, 0))
    return float(departure * (RUSH_RETURN_LINK if ratio > 1 else REGULAR_RETURN_LINK))
