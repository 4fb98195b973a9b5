"""Replays a network's logged practice with fresh paths and work, and sets it beside the log."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sactfw.constants.networks import (
    FEWEST_STAYS_A_LEG,
    ROUTE_LINK_ERRORS,
    SMALLEST_ROUTE_LINK,
    STATION_BACKTEST_DEVIATIONS,
)
from sactfw.constants.replay_values import (
    BACKTEST_TOLERANCE,
    SMALLEST_BACKTEST_LENGTH_GAP,
    SMALLEST_BACKTEST_SHARE_GAP,
    SMALLEST_BACKTEST_WAIT_GAP,
)
from sactfw.core.arrays import Bools, Floats, centred
from sactfw.core.constraints import MEAN_WAIT, SHARE_ABANDONED
from sactfw.core.schema import Schema
from sactfw.core.service import Backtest
from sactfw.evaluation.by_replay.backtest import (
    FEWEST_REPEATS,
    MEASURES,
    Measure,
    compared,
    overall_measures,
    passing,
    repeats_of,
)
from sactfw.network.model import FittedPaths, Run
from sactfw.network.practice import Practice
from sactfw.network.replay import Replay
from sactfw.replay.scenario import Scenario

FEWEST_STEPS = 100
OF_A_STATION = (MEAN_WAIT, "mean_queue", "stays")


def backtest_of(practice: Practice, schema: Schema, seed: int) -> Backtest:
    paths = practice.paths
    scenario, names = Scenario.as_logged(paths.sample, as_network=True), schema.state_names
    count, size = repeats_of(scenario.service), len(scenario.service.time)

    def replayed_measures(repeats: int, seed: int) -> list[dict[str, Measure]]:
        replay = Replay(paths, scenario, repeats * size, seed, as_logged=True)
        run, stream = replay.run(practice.decisions(replay)), replay.stream
        repeat = stream.repeat[stream.counted]
        return [_measures(run.take(repeat == each), paths, names) for each in range(repeats)]

    # A long log's repeats run one at a time, which halves the memory.
    turns = [count] if count > FEWEST_REPEATS else [1] * count
    repeats = [each for at, n in enumerate(turns) for each in replayed_measures(n, seed + at)]
    logged = _measures(paths.logged, paths, names)
    logged |= _on_a_coarse_clock(logged, paths)
    replayed, mismatches = compared(logged, repeats)

    def both(name: str) -> dict[str, float]:
        return {"logged": logged[name].value, "replayed": replayed[name]}

    stations = {
        names[queue]: {name: both(f"{name} {queue}") for name in OF_A_STATION}
        for queue in scenario.space.queues
    }
    known = (*scenario.service.contradictions, *paths.contradictions, *_steered(paths, names))
    measures = {name: both(name) for name in MEASURES}
    return Backtest(measures, (*known, *mismatches), paths.differs, stations)


def _measures(run: Run, paths: FittedPaths, names: list[str]) -> dict[str, Measure]:
    space, joined = paths.sample.space, run.total(np.ones(len(run.leg))) > 0
    short = SMALLEST_BACKTEST_WAIT_GAP * float(np.nanmedian(paths.completed))
    full = (run.lengths >= space.capacity[space.queues]).max(axis=1)
    waits, gave_up = run.total(run.wait)[joined], run.quitters()[joined]
    measures = overall_measures(waits, run.lengths.sum(axis=1), full, gave_up, run.action, short)

    def of_stays(words: str, values: Floats, legs: Bools, *bars: float) -> Measure:
        """Too few stays in the log show nothing."""
        is_seen, values = legs[paths.logged.leg].sum() >= FEWEST_STAYS_A_LEG, values[legs[run.leg]]
        measure = Measure(words, float(values.sum() / max(len(values), 1)), *bars)
        measure = replace(measure, deviations=STATION_BACKTEST_DEVIATIONS)
        return measure if is_seen else replace(measure, smallest=np.inf)

    for queue, lengths in zip(space.queues, run.lengths.T, strict=True):
        here, at = paths.legs.station == queue, f"at '{names[queue]}'"
        later, share = here & ~paths.legs.at_once, SMALLEST_BACKTEST_SHARE_GAP
        of_station = {
            MEAN_WAIT: of_stays(f"the mean wait {at}", run.wait, here, short),
            SHARE_ABANDONED: of_stays(f"the share who give up {at}", run.gave_up, here, share),
            "mean_queue": Measure(
                f"the mean number {at}", float(lengths.mean()), SMALLEST_BACKTEST_LENGTH_GAP
            ),
            "stays": Measure(
                f"the number of stays {at} for each arrival",
                float(here[run.leg].sum() / len(run)),
                share,
            ),
            # The mean over all is the same in any order of service. This one is not.
            "later": of_stays(
                f"the mean wait of later stays {at}",
                run.wait,
                later,
                2 * short,
                1.5 * BACKTEST_TOLERANCE,
            ),
        }
        if here[paths.logged.leg].sum() >= FEWEST_STEPS:
            of_station["passed"] = _passing(run, paths, here, f" {at}")
        measures |= {f"{name} {queue}": measure for name, measure in of_station.items()}
    return measures


def _passing(run: Run, paths: FittedPaths, legs: Bools, where: str) -> Measure:
    """Without logged starts, service out of turn would otherwise be taken for a pace."""
    usual = float(np.median(paths.logged.held[legs[paths.logged.leg]]))
    own = np.flatnonzero(legs[run.leg])
    own = own[np.argsort(run.came[own], kind="stable")]
    measure = passing(run.came[own], run.found[own], run.wait[own] + run.held[own], usual, where)
    by_chance = STATION_BACKTEST_DEVIATIONS / np.sqrt(len(own) + 1)
    return replace(measure, smallest=max(measure.smallest, by_chance))


def _on_a_coarse_clock(logged: dict[str, Measure], paths: FittedPaths) -> dict[str, Measure]:
    """The lengths, with room for a tick's stays. The log has all of a tick's departures first."""
    service, queues = paths.sample.service, paths.sample.space.queues.tolist()
    assert service and service.served
    tick = 2 * float(np.mean(service.time - service.served.decided))
    arrivals = tick * len(service.time) / (float(np.ptp(service.time)) or 1.0)
    stays = {f"mean_queue {queue}": logged[f"stays {queue}"].value for queue in queues}
    stays["mean_queue"] = sum(stays.values())
    return {
        name: replace(logged[name], smallest=logged[name].smallest + arrivals * each)
        for name, each in stays.items()
    }


def _steered(paths: FittedPaths, names: list[str]) -> Iterator[str]:
    """Names the turns that follow the congestion, where a replay draws them from the covariates."""
    legs, steps, logged, service = paths.legs, paths.steps, paths.logged, paths.sample.service
    assert service and service.served
    every, said = service.served.paths, set()
    for edge, (source, target) in enumerate(zip(legs.source, legs.target, strict=True)):
        facing, station = np.flatnonzero(steps.source == source), legs.station[target]
        rows = steps.row[facing]
        if len(facing) < FEWEST_STEPS or station in said:
            continue
        surprise = (steps.edge[facing] == edge) - paths.routes.chance[rows, edge]
        there, when = every.take(every.station == station), steps.time[facing]
        length = np.searchsorted(np.sort(there.arrival), when) - np.searchsorted(
            np.sort(there.departure), when, side="right"
        )
        signs = {"how full it is": length}
        if source >= legs.n_actions:
            signs["how long it has just waited"] = logged.wait[steps.stay[facing]]
        for words, sign in signs.items():
            one, other = (centred(each, logged.context[rows]) for each in (surprise, sign))
            least = SMALLEST_ROUTE_LINK * np.linalg.norm(one) * np.linalg.norm(other)
            least = max(least, ROUTE_LINK_ERRORS * np.linalg.norm(one * other))
            if abs(one @ other) > least + 1e-9 and one.std() > SMALLEST_ROUTE_LINK:
                said.add(station)
                yield (
                    f"whether a unit goes on to '{names[station]}' depends on {words}, and a "
                    "replay goes only by the unit and its action"
                )
                break
