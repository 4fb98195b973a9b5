"""Replays the logged practice with fresh work and patience, and sets it beside the log."""

from dataclasses import dataclass

import numpy as np

from sactfw.constants.replay_values import (
    BACKTEST_DEVIATIONS,
    BACKTEST_TOLERANCE,
    MOST_BACKTEST_GAP_BY_CHANCE,
    SMALLEST_BACKTEST_CORRELATION_GAP,
    SMALLEST_BACKTEST_LENGTH_GAP,
    SMALLEST_BACKTEST_SHARE_GAP,
    SMALLEST_BACKTEST_WAIT_GAP,
)
from sactfw.core.arrays import Bools, Floats, Ints, centred
from sactfw.core.sample import Sample
from sactfw.core.schema import Schema
from sactfw.core.service import Backtest, Service
from sactfw.replay.model import FittedWork
from sactfw.replay.resampling import logged_units
from sactfw.replay.scenario import Scenario

MEASURES = ("mean_wait", "mean_queue", "share_full", "share_abandoned", "share_treated")
ARRIVALS, FEWEST_REPEATS, MOST_REPEATS = 160_000, 2, 30


@dataclass(frozen=True, eq=False)
class _Record:
    """Arrivals of the log or of one repeat."""

    time: Floats
    state: Ints
    action: Ints
    wait: Floats
    gave_up: Bools
    stay: Floats


@dataclass(frozen=True)
class Measure:
    words: str
    value: float
    smallest: float
    share: float = BACKTEST_TOLERANCE
    deviations: float = BACKTEST_DEVIATIONS


def backtest_of(work: FittedWork, schema: Schema, seed: int) -> Backtest:
    sample = work.expected.sample
    service, stays, space = sample.service, sample.stays, sample.space
    assert service is not None and stays is not None
    count = repeats_of(service)
    inputs = Scenario(space, service).inputs(count * len(service.time), seed, as_logged=True)
    units = logged_units(sample, space, seed)
    assert units.action is not None
    run = inputs.run(units, work.expected.on(units, space), work.distributions)

    time, usual = service.time[service.counted], float(np.nanmedian(work.completed))
    stay = stays.wait + np.nan_to_num(work.completed)
    record = _Record(time, sample.state, sample.action, stays.wait, stays.gave_up, stay)
    logged, repeats = _measures(record, sample, schema, usual), []
    for repeat in range(count):
        within = inputs.stream.repeat[inputs.stream.counted] == repeat
        unit, *times = (values[within] for values in run)
        record = _Record(time, units.states[unit], units.action[unit], *times)
        repeats.append(_measures(record, sample, schema, usual))

    # With an obstacle the replay is known to be rough, and no value rests on it.
    judged = {n: each for n, each in logged.items() if n in MEASURES or not service.obstacle}
    replayed, mismatches = compared(judged, repeats)
    measures = {n: {"logged": logged[n].value, "replayed": replayed[n]} for n in MEASURES}
    return Backtest(measures, (*service.contradictions, *mismatches), work.differs)


def repeats_of(service: Service) -> int:
    return int(np.clip(ARRIVALS // len(service.time), FEWEST_REPEATS, MOST_REPEATS))


def compared(
    logged: dict[str, Measure], repeats: list[dict[str, Measure]]
) -> tuple[dict[str, float], list[str]]:
    """Each measure's mean over the repeats, and a clause for each that is far from the log's."""
    replayed, mismatches = {}, []
    for name, measure in logged.items():
        values = np.array([each[name].value for each in repeats])
        replayed[name] = mean = float(values.mean())
        chance = measure.deviations * values.std(ddof=1)
        if name in MEASURES:
            chance = min(chance, MOST_BACKTEST_GAP_BY_CHANCE * abs(measure.value))
        limits = chance, measure.share * abs(measure.value), measure.smallest
        if abs(mean - measure.value) > max(limits):
            mismatches.append(
                f"{measure.words} is {measure.value:.3g} in the log and {mean:.3g} in the replay"
            )
    return replayed, mismatches


def overall_measures(
    wait: Floats, lengths: Floats, full: Bools, gave_up: Bools, action: Ints, short: float
) -> dict[str, Measure]:
    """`wait` and `gave_up` are of the units that joined a queue. `short` is too slight a wait."""
    share = SMALLEST_BACKTEST_SHARE_GAP
    return {
        "mean_wait": Measure("the mean wait", _mean(wait), short),
        "mean_queue": Measure("the mean queue", _mean(lengths), SMALLEST_BACKTEST_LENGTH_GAP),
        "share_full": Measure("the share who find it full", _mean(full), share),
        "share_abandoned": Measure("the share who give up", _mean(gave_up), share),
        "share_treated": Measure("the share treated", _mean(action > 0), share),
        # The means are the same in any order of service. This is not.
        "spread": Measure(
            "the root mean square of the waits",
            _mean(wait**2) ** 0.5,
            2 * short,
            1.5 * BACKTEST_TOLERANCE,
        ),
    }


def _measures(record: _Record, sample: Sample, schema: Schema, usual: float) -> dict[str, Measure]:
    """`usual` is a typical unit's work."""
    space, short = sample.space, SMALLEST_BACKTEST_WAIT_GAP * usual
    queue = space.joins[record.action]
    joined, lengths = queue >= 0, space.values[:, space.queues].sum(axis=1)[record.state]
    full = (space.values >= space.capacity).max(axis=1)[record.state]
    wait, gave_up = record.wait[joined], record.gave_up[joined]
    measures = overall_measures(wait, lengths, full, gave_up, record.action, short)
    measures["passed"] = passing(
        record.time[joined], record.state[joined], record.stay[joined], usual
    )
    for column in space.queues if len(space.queues) > 1 else ():
        words = f"the mean wait in '{schema.state[column].name}'"
        measures[words] = Measure(words, _mean(record.wait[queue == column]), short)
    return measures


def passing(time: Floats, state: Ints, stay: Floats, usual: float, where: str = "") -> Measure:
    """Shows units that are served out of turn, among those that met the same state.

    The stays are in the order of their `time`.
    """
    after = np.searchsorted(time, time + usual) - np.arange(len(time))
    one, other = centred(after, state), centred(np.log1p(stay / (usual or 1)), state)
    return Measure(
        f"the correlation of a stay{where} with how many join just after",
        float(one @ other / (np.linalg.norm(one) * np.linalg.norm(other) + 1e-9)),
        SMALLEST_BACKTEST_CORRELATION_GAP,
    )


def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if len(values) else 0.0
