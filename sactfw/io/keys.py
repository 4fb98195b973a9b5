"""Checks the `log.*` keys, and brings each to one form."""

import codecs
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from sactfw.constants.quota import MOST_QUOTA
from sactfw.core.errors import SactError, require, suggest
from sactfw.io.cells.text import YES_NO, clean, fold, name_key, spell
from sactfw.io.cells.units import COUNTED_DATES, SECONDS, unit_named
from sactfw.io.settings import LogSettings

Keys = dict[str, Any]
"""The keys that are set, as JSON values. A key that can name several columns is a list."""

ROLE_KEYS = (
    *("treatment", "outcome", "time", "gap", "departure", "duration", "start"),
    *("propensity", "trajectory", "event", "cluster", "proposal", "case", "updated", "station"),
    *("text", "potential_outcomes"),
)
_COLUMN_KEYS = (
    *ROLE_KEYS,
    *("state", "covariates", "ignore", "categorical", "joins", "priority", "groups"),
)
_KEYS_BY_COLUMN = ("capacity", "servers", "bins", "spans", "outcome", "success")
_KEYS_BY_QUEUE = ("capacity", "servers", "priority")
# Python's own codecs for host names and source code, in which no table is written.
_NO_ENCODINGS = ("idna", "punycode", "unicode-escape", "raw-unicode-escape")
SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": " "}
_DECIMALS = {".": "point", "point": "point", "dot": "point", ",": "comma", "comma": "comma"}
_SPAN = re.compile(r"(\d+\.?\d*(?:e[+-]?\d+)?)\s*([a-z]*)")


def check_keys(given: Mapping[str, Any]) -> Keys:
    known = [field.name for field in fields(LogSettings)]
    for key in given.keys() - known:
        raise SactError(f"There is no key log.{key}. {suggest(key, known, most=len(known))}")
    # In a log of activities, any of several may be the one.
    several = bool(given.get("case")) and given.get("station") is None
    checks = _CHECKS | dict.fromkeys(["start", "departure"] * several, _names)
    keys = {
        key: checks.get(key, _name)(value, f"log.{key}")
        for key, value in given.items()
        if value is not None
    }
    if isinstance(keys.get("success"), dict) and isinstance(keys.get("outcome"), str):
        label = success_of(keys, keys["outcome"])
        alone = label is not None and len(keys["success"]) == 1
        require(alone, "log.success", "one label, as log.outcome is one column", keys["success"])
        keys["success"] = label
    return with_numbers_named(keys) if keys.get("header") is False else keys


def numbered(place: int) -> str:
    """A column's name in a file that has none. A bare 3 would match pandas' fourth column."""
    return f"column {place}"


def with_numbers_named(keys: Keys) -> Keys:
    """For a file without a header, in which a number stands for the column in that place."""

    def named(value: Any, key: str) -> Any:
        if isinstance(value, list):
            return [named(item, key) for item in value]
        if not isinstance(value, str) or not value.isdecimal():
            return value
        require(int(value) > 0, f"log.{key}", "a column's number, counted from 1", int(value))
        return numbered(int(value))

    # A station's label may be a number too.
    numbering = keys.keys() - (_KEYS_BY_QUEUE if "station" in keys else ())
    keys = keys | {key: named(keys[key], key) for key in _COLUMN_KEYS if key in numbering}
    return keys | {
        key: {named(name, key): item for name, item in keys[key].items()}
        for key in _KEYS_BY_COLUMN
        if key in numbering and isinstance(keys[key], dict)
    }


def named_columns(keys: Mapping[str, Any], which: Iterable[str] = ROLE_KEYS) -> dict[str, str]:
    """Each column that these keys name, with its key."""
    return {name: key for key in which for name in names_in(keys, key) if name is not None}


def names_in(keys: Mapping[str, Any], key: str) -> list[Any]:
    """What a key names: one, several, or with weights the parts of the outcome."""
    value = keys.get(key)
    return list(value) if isinstance(value, Mapping) else listed(value)


def success_of(keys: Mapping[str, Any], part: str) -> Any:
    """The label that counts as 1 in this column of the outcome, or None."""
    success = keys.get("success")
    if not isinstance(success, Mapping):
        return success
    return next(
        (label for name, label in success.items() if name_key(name) == name_key(part)), None
    )


def listed(value: Any) -> list[Any]:
    if value is None:
        return []
    several = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
    return [v.item() if isinstance(v, np.generic) else v for v in (value if several else [value])]


def span_in(value: Any, unit: str | None, key: str) -> float:
    """A length of time such as 3d, week or 2.5, as a number of `unit`."""
    amount, given_unit = _split_span(value, key)
    if given_unit is None:
        return amount
    if unit is None:
        raise SactError(
            f"{key}={value} needs dates, and the log's times are plain numbers. Say what they "
            f"count with log.time_unit (second, minute, hour or day), or give {key} as a number."
        )
    return amount * SECONDS[given_unit] / SECONDS[unit]


def _split_span(value: Any, key: str) -> tuple[float, str | None]:
    text = spell(value).strip().lower()
    text = {"daily": "day", "weekly": "week"}.get(text, text)
    match = _SPAN.fullmatch(f"1 {text}" if text in SECONDS else text)
    if not match or (match[2] and not unit_named(match[2])):
        raise SactError(
            f"{key} must be a length of time such as day, 12h or 2.5, but is {value!r}."
        )
    return float(match[1]), unit_named(match[2])


def _span(value: Any, key: str) -> Any:
    amount, unit = _split_span(value, key)
    require(amount > 0 or key == "log.warmup", key, "longer than 0", value)
    return amount if unit is None else unit if amount == 1 else f"{spell(amount)} {unit}"


def _name(value: Any, key: str) -> str:
    values = listed(value)
    require(len(values) == 1 and isinstance(values[0], str | int | float), key, "one name", value)
    return clean(str(values[0]))


def _names(value: Any, key: str) -> list[str]:
    return list(dict.fromkeys(_name(item, key) for item in listed(value)))


def _outcome(value: Any, key: str) -> str | dict[str, float]:
    if not isinstance(value, Mapping):
        allowed = "one name, or columns with weights as in {rating:2,cost:-1}"
        require(len(listed(value)) == 1, key, allowed, value)
        return _name(value, key)
    weights = {_name(name, key): _weight(weight, name, key) for name, weight in value.items()}
    require(len(set(map(name_key, weights))) == len(value), key, "different columns", value)
    require(any(weights.values()), key, "columns of which some weight is not 0", value)
    return weights


def _weight(value: Any, name: Any, key: str) -> float:
    try:
        weight = np.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        weight = np.nan
    require(bool(np.isfinite(weight)), f"The weight of '{name}' in {key}", "a number", value)
    return weight


def _success(value: Any, key: str) -> str | dict[str, str]:
    if isinstance(value, Mapping):
        return {_name(name, key): _name(label, key) for name, label in value.items()}
    return _name(value, key)


def _moment(value: Any, key: str) -> list[str]:
    require(len(listed(value)) <= 2, key, "one column, or two as in [date,time]", value)
    return _names(value, key)


def _flag(value: Any, key: str) -> bool:
    require(fold(spell(value)) in YES_NO, key, "true or false", value)
    return bool(YES_NO[fold(spell(value))])


def _count(value: Any, key: str, least: int = 1) -> int:
    whole = spell(value).isdecimal() and int(spell(value)) >= least
    require(whole, key, f"a whole number from {least}", value)
    return int(spell(value))


def _header(value: Any, key: str) -> int:
    if fold(spell(value)) in ("false", "no", "0"):
        return False
    allowed = "the line of the column names, from 1, or false for a file without them"
    require(spell(value).isdecimal(), key, allowed, value)
    return int(spell(value))


def _is_null(value: Any) -> bool:
    return value is None or spell(value).lower() in ("null", "none", "", "inf")


def _actions(value: Any, key: str) -> list[Any]:
    actions = listed(value)
    labels = {fold(spell(a)) for a in actions if isinstance(a, str | int | float)}
    allowed = "two or more different labels, control first, as in [general,specialist]"
    require(len(labels) == len(actions) >= 2, key, allowed, value)
    return actions


def _joins(value: Any, key: str) -> list[str | None]:
    queues = [None, value] if isinstance(value, str | int) else listed(value)
    return [None if _is_null(queue) else _name(queue, key) for queue in queues]


def _capacity(value: Any, key: str) -> Any:
    def limit(item: Any) -> int | None:
        return None if _is_null(item) else _count(item, f"Each limit in {key}")

    if isinstance(value, Mapping):
        return {_name(name, key): limit(item) for name, item in value.items()}
    return [limit(item) for item in listed(value)]


def counts_by_queue(value: Any, key: str) -> int | dict[str, int]:
    if isinstance(value, Mapping):
        return {_name(name, key): _count(n, f"Each number in {key}") for name, n in value.items()}
    require(len(listed(value)) == 1, key, "one number, or one by queue as in {k:3}", value)
    return _count(listed(value)[0], key)


def _priority(value: Any, key: str) -> list[str]:
    queues = _names(value, key)
    allowed = "two or more different queues, the first served first, as in [urgent,normal]"
    require(len(queues) == len(listed(value)) >= 2, key, allowed, value)
    return queues


def _potential_outcomes(value: Any, key: str) -> list[str]:
    columns = _names(value, key)
    allowed = "a different column for each action, control first, as in [passed,reviewed]"
    require(len(columns) == len(listed(value)) >= 2, key, allowed, value)
    return columns


def _budget(value: Any, key: str) -> dict[str, Any]:
    usable = isinstance(value, Mapping) and set(value) == {"size", "per"}
    require(usable, key, "a size and a period, as in {size:20,per:8h}", value)
    return {
        "size": quota_size(value["size"], f"{key}.size"),
        "per": _span(value["per"], f"{key}.per"),
    }


def quota_size(value: Any, key: str) -> int:
    size = _count(value, key)
    require(size <= MOST_QUOTA, key, f"at most {MOST_QUOTA:,}", value)
    return size


def _query(value: Any, key: str) -> str:
    usable = isinstance(value, str) and bool(value.strip())
    require(usable, key, "the text of a query, as in 'select * from tickets'", value)
    return value


def _bins(value: Any, key: str) -> Any:
    def one(bins: Any) -> int | list[float]:
        if isinstance(bins, str | int | float | np.number):
            return _count(bins, key, least=2)
        edges = listed(bins)
        numbers = all(isinstance(edge, int | float) and np.isfinite(edge) for edge in edges)
        rising = bool(edges) and numbers and bool((np.diff(edges) > 0).all())
        require(rising, key, "a count, or rising edges such as [5,10,20]", bins)
        return [float(edge) for edge in edges]

    if isinstance(value, Mapping):
        return {_name(name, key): one(bins) for name, bins in value.items()}
    return one(value)


def _unit(value: Any, key: str) -> str | None:
    require(unit_named(str(value)) is not None, key, f"one of {', '.join(SECONDS)}", value)
    return unit_named(str(value))


def _zone(value: Any, key: str) -> str:
    try:
        return ZoneInfo(str(value)).key
    except (KeyError, ValueError, OSError):
        if not (zones := sorted(available_timezones())):
            raise SactError(
                f"{key}={value} cannot be looked up, because this system has no time zone data. "
                "Install it with 'pip install tzdata'."
            ) from None
        by_city = [zone for zone in zones if zone.lower().endswith(f"/{str(value).lower()}")]
        hint = suggest(by_city[0] if by_city else str(value), zones, most=5)
        raise SactError(f"{key}={value} is no time zone such as Europe/Paris. {hint}") from None


def _decimal(value: Any, key: str) -> str:
    require(str(value).lower() in _DECIMALS, key, "point or comma", value)
    return _DECIMALS[str(value).lower()]


def _date_format(value: Any, key: str) -> str:
    usable = "%" in str(value) or value in (*COUNTED_DATES, "number")
    require(usable, key, "a pattern such as '%d %m %Y %H.%M', or excel, unix or number", value)
    return str(value)


def _one_of(*choices: str) -> Callable[[Any, str], str]:
    def check(value: Any, key: str) -> str:
        word = re.sub(r"^(.)\1:", r"\1:", str(value).lower())
        require(word in choices, key, " or ".join(choices), value)
        return word

    return check


def _spans(value: Any, key: str) -> dict[str, str | None]:
    forms = value if isinstance(value, Mapping) else dict.fromkeys(listed(value))
    return {_name(n, key): form and _one_of("m:ss", "h:mm")(form, key) for n, form in forms.items()}


def _separator(value: Any, key: str) -> str:
    mark = SEPARATORS.get(str(value).lower(), str(value).replace("\\t", "\t"))
    usable = len(mark) == 1 and mark.isascii() and mark not in '"\r\n'
    require(usable, key, f"{', '.join(SEPARATORS)} or one character", value)
    return mark


def _encoding(value: Any, key: str) -> str:
    try:
        usable = (
            bool("a".encode(str(value))) and codecs.lookup(str(value)).name not in _NO_ENCODINGS
        )
    except (LookupError, ValueError):
        usable = False
    require(usable, key, "an encoding such as utf-8, latin-1, cp1252 or mac_roman", value)
    return str(value)


_CHECKS: dict[str, Callable[[Any, str], Any]] = {
    **dict.fromkeys(["state", "covariates", "ignore", "categorical", "groups"], _names),
    **dict.fromkeys(["propensity", "trajectory", "cluster", "case", "text"], _names),
    **dict.fromkeys(["time", "departure", "start", "updated"], _moment),
    **dict.fromkeys(["minimize", "dayfirst"], _flag),
    **dict.fromkeys(["warmup", "cycle", "outcome_known_after"], _span),
    "date_format": _date_format,
    "actions": _actions,
    "bins": _bins,
    "budget": _budget,
    "capacity": _capacity,
    "decimal": _decimal,
    "duration_format": _one_of("m:ss", "h:mm"),
    "action_taken": _one_of("first", "ever"),
    "spans": _spans,
    "encoding": _encoding,
    "faulty_stays": _one_of("drop", "keep"),
    "header": _header,
    "joins": _joins,
    "missing": lambda value, _: [spell(mark).strip() for mark in listed(value)],
    "outcome": _outcome,
    "outcome_missing": _one_of("at_random"),
    "success": _success,
    "phases": lambda value, key: _count(value, key, least=2),
    "potential_outcomes": _potential_outcomes,
    "priority": _priority,
    "query": _query,
    "separator": _separator,
    "servers": counts_by_queue,
    "time_unit": _unit,
    "timezone": _zone,
}
