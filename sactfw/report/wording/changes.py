"""The change that `what_if` tried and what it is worth, in words. Each takes its summary."""

from collections.abc import Mapping
from typing import Any

from sactfw.report.wording.estimates import estimate_from, figures

_NO_CHANGE = "no change"
_HEADLINES = {
    "better": "The change should improve outcomes.",
    "doubtful": "The change appears to improve outcomes, with doubts.",
    "unclear": "The log shows no clear gain or loss from the change.",
    "worse": "The change would make outcomes worse.",
    "unreliable": "This log cannot tell what the change is worth.",
}
_ADVICE = {
    "better": "Set that gain against what the change costs, which the log does not show.",
    "doubtful": "Settle the doubts before you set that gain against what the change costs.",
    "unclear": "The interval includes zero. A longer log would narrow it.",
    "worse": "Set that loss against what the change saves, which the log does not show.",
    "unreliable": "The truth may lie well outside the interval, so do not plan on it. Mend what "
    "the doubts name, or ask about a smaller change.",
}


def changes_in(what_if: Mapping[str, Any], beside_today: bool = True) -> str:
    today, clauses = what_if["today"], []
    for key in ("servers", "capacity"):
        for queue, count in what_if[key].items():
            if count != today[key][queue]:
                what = servers(count) if key == "servers" else f"room for {count}"
                now = f" (today {today[key][queue] or 'no limit'})" * beside_today
                clauses.append(f"{what} at “{queue}”{now}")
    if what_if.get("budget") != today.get("budget"):
        now = f" (today {today['budget']:,})" * beside_today
        clauses.append(f"a quota of {what_if['budget']:,}{now}")
    if what_if["demand"] != 1:
        more = "more" if what_if["demand"] > 1 else "fewer"
        clauses.append(f"{abs(what_if['demand'] - 1):.0%} {more} arrivals")
    return ", and ".join(clauses) or _NO_CHANGE


def servers(count: float) -> str:
    return f"{count:g} server" + "s" * (count != 1)


def headline_on_change(what_if: Mapping[str, Any]) -> str:
    verdict = what_if["verdict"]
    if changes_in(what_if) == _NO_CHANGE:
        return "This is the service as it is today, so there is nothing to gain or lose."
    if verdict["kind"] == "worse" and verdict["doubts"]:
        return "The change appears to make outcomes worse, with doubts."
    return _HEADLINES[verdict["kind"]]


def advice_on_change(summary: Mapping[str, Any]) -> list[str]:
    what_if = summary["what_if"]
    if changes_in(what_if) == _NO_CHANGE:
        other = "another quota" if "budget" in what_if else "other numbers of servers or places"
        return [f"Ask about {other}, or about another demand."]
    kind, practice = what_if["verdict"]["kind"], estimate_from(what_if["gain"]["logged"])
    advice = [_ADVICE[kind]]
    if practice.reliable and kind != "unreliable":
        estimate, interval = figures(practice, signed=True)
        goes_on = "the pilot" if "proposal" in summary["value"] else "today's practice"
        advice.append(f"If {goes_on} goes on, the change is worth {estimate} ({interval}).")
    if what_if["demand"] != 1 and summary["objective"] == "average":
        advice.append(
            "These figures are for each arrival. To count the change in their number too, set "
            "objective=rate."
        )
    return advice
