"""Who is treated and who waits, by group, from a fit's summary."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sactfw.report.labels import percent
from sactfw.report.wording.estimates import Cell, cell_of


@dataclass(frozen=True)
class Group:
    label: str
    rows: int
    treated: dict[str, Cell | None]
    wait: dict[str, Cell | None]
    """These two are by rule, and `wait` is empty for a log without departures."""
    gain: Cell | None


def groups_in(summary: Mapping[str, Any]) -> dict[str, list[Group]]:
    """By column."""
    return {
        column: [
            Group(
                label,
                group["rows"],
                _by_rule(group.get("share_treated"), is_share=True),
                _by_rule(group.get("mean_wait"), is_share=False),
                cell_of(group.get("gain"), signed=True),
            )
            for label, group in groups.items()
        ]
        for column, groups in summary.get("groups", {}).items()
    }


def _by_rule(measure: Mapping[str, Any] | None, is_share: bool) -> dict[str, Cell | None]:
    if not measure:
        return {}
    return {rule: cell_of(measure["intervals"][rule], is_share) for rule in ("logged", "policy")}


def losses_of_access(summary: Mapping[str, Any]) -> list[str]:
    """The greatest first."""
    return [
        f"Where {loss['text']} ({percent(loss['share_of_arrivals'])} of arrivals), the share "
        f"treated falls from {percent(loss['logged'])} to {percent(loss['policy'])}."
        for loss in summary.get("access", ())
    ]
