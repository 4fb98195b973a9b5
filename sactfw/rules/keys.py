"""Checks the form of the `rules` argument, which needs no log."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

from sactfw.core.constraints import ALWAYS, NEVER
from sactfw.core.errors import SactError, require, suggest

KEYS = (ALWAYS, NEVER, "at_most", "parity", "extrapolate")
_OF_PARITY = ("by", "gap")


@dataclass(frozen=True)
class Written:
    """One condition of `always` or `never`."""

    source: str
    action: Any
    text: str

    @property
    def key(self) -> str:
        return f"rules.{self.source}.{self.action}"


@dataclass(frozen=True)
class Asked:
    conditions: tuple[Written, ...]
    """Those of `never` come first."""
    at_most: Mapping[str, Any]
    parity_by: tuple[str, ...]
    gap: float
    extrapolate: bool


def check_rules(rules: Any) -> Asked:
    """A key whose value is None counts as not set."""
    given = _mapping(rules, "rules", "{always: {ICU: 'intubated = 1'}}", KEYS)
    extrapolate = given.get("extrapolate", False)
    require(isinstance(extrapolate, bool), "rules.extrapolate", "true or false", extrapolate)
    at_most = _mapping(given.get("at_most"), "rules.at_most", "{share_treated: 0.3}")
    return Asked(
        (*_conditions(NEVER, given.get(NEVER)), *_conditions(ALWAYS, given.get(ALWAYS))),
        {str(name): value for name, value in at_most.items()},
        *_parity(given.get("parity")),
        extrapolate,
    )


def is_number(value: Any) -> bool:
    is_real = isinstance(value, Real) and not isinstance(value, bool)
    return is_real and abs(value) <= sys.float_info.max


def _mapping(value: Any, key: str, example: str, known: tuple[str, ...] = ()) -> dict[Any, Any]:
    require(isinstance(value, Mapping | None), key, f"a mapping such as {example}", value)
    for name in value or ():
        if known and name not in known:
            raise SactError(f"{key}.{name} is not a key. {suggest(name, known)}")
    return {name: item for name, item in (value or {}).items() if item is not None}


def _conditions(source: str, by_action: Any) -> list[Written]:
    found = []
    for action, texts in _mapping(by_action, f"rules.{source}", "{ICU: 'age >= 18'}").items():
        for text in texts if isinstance(texts, list | tuple) else [texts]:
            is_text = isinstance(text, str) and bool(text.strip())
            allowed = "a condition in SQL, such as 'age >= 18', or a list of them"
            require(is_text, f"rules.{source}.{action}", allowed, text)
            found.append(Written(source, action, text.strip()))
    return found


def _parity(value: Any) -> tuple[tuple[str, ...], float]:
    parity = _mapping(value, "rules.parity", "{by: band, gap: 0.05}", _OF_PARITY)
    if not parity:
        return (), 0.0
    if "by" not in parity:
        raise SactError("rules.parity.by is not set. Name the column that makes the groups.")
    if "gap" not in parity:
        raise SactError(
            "rules.parity.gap is not set. Give the most by which the groups' shares treated may "
            "differ, such as 0.05 for five points."
        )
    by, gap = parity["by"], parity["gap"]
    names = list(by) if isinstance(by, list | tuple) else [by]
    are_names = all(isinstance(name, str | int) and not isinstance(name, bool) for name in names)
    require(are_names and bool(names), "rules.parity.by", "a column, or a list of them", by)
    allowed = "a share over 0 and under 1, such as 0.05 for five points"
    require(is_number(gap) and 0 < gap < 1, "rules.parity.gap", allowed, gap)
    return tuple(map(str, names)), float(gap)
