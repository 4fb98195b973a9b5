"""What the template of the stations needs, on a fit's page and on a later log's."""

from collections.abc import Mapping
from typing import Any

from sactfw.core.phrases import action_names
from sactfw.core.schema import Schema
from sactfw.report.wording import stations as words


def station_section(
    stations: words.Stations, about: Mapping[str, Any], schema: Schema
) -> dict[str, Any]:
    """`about` holds the objective and the time unit. With no stations, all is empty."""
    parts = words.parts_by_action(stations)
    names = dict(zip(map(str, schema.actions), action_names(schema), strict=True))
    return {
        "bottleneck": words.on_bottleneck(stations, about, schema.outcome) if stations else [],
        "reliefs": words.reliefs(stations),
        "rows": words.station_rows(stations),
        "parts": {name: parts[label] for label, name in names.items() if label in parts},
        "control": action_names(schema)[0],
        "habits": list(words.habits(stations)),
        "backtest": words.backtest_by_station(stations),
    }
