"""The change that `what_if` tried, in words."""

from collections.abc import Mapping
from typing import Any


def changes_in(what_if: Mapping[str, Any]) -> str:
    """Of the summary's "what_if"."""
    today, clauses = what_if["today"], []
    for key, words in [("servers", "{} servers"), ("capacity", "room for {}")]:
        for queue, count in what_if[key].items():
            if count != today[key][queue]:
                now = today[key][queue] or "no limit"
                clauses.append(f"{words.format(count)} at “{queue}” (today {now})")
    if what_if["demand"] != 1:
        more = "more" if what_if["demand"] > 1 else "fewer"
        clauses.append(f"{abs(what_if['demand'] - 1):.0%} {more} arrivals")
    return ", and ".join(clauses) or "no change"
