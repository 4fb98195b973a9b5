"""A daily, weekly or other cycle in the arrivals that the state does not hold."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from sactfw.plugin import Audit, Diagnostic, Finding, Floats, Schema
from sactfw_diagnostics.constants import (
    CYCLE_FALSE_ALARM_RATE,
    FEWEST_CYCLES,
    FEWEST_TIMES_FOR_A_CYCLE,
    SMALLEST_CYCLE_SWING,
)

MOST_ARRIVALS = 100_000
# Frequencies whose median power stands for the noise, which congestion makes uneven.
NEIGHBOURS = 101
OVERSAMPLING = 8
SECONDS = {"day": 86_400, "week": 604_800}


@dataclass
class Cycle(Diagnostic):
    """Looks for a peak in the periodogram of arrivals."""

    title = "Do arrivals follow a cycle that the policy ignores?"

    def check(self, audit: Audit) -> Finding:
        schema, arrivals = audit.schema, audit.arrival_times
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
            f"Set log.cycle={key} to give each phase its own thresholds.",
        )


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
