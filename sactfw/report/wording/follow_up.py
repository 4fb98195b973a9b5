"""What a later log says of a policy's promise, in words."""

from collections.abc import Mapping
from typing import Any

from sactfw.report.labels import percent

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
_TONES = {"arrived": "better", "partly": "doubtful", "missed": "worse", "worse": "worse"}


def headline(later: Mapping[str, Any]) -> tuple[str, str]:
    """With the kind of verdict whose colour it takes."""
    status, tone = later["status"], _TONES.get(later["status"], "unclear")
    if status == "arrived" and later["promised"]["estimate"] <= 0:
        return "Outcomes are better than before, though no gain was promised.", "doubtful"
    if status in _DOUBTED and not later["realised"]["reliable"]:
        return _DOUBTED[status], "doubtful" if tone == "better" else tone
    return _HEADLINES[status], tone


def followed(later: Mapping[str, Any]) -> str:
    text = f"The rule was followed in {percent(later['followed'])} of the decisions with a choice."
    if later["agreed_before"] is not None:
        text += f" Practice agreed with it in {later['agreed_before']:.0%} before it was learned."
    if later["status"] == "no_promise":
        text += (
            " A policy keeps no promise if it was fitted with intervals=false or by an earlier "
            "release, and none holds for another outcome or objective."
        )
    return text
