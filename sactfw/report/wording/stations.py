"""A network's stations in words and cells, from a fit's summary or a later log's value.json."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from sactfw.core.constraints import MEAN_WAIT, SHARE_ABANDONED
from sactfw.report.labels import number, percent
from sactfw.report.wording.changes import servers
from sactfw.report.wording.estimates import Cell, cell_of
from sactfw.report.wording.units import per

RULES = ("logged", "policy")
# A station whose relief is worth this share of the bottleneck's is named beside it.
CLOSE_BEHIND = 0.7
MOST_NAMED, MOST_BARS = 3, 8
Stations = Mapping[str, Mapping[str, Any]]


@dataclass(frozen=True)
class Use:
    """Of one station under one rule."""

    stays: str
    """For 100 arrivals."""
    present: str
    wait: Cell | None
    gave_up: Cell | None
    """These two are None where that happens under neither rule."""


@dataclass(frozen=True)
class StationRow:
    name: str
    servers: str
    is_bottleneck: bool
    uses: dict[str, Use]


@dataclass(frozen=True)
class Part:
    """What an action adds at one station, or with no name at all of them."""

    station: str | None
    work: str
    cost: str


@dataclass(frozen=True)
class Relief:
    station: str
    worth: str
    width: float


def bottleneck_of(stations: Stations) -> str | None:
    """None for a single station, which has nothing to be compared with."""
    named = (name for name, station in stations.items() if station["bottleneck"])
    return next(named, None) if len(stations) > 1 else None


def on_bottleneck(stations: Stations, about: Mapping[str, Any], outcome: str) -> list[str]:
    """The first sentence names it. `about` holds the objective and the time unit."""
    name = next((name for name, station in stations.items() if station["bottleneck"]), None)
    if name is None:
        which = "No station is a" if len(stations) > 1 else f"“{next(iter(stations))}” is no"
        return [f"{which} bottleneck.", "Under the rule, faster work would gain next to nothing."]
    worth, shared = stations[name]["worth_of_speed"], stations[name]["shares_servers_with"]
    first = f"The {'bottleneck' if len(stations) > 1 else 'only station'} is “{name}”"
    sentences = [
        first + (f", which shares its servers with {_listed(shared)}." if shared else "."),
        f"If the work there took 1% less time, the rule would gain about {number(worth, worth)} "
        f"in “{outcome}” {per(about)}.",
    ]
    if close := close_behind(stations):
        sentences.append(f"The same at {_listed(close, 'or')} is worth nearly as much.")
    return sentences


def close_behind(stations: Stations) -> list[str]:
    if (first := bottleneck_of(stations)) is None:
        return []
    pool = (first, *stations[first]["shares_servers_with"])
    least = CLOSE_BEHIND * stations[first]["worth_of_speed"]
    return [name for name, worth in _by_worth(stations) if worth >= least and name not in pool]


def reliefs(stations: Stations) -> list[Relief]:
    """What 1% less time is worth at each pool, most first. Empty unless one stands out."""
    by_pool = {
        ", ".join(sorted([name, *stations[name]["shares_servers_with"]])): worth
        for name, worth in _by_worth(stations)
    }
    if bottleneck_of(stations) is None or len(by_pool) < 2:
        return []
    ranked = list(by_pool.items())[:MOST_BARS]
    most = ranked[0][1]
    return [Relief(n, number(w, most, True), round(100 * max(w, 0) / most, 1)) for n, w in ranked]


def station_rows(stations: Stations) -> list[StationRow]:
    bottleneck = bottleneck_of(stations)
    return [
        StationRow(name, _servers(each), name == bottleneck, {r: _use(each, r) for r in RULES})
        for name, each in stations.items()
    ]


def _servers(station: Mapping[str, Any]) -> str:
    if station["servers"] is None:
        return "a server for all"
    return servers(station["servers"]) + ", shared" * bool(station["shares_servers_with"])


def _use(station: Mapping[str, Any], rule: str) -> Use:
    wait, gave_up = (
        cell_of(station[rule][of], of == SHARE_ABANDONED)
        if any(station[either][of]["estimate"] for either in RULES)
        else None
        for of in (MEAN_WAIT, SHARE_ABANDONED)
    )
    stays, present = 100 * station[rule]["stays"], station[rule]["mean_queue"]
    return Use(number(stays, 10 if stays >= 9.95 else 1), number(present, 1), wait, gave_up)


def parts_by_action(stations: Stations) -> dict[str, list[Part]]:
    """By the action's label: the stations at which it changes anything, and their sum."""
    found: dict[str, list[tuple[str | None, float, float]]] = {}
    for name, station in stations.items():
        for action, part in station["by_action"].items():
            if part["added_work"] or part["cost"]:
                found.setdefault(action, []).append((name, part["added_work"], part["cost"]))
    parts = {}
    for action, rows in found.items():
        _, work, cost = zip(*rows, strict=True)
        rows += [(None, sum(work), sum(cost))] * (len(rows) > 1)
        of_work, of_cost = (max(map(abs, each)) / 3 for each in (work, cost))
        parts[action] = [
            Part(name, number(w, of_work, True), number(c, of_cost, True)) for name, w, c in rows
        ]
    return parts


def habits(stations: Stations) -> Iterator[str]:
    """A sentence on each pace and each order of service that was learned."""
    said = set[str]()
    for name, station in stations.items():
        if name in said:
            continue
        pool = [name, *station["shares_servers_with"]]
        said |= set(pool)
        if len(pace := station["pace"] or []) > 1:
            yield _on_pace(_listed(pool), pace[0], pace[-1])
        if first := station["serves_first"]:
            yield f"At {_listed(pool)}, {first} are served first."


def _on_pace(where: str, few: Mapping[str, Any], many: Mapping[str, Any]) -> str:
    time = few["pace"] / many["pace"]
    return (
        f"At {where} the pace follows the load: the same work takes {percent(abs(time - 1))} "
        f"{'longer' if time > 1 else 'less time'} with {many['present']} present than with "
        f"{few['present']}."
    )


def backtest_by_station(stations: Stations) -> dict[str, dict[str, list[str]]]:
    """By station and side: the stays for 100 arrivals, the number present and the mean wait."""
    rows = {}
    for name, station in stations.items():
        if measures := station["backtest"]:
            stays, present, wait = (measures[key] for key in ("stays", "mean_queue", MEAN_WAIT))
            rows[name] = {
                side: [
                    number(100 * stays[side], 1),
                    number(present[side], 1),
                    number(wait[side], max(wait.values())),
                ]
                for side in ("logged", "replayed")
            }
    return rows


def _by_worth(stations: Stations) -> list[tuple[str, float]]:
    worth = {name: station["worth_of_speed"] or 0.0 for name, station in stations.items()}
    return sorted(worth.items(), key=lambda pair: (-pair[1], not stations[pair[0]]["bottleneck"]))


def _listed(names: list[str], word: str = "and") -> str:
    shown = [f"“{name}”" for name in names]
    if len(shown) > MOST_NAMED + 1:
        shown[MOST_NAMED:] = [f"{len(shown) - MOST_NAMED} others"]
    return f"{', '.join(shown[:-1])} {word} {shown[-1]}" if shown[1:] else shown[0]
