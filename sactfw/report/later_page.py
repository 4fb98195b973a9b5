"""The report on a policy and a later log."""

from collections.abc import Mapping
from typing import Any

from sactfw.core.schema import Schema
from sactfw.evaluation.results import Estimate
from sactfw.report.labels import number, percent
from sactfw.report.templating import template
from sactfw.report.wording.estimates import bars
from sactfw.report.wording.follow_up import followed, headline

RULES = {"policy": "The rule, followed throughout", "logged": "This log, as it ran"}


def later_page(summary: Mapping[str, Any], schema: Schema) -> str:
    """`found` is value.json, and `schema` that of the later log."""
    later, operations = summary["follow_up"], [summary["operations"][rule] for rule in RULES]
    text, tone = headline(later)
    promise = {"Promised by the fit": later["promised"], "In this log": later["realised"]}
    unit = "arrival" if summary["objective"] == "average" else schema.time_unit or "unit of time"
    rows = [["Arrivals treated", *(percent(of_rule["share_treated"]) for of_rule in operations)]]
    rows += [
        [
            f"Average “{queue}” that an arrival finds",
            *(number(o["mean_queues"][queue]) for o in operations),
        ]
        for queue in operations[0]["mean_queues"]
    ]
    checked = tuple(check["finding"] for check in summary["diagnostics"])
    return template("later.html").render(
        summary=summary,
        later=later,
        schema=schema,
        per=f"per {unit}",
        headline=text,
        tone=tone,
        followed=followed(later),
        promise=_bars(promise, gains=True) if later["promised"] else None,
        values=_bars(
            dict(zip(RULES.values(), (summary, summary["logged"]), strict=True)), gains=False
        ),
        gains=_bars({"Over this log": summary["gain"]}, gains=True),
        rules=RULES.values(),
        operations=rows,
        other_warnings=[text for text in summary["warnings"] if not text.startswith(checked)],
    )


def _bars(estimates: Mapping[str, Mapping[str, Any]], gains: bool) -> list:
    keys = ("estimate", "low", "high", "standard_error", "reliable")
    return bars(
        {n: Estimate(**{k: e[k] for k in keys}, reasons=()) for n, e in estimates.items()}, gains
    )
