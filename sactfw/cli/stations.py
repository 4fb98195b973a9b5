"""The part of an account that is by station: prices, the bottleneck, waits and the backtest."""

from collections.abc import Mapping
from typing import Any

from sactfw.cli.console import section
from sactfw.cli.signing import plain_table, with_interval
from sactfw.core.schema import Schema
from sactfw.report.labels import number
from sactfw.report.prices import price_curves
from sactfw.report.subject import Subject
from sactfw.report.wording import stations as words


def show_prices(subject: Subject) -> None:
    rows, curves = [["", "quiet", "usual", "busy"]], price_curves(subject)
    for curve in curves:
        both = curve.at_once is not None and curve.later is not None
        for suffix, prices in (("", curve.at_once), (", later stays" * both, curve.later)):
            if prices is not None:
                mean = (curve.shares @ prices)[curve.usual]
                scale = max(abs(mean).max() / 3, 1e-6)
                cells = (
                    f"{number(p, scale)} at {n}" for p, n in zip(mean, curve.usual, strict=True)
                )
                rows.append([subject.columns[curve.station].name + suffix, *cells])
    unit = subject.schema.time_unit or "unit of time"
    averaged = ", averaged over the rest of the state" * (len(curves[0].shares) > 1)
    section("Prices", [f"Of each {unit} on a server, at the number that is there{averaged}"])
    section("", plain_table(rows), wrap=False)


def show_stations(stations: words.Stations, about: Mapping[str, Any], schema: Schema) -> None:
    """`about` holds the objective and the time unit."""
    if not stations:
        return
    bottleneck = " ".join(words.on_bottleneck(stations, about, schema.outcome))
    section("Stations", [bottleneck, *words.habits(stations)])
    rows = [["", "servers", "number: logged", "policy", "wait: logged", "policy"]]
    for row in words.station_rows(stations):
        logged, policy = row.uses["logged"], row.uses["policy"]
        waits = logged.wait.estimate if logged.wait else "-", with_interval(policy.wait)
        servers = str(stations[row.name]["servers"] or "-")
        rows.append([row.name, servers, logged.present, policy.present, *waits])
    section("", plain_table(rows), wrap=False)
    rows = [
        [
            f"{schema.treatment}={action} "
            + ("in all" if part.station is None else f"at {part.station}"),
            part.work,
            part.cost,
        ]
        for action, parts in words.parts_by_action(stations).items()
        for part in parts
    ]
    if rows:
        heads = ["", "mean added work", "part of the threshold"]
        section("Thresholds", plain_table([heads, *rows]), wrap=False)


def show_backtest_by_station(stations: words.Stations) -> None:
    by_station = words.backtest_by_station(stations)
    rows = [
        [name, *map(" / ".join, zip(*sides.values(), strict=True))]
        for name, sides in by_station.items()
    ]
    if len(rows) > 1:
        heads = ["logged / replayed", "stays per 100", "number", "wait"]
        section("", plain_table([heads, *rows]), wrap=False)
