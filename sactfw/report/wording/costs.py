"""Each part of the outcome, the wait and giving up under each rule, from a fit's summary."""

from collections.abc import Mapping
from typing import Any

from sactfw.report.labels import exactly
from sactfw.report.wording.constraints import is_share, measure
from sactfw.report.wording.estimates import Cell, cell_of

RULES = ("policy", "direct", "logged")


def cost_rows(summary: Mapping[str, Any]) -> dict[str, list[Cell | None]]:
    """By the row's name, a cell for each of `RULES`. Waits are left out where nobody has one."""
    rows = {
        f"{measure(part, summary)} (weight {exactly(of['weight'])})": [
            cell_of(of.get(rule)) for rule in RULES
        ]
        for part, of in summary.get("outcomes", {}).items()
    }
    for name, of in summary.get("waiting", {}).items():
        if any(of.get(rule) and of[rule]["estimate"] for rule in RULES):
            rows[measure(name, summary)] = [cell_of(of.get(r), is_share(name)) for r in RULES]
    return rows
