"""Whether the system stays the same over the log, in what the value rests on."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sactfw.plugin import Audit, Bools, Diagnostic, Finding, Floats
from sactfw_diagnostics.association import Link, centred, strongest_link, winsorized
from sactfw_diagnostics.constants import (
    COMPARED_WORK_QUANTILE,
    SMALLEST_COVARIATE_LINK,
    SMALLEST_DYNAMICS_LINK,
)
from sactfw_diagnostics.independence import quiet
from sactfw_diagnostics.signals import Named, signals_of


@dataclass
class Drift(Diagnostic):
    """Compares outcomes, dynamics and covariates between the quarters of each trajectory."""

    title = "Does the system stay the same over the log?"
    undermines = "the system changes over the log"

    def check(self, audit: Audit) -> Finding:
        signals, periods = signals_of(audit), _Periods(audit)
        known = periods if audit.recent is None else _Periods(audit, ~audit.recent)
        outcomes, mix = _outcomes(audit), periods.of_covariates()

        def with_outcomes(others: Named) -> _Shift | None:
            if known is periods:
                return periods.shift_in(outcomes + others)
            return _strongest(known.shift_in(outcomes), periods.shift_in(others))

        if audit.by_replay and audit.sample.stays is not None:
            # The replay takes arrivals and staffing from the log, and the queues follow from them.
            followed = _strongest(periods.shift_in([*_gaps(audit), *signals.surprises]), mix)
            of_stays = [*_work(audit), *_patience(audit), *_routes(audit)]
            grave = with_outcomes(of_stays)
            if mix and mix.link.significant:
                grave = _strongest(grave, *_effects_of_the_mix(audit, periods))
        else:
            followed, grave = None, _strongest(with_outcomes(signals.surprises), mix)
        if grave and grave.link.significant:
            return Finding.warning(
                grave.size,
                f"The log drifts: {grave}. A system that changes has no one long-run value.",
                "Fit on the latest stretch in which the system was steady, or leave out the start "
                "with log.warmup.",
            )
        if followed and followed.link.significant:
            return Finding.note(
                followed.size,
                f"Traffic varies: {followed}. The replay goes over the logged arrivals, so values "
                "are for traffic like the log's. Outcomes, work and patience show no clear drift.",
                "For heavier or lighter traffic, run task=what_if.",
            )
        link = grave.link if grave else None
        return quiet(link, "Outcomes, dynamics and covariates show no clear drift")


@dataclass(frozen=True)
class _Shift:
    link: Link
    size: float
    """In standard deviations."""

    def __str__(self) -> str:
        return (
            f"in {self.link.cause}, {self.link.effect} differs from the rest by {self.size:.2f} "
            "standard deviations"
        )


class _Periods:
    """The quarters of each trajectory, and its second half. Or those of its rows `among`."""

    def __init__(self, audit: Audit, among: Bools | slice = slice(None)) -> None:
        runs = pd.Series(audit.trajectory[among]).groupby(audit.trajectory[among])
        quarter = np.full(len(audit.trajectory), -1.0)
        quarter[among] = np.floor((runs.cumcount() / runs.transform("size")).to_numpy() * 4)
        names = ["first", "second", "third", "last"]
        self.rows: dict[str, Bools] = {
            f"the {name} quarter": quarter == q for q, name in enumerate(names)
        } | {"the second half": quarter >= 2}
        self.signals = signals_of(audit)
        self.inside = self.signals.on_rows([(name, 1.0 * rows) for name, rows in self.rows.items()])

    def shift_in(self, named: Named, smallest: float = SMALLEST_DYNAMICS_LINK) -> _Shift | None:
        return self._shift(strongest_link(self.inside, self.signals.on_rows(named), smallest))

    def of_covariates(self) -> _Shift | None:
        covariates = self.signals.covariates
        return self._shift(strongest_link(self.inside, covariates, SMALLEST_COVARIATE_LINK))

    def _shift(self, link: Link | None) -> _Shift | None:
        if link is None:
            return None
        share = self.rows[link.cause].mean()
        return _Shift(link, float(link.size / np.sqrt(max(share * (1 - share), 1e-9))))


def _strongest(*shifts: _Shift | None) -> _Shift | None:
    return max(filter(None, shifts), key=lambda s: (s.link.significant, s.link.size), default=None)


def _outcomes(audit: Audit) -> Named:
    """What the model leaves of each outcome, and its contrast between the actions."""
    signals, sample, schema = signals_of(audit), audit.sample, audit.schema
    assert audit.predictions is not None and sample.propensity is not None
    residual = sample.reward - audit.predictions[np.arange(len(sample)), sample.action]
    if audit.recent is not None:  # The reader has set those aside, or named them as the cause.
        residual = np.where(audit.recent, np.nan, residual)
    left = signals.beyond_state(winsorized(residual))
    if audit.by_replay and sample.stays is not None:
        # In one state, waits still follow the traffic and the staffing, and the replay has both.
        wait = sample.stays.wait.clip(0)
        met = [wait, np.sqrt(wait), 1.0 * sample.stays.gave_up]
        surprises = np.column_stack([signals.beyond_state(values) for values in met])
        for action in range(sample.n_actions):
            rows = (sample.action == action) & np.isfinite(residual)
            left[rows] -= surprises[rows] @ np.linalg.lstsq(surprises[rows], left[rows], 1e-9)[0]
    effects = [
        (
            f"the effect of {schema.treatment}={schema.actions[action]} on like units",
            left * ((sample.action == action) - sample.propensity[:, action]),
        )
        for action in range(1, sample.n_actions)
    ]
    return [(f"the outcome '{schema.outcome}' of like units in like states", left), *effects]


def _gaps(audit: Audit) -> Named:
    """Not given the queues, whose lengths would explain a busy stretch away."""
    sample = audit.sample
    assert sample.gap is not None
    context = sample.space.context[sample.state]
    return [("the gap between arrivals", centred(winsorized(sample.gap), context))]


def _work(audit: Audit) -> Named:
    """By queue. It drifts too if the mix of units does in a way that bears on their work."""
    named = []
    for name, joined, stays, left in _first_stays(audit):
        done = joined & (stays.work > 0) & ~stays.censored
        if done.any():
            # Only short work has ended near the log's end, so all is cut at a length seen in full.
            longest = np.quantile(stays.work[done], COMPARED_WORK_QUANTILE)
            seen = joined & (stays.wait + longest <= left)
            work = np.where(seen, np.sqrt(stays.work.clip(0, longest)), np.nan)
            named.append((f"the work of units in '{name}'", signals_of(audit).beyond_state(work)))
    return named


def _patience(audit: Audit) -> Named:
    """By queue: whether each unit gave up, less the hazard of that over its own wait."""
    named = []
    for name, joined, stays, _ in _first_stays(audit):
        if stays.gave_up[joined].any():
            _, rank, count = np.unique(stays.wait[joined], return_inverse=True, return_counts=True)
            waiting = np.cumsum(count[::-1])[::-1]
            hazard = np.cumsum(np.bincount(rank, stays.gave_up[joined]) / waiting)
            left = np.full(len(joined), np.nan)
            left[joined] = stays.gave_up[joined] - hazard[rank]
            named.append(
                (f"the patience of units in '{name}'", signals_of(audit).beyond_state(left))
            )
    return named


def _routes(audit: Audit) -> Named:
    """By station: whether each unit got there, within a time that nearly all who do need."""
    named, to_the_end = [], _time_left(audit, _decided(audit))
    for name, joined, _, left in _first_stays(audit) if audit.schema.stations else ():
        if joined.any():
            delay = to_the_end - left
            longest = np.quantile(delay[joined], COMPARED_WORK_QUANTILE)
            went = np.where(to_the_end >= longest, joined & (delay <= longest), np.nan)
            named.append((f"the share who go to '{name}'", signals_of(audit).beyond_state(went)))
    return named


def _first_stays(audit: Audit) -> Iterator[tuple[str, Bools, Any, Floats]]:
    """By queue and row: whether it stayed there, its first stay, and the log's time left then."""
    service, case = audit.sample.service, audit.sample.case
    assert service and service.served and case is not None
    paths = service.served.paths
    for queue in audit.sample.space.queues:
        first = np.full(len(service.time) + 1, -1)
        there = np.flatnonzero(paths.station == queue)[::-1]
        first[paths.case[there]] = there
        stay, name = first[case], audit.schema.state[queue].name
        yield (
            name,
            stay >= 0,
            service.served.stays.take(stay),
            _time_left(audit, paths.arrival[stay]),
        )


def _decided(audit: Audit) -> Floats:
    service = audit.sample.service
    assert service and service.served
    return service.served.decided[audit.sample.case]


def _time_left(audit: Audit, times: Floats) -> Floats:
    """From a time for each row to its trajectory's last arrival."""
    return pd.Series(_decided(audit)).groupby(audit.trajectory).transform("max").to_numpy() - times


def _effects_of_the_mix(audit: Audit, periods: _Periods) -> list[_Shift | None]:
    """Shifts in the predicted effects, which must be large beside the effects themselves."""
    assert audit.predictions is not None
    shifts = []
    for action in range(1, audit.sample.n_actions):
        effect: Floats = audit.predictions[:, action] - audit.predictions[:, 0]
        own = signals_of(audit).beyond_state(effect)
        if own.any():
            scale = np.sqrt(np.nanmean(effect**2) / np.mean(own**2))
            name = "the mix of units, by the effect that is expected for them,"
            shifts.append(periods.shift_in([(name, own)], SMALLEST_COVARIATE_LINK * scale))
    return shifts
