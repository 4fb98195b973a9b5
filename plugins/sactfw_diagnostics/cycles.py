"""A daily, weekly or other cycle in the arrivals that the state does not hold."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage
from scipy.special import fdtrc

from sactfw.plugin import Audit, Bools, Diagnostic, Finding, Floats, Ints, Schema
from sactfw_diagnostics.association import centred
from sactfw_diagnostics.constants import (
    CYCLE_FALSE_ALARM_RATE,
    FEWEST_CYCLES,
    FEWEST_DAYS_FOR_A_WEEK,
    FEWEST_TIMES_FOR_A_CYCLE,
    QUIET_DAY_RATIO,
    SMALLEST_CYCLE_SWING,
    SMALLEST_PEAK_RATIO,
    WEEKDAY_FALSE_ALARM_RATE,
)

MOST_ARRIVALS = 100_000
# Frequencies whose median power stands for the noise, which congestion makes uneven.
NEIGHBOURS = 101
NEAREST = 13
OVERSAMPLING = 8
# The variance between the periods of a cycle, over what chance would give. It only decides a note.
PERIOD_SWING_RATIO = 6
SECONDS = {"day": 86_400, "week": 604_800}
_HOURS_OF_A_WEEK = (
    " Its phases are whole days. To keep the hours too, add log.phases=28, for six hours each."
)


@dataclass
class Cycle(Diagnostic):
    """Looks for a peak in the periodogram of arrivals."""

    title = "Do arrivals follow a cycle that the policy ignores?"

    def check(self, audit: Audit) -> Finding:
        schema, arrivals = audit.schema, audit.arrival_times
        if schema.quota:
            return _between_periods(audit)
        if weekly := _quiet_days(audit):
            return weekly
        if schema.cycle is not None:
            phases = schema.cycle.phases
            return Finding.ok(phases, f"The state holds a cycle, in {phases} phases.")
        times = np.array([]) if arrivals is None else np.sort(arrivals)[:MOST_ARRIVALS]
        if len(np.unique(times)) < FEWEST_TIMES_FOR_A_CYCLE:
            return Finding.skipped("The log has too few distinct times (log.time) for this check.")
        period, stands_out = _strongest_period(times - times[0])
        swing = float(2 * np.abs(np.exp(2j * np.pi * (times - times[0]) / period).mean()))
        if not stands_out or swing < SMALLEST_CYCLE_SWING:
            return Finding.ok(
                swing, f"Arrivals show no clear cycle (the strongest swing is {swing:.0%})."
            )
        words, key = _spelled(period, times[-1] - times[0], schema)
        return Finding.warning(
            swing,
            f"Arrivals follow {words}: their rate swings by about {min(swing, 1):.0%} around its "
            "mean, so a place is worth more just before the rush than after it.",
            f"Set log.cycle={key} to give each phase its own thresholds."
            + (_HOURS_OF_A_WEEK if key == "week" else ""),
        )


def _between_periods(audit: Audit) -> Finding:
    """Under a quota only a note, since the values hold for the rule as it is."""
    schema, times = audit.schema, audit.arrival_times
    assert schema.quota and schema.cycle and times is not None
    held = Finding.ok(schema.cycle.phases, "The thresholds follow the time in the quota's period.")
    if not schema.unit_seconds or len(schema.state) > 2:
        return held
    length = schema.cycle.period * schema.unit_seconds
    cycles, counts = np.unique(times // schema.cycle.period, return_counts=True)
    for name, shorter in (("week", "day"), ("day", None)):
        places = SECONDS[name] / length
        if places < 2 or abs(places - round(places)) > 1e-6 or len(counts) < 3 * places:
            continue
        place = (cycles % round(places)).astype(int)
        within = max(round(SECONDS[shorter] / length), 1) if shorter else 1
        swing = (centred(1.0 * counts, place % within) - centred(1.0 * counts, place)).std()
        noise = centred(1.0 * counts, place).var() * places / (len(counts) - places)
        if swing > SMALLEST_CYCLE_SWING * counts.mean() and swing**2 > PERIOD_SWING_RATIO * noise:
            return Finding.note(
                swing / counts.mean(),
                f"Some of the quota's periods are busier every {name}: their arrivals differ by "
                f"about {swing / counts.mean():.0%}, and the rule does not know which it is in.",
                f"Set log.cycle={name} to give each its own thresholds.",
            )
    return held


def _quiet_days(audit: Audit) -> Finding | None:
    """A warning if some days are much quieter every week, and the state does not tell them."""
    schema, times = audit.schema, audit.arrival_times
    if times is None or not schema.unit_seconds:
        return None
    if schema.cycle and schema.cycle.period * schema.unit_seconds > 1.001 * SECONDS["day"]:
        return None
    day = (times * schema.unit_seconds // SECONDS["day"]).astype(int)
    # The first and last days may be partial, and a week with no arrival says nothing of its days.
    weeks = np.unique(day // 7)
    days = (7 * weeks[:, None] + np.arange(7)).ravel()
    days = days[(days > day.min()) & (days < day.max())]
    if len(times) < FEWEST_TIMES_FOR_A_CYCLE or len(days) < FEWEST_DAYS_FOR_A_WEEK:
        return None
    counts = np.diff(np.searchsorted(np.sort(day), [days, days + 1]), axis=0)[0]
    weekday = days % 7
    if len(np.unique(weekday)) < 7:
        return None
    rate = np.array([np.median(counts[weekday == each]) for each in range(7)])
    # An empty day that is usually open is a holiday or a hole in the export.
    kept = (counts > 0) | (rate[weekday] == 0)
    usual = np.median(np.sort(rate)[2:])
    quiet = rate < QUIET_DAY_RATIO * usual
    if not quiet.any() or not _differ(np.sqrt(counts[kept]), weekday[kept]):
        return None
    if _state_tells(audit, quiet[day % 7]):
        return None
    share, count = rate[quiet].mean() / usual, quiet.sum()
    which = f"{count} of its days {'has' if count == 1 else 'have'}"
    return Finding.warning(
        1 - share,
        f"Arrivals follow a weekly cycle: {which} {share:.0%} of a usual day's arrivals, so a "
        "place is worth less just before then.",
        f"Set log.cycle=week to give each phase its own thresholds.{_HOURS_OF_A_WEEK}",
    )


def _differ(values: Floats, weekday: Ints) -> bool:
    """An F test of the roots of daily counts, whose variance is at least Poisson's quarter."""
    left, spare = centred(values, weekday), max(len(values) - 7, 1)
    between = (len(values) * values.var() - left @ left) / 6
    return bool(
        fdtrc(6, spare, between / max(left @ left / spare, 0.25)) < WEEKDAY_FALSE_ALARM_RATE
    )


def _state_tells(audit: Audit, quiet: Bools) -> bool:
    """Whether a column of the state, such as a flag for weekends, sets the quiet days apart."""
    if len(quiet) != len(audit.sample) or not quiet.any():
        return False
    context = audit.sample.space.context[audit.sample.state]
    return bool(centred(1.0 * quiet, context).var() < quiet.var() / 2)


def _strongest_period(times: Floats) -> tuple[float, bool]:
    """The periodogram's highest peak, and whether it is beyond chance."""
    # Bins are no finer than the clock, whose own ticks would pass for a cycle.
    steps = np.diff(np.unique(times))
    bins = int(np.clip(times[-1] / (2 * np.median(steps)), 32, len(times) // 2))
    counts = np.histogram(times, bins)[0]
    power = np.abs(fft.rfft(counts - counts.mean(), OVERSAMPLING * bins)) ** 2
    typical = ndimage.median_filter(power[::OVERSAMPLING], NEIGHBOURS, mode="reflect")
    noise = np.repeat(np.maximum(typical / np.log(2), len(times)), OVERSAMPLING)[: len(power)]
    power[: FEWEST_CYCLES * OVERSAMPLING] = 0
    # Twice the usual bound, as the noise is itself estimated.
    clear = power > 2 * noise * np.log(bins / CYCLE_FALSE_ALARM_RATE)
    nearby = ndimage.median_filter(power[::OVERSAMPLING][FEWEST_CYCLES:], NEAREST, mode="reflect")
    nearby = np.repeat(np.pad(nearby, (FEWEST_CYCLES, 0)), OVERSAMPLING)[: len(power)]
    clear &= power > SMALLEST_PEAK_RATIO * nearby
    peak = max(int(np.argmax(power * clear if clear.any() else power / noise)), 1)
    return float(times[-1] * OVERSAMPLING / peak), bool(clear.any())


def _spelled(period: float, span: float, schema: Schema) -> tuple[str, str]:
    """The cycle in words, and as the value of log.cycle. Half a day is a day's overtone."""
    known = [("day", 1), ("week", 1), ("day", 2), ("day", 3), ("week", 2)]
    for name, overtone in known if schema.unit_seconds else []:
        length = SECONDS[name] / (schema.unit_seconds or 1) / overtone
        if abs(span / period - span / length) < 1:
            return f"a {'daily' if name == 'day' else 'weekly'} cycle", name
    # The roundest period that stays in step with the peak over the whole log.
    digits = next(
        d for d in range(1, 18) if abs(span / float(f"{period:.{d}g}") - span / period) < 0.2
    )
    shown = np.format_float_positional(float(f"{period:.{digits}g}"), trim="-")
    return f"a cycle of {shown} {schema.time_unit or 'time unit'}s", shown
