"""What a covariate's name says of its kinship with the outcome."""

import re

from sactfw.plugin import Column

# Words for one thing, by how they begin.
_FAMILIES = [
    r"dead|death|die[ds]?$|deceas|mort|expire|surviv|alive",
    r"(re|un)?sol[vu]|fix(ed)?$|fcr$",
    r"readm|reopen|return",
    r"churn|cancel|retain|retention",
    r"cost|spen[dt]|charge",
]
_UNITS = r"[hdwmy]|hrs?|hours?|days?|wks?|weeks?|mo|mos|mths?|months?|yrs?|years?|mins?|minutes?"
_LATER = r"final|eventual(ly)?|ever|post|after|follow|followup|fu|later|discharge|end|next|same"
_FILLER = r"at|in|by|within|is|was|has|flag|ind|to|of|up|on|total|status|hospital|hosp|icu|first"
_BEFORE = (
    r"prev\w*|prior|pre|past|last|before|base|baseline|hist\w*|lag\w*|initial|earlier|ago|entry"
    r"|start|pred\w*|expected|est|estimated?|risk|prob\w*|forecast|rate|avg|mean"
)


def kinship(covariate: str, outcome: str) -> str:
    """One of "earlier" (a baseline or a forecast), "horizon" (the outcome at another time),
    "alike" (it only shares a word), "later" (it only names a time) and nothing."""
    ours, theirs = Column(covariate).words, Column(outcome).words
    if theirs[:1] == ["column"] and theirs[-1].isdecimal():  # As in a file without a header.
        return ""
    at_zero = [word for word in ours if word.isdecimal()] == ["0"]
    if at_zero or any(re.fullmatch(_BEFORE, word) for word in set(ours) - set(theirs)):
        return "earlier"
    stem, other = _stem(ours), _stem(theirs)
    if not stem & other:
        return "later" if names_a_time(covariate) else ""
    return "horizon" if names_a_time(covariate) and (stem <= other or other <= stem) else "alike"


def names_a_time(name: str) -> bool:
    first, *rest = Column(name).words or [""]
    later = re.fullmatch(_LATER, first)
    return bool(later) or any(re.fullmatch(f"{_UNITS}|{_LATER}", word) for word in rest)


def _stem(words: list[str]) -> set[str]:
    """The roots of the words that say what is measured, or else of the first, such as y."""
    plain = f"\\d+|{_UNITS}|{_LATER}|{_FILLER}"
    kept = [word for word in words if not re.fullmatch(plain, word)] or words[:1]
    return {next((f for f in _FAMILIES if re.match(f, word)), word[:6]) for word in kept}
