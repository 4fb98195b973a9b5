"""The report on a policy and a later log."""

from collections.abc import Mapping
from typing import Any

from sactfw.constants.follow_up import ALWAYS_FOLLOWED
from sactfw.core.schema import Schema
from sactfw.report.labels import number, percent
from sactfw.report.station_section import station_section
from sactfw.report.templating import template
from sactfw.report.wording.constraints import limits_later
from sactfw.report.wording.costs import cost_rows
from sactfw.report.wording.estimates import Bar, estimate_from, on_one_scale
from sactfw.report.wording.follow_up import (
    as_the_service_was,
    beside_the_log,
    followed,
    headline,
    own_rows,
)
from sactfw.report.wording.groups import groups_in
from sactfw.report.wording.origin import origin_of
from sactfw.report.wording.units import time_units

RULES = {"policy": "The rule, followed throughout", "logged": "This log, as it ran"}


def later_page(summary: Mapping[str, Any], schema: Schema) -> str:
    """`summary` is value.json, and `schema` that of the later log."""
    later, operations = summary["follow_up"], [summary["operations"][rule] for rule in RULES]
    text, tone = headline(later)
    unit = "arrival" if summary["objective"] == "average" else schema.time_unit or "unit of time"
    rows = [["Arrivals treated", *(percent(of_rule["share_treated"]) for of_rule in operations)]]
    stations = summary["breakdown"].get("stations", {})
    rows += [
        [
            f"Average “{queue}” that an arrival finds",
            *(number(o["mean_queues"][queue]) for o in operations),
        ]
        for queue in operations[0]["mean_queues"]
        if queue not in stations and not schema.quota
    ]
    if schema.quota:
        spent = (percent(of_rule["share_any_full"]) for of_rule in operations)
        rows.append(["Arrivals that find the quota spent", *spent])
    checked = tuple(check["finding"] for check in summary["diagnostics"])
    return template("later.html").render(
        summary=summary,
        later=later,
        schema=schema,
        per=f"per {unit}",
        headline=text,
        tone=tone,
        followed=followed(later),
        origin=origin_of(summary["reading"]),
        own_rows=own_rows(later),
        as_it_was=as_the_service_was(later),
        beside_the_log=beside_the_log(summary),
        bars=_bars(summary),
        rules=RULES.values(),
        operations=rows,
        stations=station_section(stations, summary, schema),
        limits=limits_later(summary),
        groups=groups_in(summary["breakdown"]),
        costs=cost_rows({**summary, **summary["breakdown"]}),
        time_units=time_units(summary),
        other_warnings=[text for text in summary["warnings"] if not text.startswith(checked)],
    )


def _bars(summary: Mapping[str, Any]) -> dict[str, list[Bar]]:
    later = summary["follow_up"]
    undone = {f"With the {name} as before": u for name, u in later["without_shift"].items()}
    if len(undone) > 1:
        undone["With all of these as before"] = later["without_shifts"]
    now = summary["logged"] if later["followed"] >= ALWAYS_FOLLOWED else summary
    values = {
        "now": dict(zip(RULES.values(), (summary, summary["logged"]), strict=True)),
        "undone": {"As the service now runs": now}
        | {name: found and found["value"] for name, found in undone.items()},
    }
    gains = {
        "promise": {
            "Promised by the fit": later["promised"],
            "In this log": later["realised"],
            "In the service as it was": (later["without_shifts"] or {}).get("gain"),
        },
        "of_rule": {"Over this log": summary["gain"]},
    }
    estimates = (
        {key: {n: estimate_from(e) for n, e in group.items() if e} for key, group in kind.items()}
        for kind in (values, gains)
    )
    return on_one_scale(*estimates)
