"""What a later log says of a policy's promise, in words. `later` is an evaluation's follow-up."""

from collections.abc import Mapping
from typing import Any

from sactfw.constants.follow_up import ALWAYS_FOLLOWED, MOSTLY_OWN_ROWS
from sactfw.report.labels import percent
from sactfw.report.wording.estimates import estimate_from, figures

_HEADLINES = {
    "arrived": "The promised gain has arrived.",
    "partly": "A gain has arrived, but less than was promised.",
    "unclear": "This log cannot yet tell whether the promised gain has arrived.",
    "missed": "The promised gain has not arrived.",
    "worse": "Outcomes are worse than before the rule.",
    "not_in_use": "The rule was not in full use in this log, so its promise is untested.",
    "no_promise": "There is no promise to compare this log with.",
}
_DOUBTED = {
    "arrived": "The promised gain appears to have arrived, with doubts.",
    "partly": "A smaller gain than was promised appears to have arrived, with doubts.",
    "missed": "The promised gain appears not to have arrived, with doubts.",
    "worse": "Outcomes appear worse than before the rule, with doubts.",
}
_IN_A_CHANGED_SERVICE = {
    "arrived": "The gain appears to have arrived, with doubts, as the service has changed too.",
    "partly": "Outcomes have gained less than was promised, but the service has changed.",
    "unclear": "Outcomes have not clearly moved, but the service has changed.",
    "missed": "Outcomes have not gained what was promised, but the service has changed.",
    "worse": "Outcomes are worse than before, but the service has changed.",
}
_TONES = {"arrived": "better", "partly": "doubtful", "missed": "worse", "worse": "worse"}
_NEXT_STEPS = {
    "arrived": "Keep the rule, and evaluate it again on the next log.",
    "partly": "Keep the rule, and draw a few decisions at random (explore=0.1), so that a new fit "
    "can correct it.",
    "unclear": "Keep logging, and evaluate again when the log is longer.",
    "missed": "Run a pilot (explore=0.1), and fit again on its log. The fit may have lacked "
    "something that staff go by.",
    "worse": "Go back to the practice before, and run a pilot (explore=0.1) before you fit again.",
    "not_in_use": "Put the rule to use, or find out why staff overrule it, and evaluate the log "
    "that follows.",
    "no_promise": "Go by the rule's gain over this log. To have a promise tested, fit again with "
    "intervals, for this outcome and objective.",
}
_WHAT_IF_CAN_TRY = {"number of servers", "room in the queue", "time between arrivals", "quota"}
_REFIT = "run a pilot (explore=0.1) and fit again on its log."


def headline(later: Mapping[str, Any]) -> tuple[str, str]:
    """With the kind of verdict whose colour it takes."""
    status, tone = later["status"], _TONES.get(later["status"], "unclear")
    if later["own_rows"] > MOSTLY_OWN_ROWS:
        return "This is the log that the rule was learned from, so it tests nothing.", "unclear"
    if later["without_shift"] and status in _IN_A_CHANGED_SERVICE:
        return _IN_A_CHANGED_SERVICE[status], "doubtful"
    if status == "arrived" and later["promised"]["estimate"] <= 0:
        return "Outcomes are better than before, though no gain was promised.", "doubtful"
    if status in _DOUBTED and not later["realised"]["reliable"]:
        return _DOUBTED[status], "doubtful" if tone == "better" else tone
    if tone == "better" and any(each["broken"] for each in later.get("limits", ())):
        return f"{_HEADLINES[status]} But a limit was not kept.", "doubtful"
    return _HEADLINES[status], tone


def followed(later: Mapping[str, Any]) -> str:
    text = f"The rule was followed in {percent(later['followed'])} of the decisions with a choice."
    if later["agreed_before"] is not None:
        text += f" Practice agreed with it in {later['agreed_before']:.0%} before it was learned."
    if later["planned_service"]:
        text += (
            " This rule was planned for a changed service. So “before” and “as it was” mean that "
            "planned service, and the old practice's value there is a forecast."
        )
    if later["status"] == "no_promise":
        text += (
            " A policy keeps no promise if it was fitted with intervals=false or by an earlier "
            "release, and none holds for another outcome or objective."
        )
    return text


def own_rows(later: Mapping[str, Any]) -> str:
    share = later["own_rows"]
    if not share:
        return ""
    rows = "these rows" if share > MOSTLY_OWN_ROWS else f"about {share:.0%} of these rows"
    return (
        f"The rule was learned from {rows}, so its value on them is optimistic. The fit's own "
        "report has the honest one."
    )


def as_the_service_was(later: Mapping[str, Any]) -> str:
    """What the rule would gain with every shift in the service taken out."""
    if not later["without_shift"] or not later["promised"]:
        return ""
    if later["without_shifts"] is None:
        return (
            "This log cannot show what the rule would gain in the service as it was. That takes a "
            "replay, which needs the time at which each unit left, and a shift that it can undo."
        )
    gain = estimate_from(later["without_shifts"]["gain"])
    estimate, interval = figures(gain, signed=True)
    promised = figures(estimate_from(later["promised"]), signed=True)[0]
    return (
        f"In the service as it was, this log puts the rule's gain at {estimate} ({interval}"
        f"{'' if gain.reliable else ', unreliable'}), where {promised} was promised."
    )


def next_step(later: Mapping[str, Any]) -> str:
    status = later["status"]
    if later["own_rows"]:
        return "Evaluate a log of only the arrivals that came after the rule was put to use."
    if status in ("not_in_use", "no_promise"):
        return _NEXT_STEPS[status]
    if later["without_shift"]:
        gain = (later["without_shifts"] or {}).get("gain")
        if gain and gain["reliable"] and gain["high"] < 0:
            return f"The change does not explain this. {_NEXT_STEPS['worse']}"
        gains = gain and gain["reliable"] and gain["low"] > 0
        first = "Keep the rule for now." if gains else "Do not judge the rule by this log alone."
        askable = gain and later["without_shift"].keys() <= _WHAT_IF_CAN_TRY
        ask = "run task=what_if on the fit's log, or " if askable else ""
        return f"{first} If the change is to stay, plan a rule for it: {ask}{_REFIT}"
    if later["may_be_the_rule"]:
        return (
            "Find out whether the staffing changed. If not, the rule is the cause: fit again with "
            "log.departure and the default method, which charges each unit for its stay."
        )
    if later["shifts"]:
        return (
            "Check the shifted columns in the export. If the units have really changed, run a "
            "pilot (explore=0.1), and fit again on its log."
        )
    if later["staffing_unchecked"] and len(later["realised"]["reasons"]) == 1:
        return f"Check that the staffing is as it was. If so: {_NEXT_STEPS[status]}"
    if not later["realised"]["reliable"]:
        return f"Settle the doubts. If the verdict then stands: {_NEXT_STEPS[status]}"
    return _NEXT_STEPS[status]


def beside_the_log(summary: Mapping[str, Any]) -> list[str]:
    """Why the rule's value is not the log's. `summary` is value.json."""
    if summary["follow_up"]["followed"] < ALWAYS_FOLLOWED:
        return [
            "This log's value is that of its decisions as they were made. The rule's is a forecast "
            "of the long run in which every decision follows it.",
            "On the rule's gain over this log, and not on the gain since the fit: "
            + summary["sensitivity"]["sentence"],
        ]
    return [
        "The rule was followed throughout, so both values are of the same practice, and no gain "
        "lies between them. They differ because the log's is the average of these very arrivals, "
        "while the rule's is a forecast of the long run, from models that saw no other decisions. "
        "Go by the log's own."
    ]
