"""Hard rules, kinds without evidence and limits in words, from a fit's summary."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sactfw.core.constraints import MEAN_WAIT, SHARE_ABANDONED, SHARE_TREATED
from sactfw.report.labels import percent
from sactfw.report.wording.estimates import Cell, cell_of, estimate_from, figures
from sactfw.report.wording.units import per, time_units

TAGS = {"always": "always", "never": "never", "no_evidence": "no evidence"}
LIMITS = {"at_most": "limit", "parity": "parity"}


@dataclass(frozen=True)
class Constraint:
    kind: str
    tag: str
    text: str
    facts: list[str]
    caution: str
    """That the rule reads a protected column, if it does."""


def constraints_in(summary: Mapping[str, Any]) -> list[Constraint]:
    return [
        Constraint(
            rule["kind"],
            (TAGS | LIMITS)[rule["kind"]],
            rule["text"],
            [fact for fact in _facts(rule, summary) if fact],
            _reads(rule),
        )
        for rule in summary.get("rules", ())
    ]


def other_asides(asides: Sequence[str], summary: Mapping[str, Any]) -> list[str]:
    """Those that do not repeat what is said of a rule."""
    rules = summary.get("rules", ())
    openings = [rule["text"] for rule in rules if rule["kind"] == "no_evidence"]
    openings += ["To meet rules.parity" for rule in rules if rule.get("reads")]
    return [aside for aside in asides if not aside.startswith(tuple(openings))]


def limits_later(summary: Mapping[str, Any]) -> list[str]:
    """A sentence on each promised limit, from a later log's value.json."""
    sentences = []
    for each in summary["follow_up"].get("limits", ()):
        what, shares = (
            measure(each["of"], summary, each["by"], each.get("station")),
            is_share(each["of"]),
        )
        limit = f"{100 * each['limit']:.3g}%" if shares else f"{each['limit']:g}"
        if (level := cell_of(each["level"], shares)) is None:
            sentences.append(f"{what}: the limit is {limit}, and this log does not show the level.")
        else:
            verb = "is over" if each["broken"] else "is not clearly over"
            found = f"{level.estimate} ({level.interval}) in this log"
            sentences.append(f"{what}: {found}, which {verb} the limit of {limit}.")
    return sentences


def has_limits(summary: Mapping[str, Any]) -> bool:
    return any(rule["kind"] in LIMITS for rule in summary.get("rules", ()))


def is_share(of: str) -> bool:
    return of in (SHARE_TREATED, SHARE_ABANDONED)


def measure(
    of: str, summary: Mapping[str, Any], by: str | None = None, station: str | None = None
) -> str:
    """What a limit bounds."""
    if by:
        return f"Gap in shares by “{by}”"
    where = "" if station is None else f" at “{station}”"
    names = {
        SHARE_TREATED: "Share treated",
        MEAN_WAIT: f"Average wait{where}, in {time_units(summary)}",
        SHARE_ABANDONED: f"Share who give up waiting{where}",
    }
    return names.get(of, f"“{of}” {per(summary)}")


def _facts(rule: Mapping[str, Any], summary: Mapping[str, Any]) -> list[str]:
    if rule["kind"] in LIMITS:
        reached = cell_of(rule.get("reached"), is_share(rule["of"]))
        return [_reached(rule, reached), _cost(rule, summary)]
    covers = f"It covers {percent(rule['share'])} of arrivals."
    if rule["kind"] == "no_evidence":
        return [covers, rule["remedy"]]
    return [covers, _cost(rule, summary)]


def _reached(rule: Mapping[str, Any], reached: Cell | None) -> str:
    if reached is None:
        return ""
    what = "the widest gap" if rule.get("by") else "it"
    doubt = ", but that is unreliable" * (not reached.reliable)
    return f"Under the rule {what} should be {reached.estimate} ({reached.interval}){doubt}."


def _cost(rule: Mapping[str, Any], summary: Mapping[str, Any]) -> str:
    if not rule["binds"]:
        return "It does not bind: the rule would keep to it anyway."
    if rule["cost"] is None:
        return "It binds."
    cost = estimate_from(rule["cost"])
    estimate, interval = figures(cost)
    amount = f"{estimate} ({interval}) in “{summary['columns']['outcome']}” {per(summary)}"
    if not cost.reliable:
        return f"It binds. Its cost is estimated at {amount}, but that is unreliable."
    if cost.low <= 0:
        return f"It binds, at no clear cost: the gain given up is {amount}."
    return f"It binds, and costs {amount}."


def _reads(rule: Mapping[str, Any]) -> str:
    if not rule.get("reads"):
        return ""
    return (
        f"To meet this the rule reads “{rule['reads']}”: two arrivals who differ in nothing else "
        "can get different decisions. Check that the law and your own policy allow that."
    )
