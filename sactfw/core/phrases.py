"""Conditions and actions in plain words."""

from collections.abc import Collection, Sequence

import numpy as np

from sactfw.core.arrays import Floats
from sactfw.core.conditions import (
    ANY_OTHER,
    COMPARISONS,
    OPPOSITE,
    AllOf,
    Among,
    AnyOf,
    Compare,
    Condition,
    Missing,
    Not,
    Relation,
    Term,
    features_of,
    unbinned,
)
from sactfw.core.schema import Column, Schema, in_largest_unit

_BARE_LABELS = {"yes", "no", "y", "n", "true", "false"}
_WHOLE_PERIODS = {60: "minute", 3600: "hour", 86_400: "day", 604_800: "week"}
_BOUNDS = {"<": "under", "<=": "at most", ">": "over", ">=": "at least"}
_SIGNS = {"+": "+", "-": "\N{MINUS SIGN}", "*": "\N{MULTIPLICATION SIGN}", "/": "/"}


def in_words(condition: Condition, columns: Sequence[Column], flags: Collection[int] = ()) -> str:
    """Says where a condition holds, as in: age is over 80 and sex is “F”.

    `columns` are the covariates and then the state. `flags` are the positions of those that hold
    only 0 and 1, of which "over 0.5" and "not 0" both read as "is 1".
    """
    return _said(_inwards(unbinned(condition, columns), flags), columns)


def action_names(schema: Schema) -> list[str]:
    """A label such as 1 or yes means nothing without its column."""
    labels = [str(label) for label in schema.actions]
    if any(label.lower() in _BARE_LABELS or label[:1].isdigit() for label in labels):
        return [f"{schema.treatment} = {label}" for label in labels]
    return labels


def quota_in_words(schema: Schema) -> str:
    """As in: 20 treatments in each 8 hours."""
    assert schema.quota and schema.cycle
    size, length = schema.quota.size, schema.cycle.period / schema.quota.periods
    period = f"period of {length:g}"
    if schema.unit_seconds:
        seconds = length * schema.unit_seconds
        length, unit = in_largest_unit(seconds, up_to="week")
        period = _WHOLE_PERIODS.get(round(seconds), f"{length:.4g} {unit}s")
    return f"{size:,} treatment{'s' * (size != 1)} in each {period}"


def flags_of(features: Floats) -> list[int]:
    """The positions of the columns that hold nothing but 0, 1 and missing values."""
    return np.flatnonzero((np.isin(features, (0, 1)) | np.isnan(features)).all(axis=0)).tolist()


def _inwards(condition: Condition, flags: Collection[int], negated: bool = False) -> Condition:
    """The condition or its negation, flattened, with Not only around Among and Missing."""
    if isinstance(condition, Not):
        return _inwards(condition.condition, flags, not negated)
    if isinstance(condition, AllOf | AnyOf):
        join = AllOf if isinstance(condition, AllOf) != negated else AnyOf
        parts: list[Condition] = []
        for each in (_inwards(each, flags, negated) for each in condition.conditions):
            parts += each.conditions if isinstance(each, join) else [each]
        parts = list(dict.fromkeys(parts))
        return parts[0] if len(parts) == 1 else join(tuple(parts))
    if isinstance(condition, Compare | Among) and condition.feature in flags:
        held = condition.holds(np.repeat([[0.0], [1.0]], condition.feature + 1, axis=1)) != negated
        if held.sum() == 1:
            return Among(condition.feature, (float(held[1]),))
    if negated and isinstance(condition, Compare):
        return Compare(condition.feature, OPPOSITE[condition.sign], condition.value)
    if negated and isinstance(condition, Relation):
        return Relation(condition.left, OPPOSITE[condition.sign], condition.right)
    return Not(condition) if negated else condition


def _said(condition: Condition, columns: Sequence[Column], is_inner: bool = False) -> str:
    if isinstance(condition, Relation):
        left, right = (_term(term, columns) for term in (condition.left, condition.right))
        return f"{left} is {_BOUNDS[condition.sign]} {right}"
    if (at := _only_feature(condition)) is not None:
        return f"{columns[at].name} is {_described(condition, columns[at])}"
    assert isinstance(condition, AllOf | AnyOf)
    if not condition.conditions:
        return "always" if isinstance(condition, AllOf) else "never"
    by_feature: dict[object, list[Condition]] = {}
    for each in condition.conditions:
        at = _only_feature(each)
        by_feature.setdefault(each if at is None else at, []).append(each)
    parts = [
        own[0] if len(own) == 1 else type(condition)(tuple(own)) for own in by_feature.values()
    ]
    text = _joined([_said(part, columns, is_inner=True) for part in parts], condition)
    return f"({text})" if is_inner else text


def _only_feature(condition: Condition) -> int | None:
    """The feature, if the condition only compares one with constants."""
    if isinstance(condition, AllOf | AnyOf):
        inner = {_only_feature(each) for each in condition.conditions}
        return inner.pop() if len(inner) == 1 else None
    return None if isinstance(condition, Relation) else min(features_of(condition))


def _joined(parts: Sequence[str], join: AllOf | AnyOf) -> str:
    word = "and" if isinstance(join, AllOf) else "or"
    needs_comma = any(" or " in part or " and " in part for part in parts[:-1])
    return f"{',' * needs_comma} {word} ".join(parts)


def _described(condition: Condition, column: Column) -> str:
    """What follows the column's name and "is"."""
    test = condition.condition if isinstance(condition, Not) else condition
    if column.bounds and not isinstance(test, Missing):
        return _spans(condition, column.bounds)
    if isinstance(test, Missing):
        return "missing" if test is condition else "recorded"
    if isinstance(test, Among):
        return _among(test.values, column, negated=test is not condition)
    if isinstance(test, Compare):
        if column.levels is None:
            return f"{_BOUNDS[test.sign]} {_number(test.value)}"
        held = COMPARISONS[test.sign](np.arange(len(column.levels)), test.value)
        return _among(np.flatnonzero(held).tolist(), column, negated=False)
    assert isinstance(test, AllOf | AnyOf)
    parts = list(test.conditions)
    bounds = [each for each in parts if isinstance(each, Compare) and column.levels is None]
    said = []
    if isinstance(test, AllOf) and bounds:
        parts, said = [each for each in parts if each not in bounds], [_range(bounds)]
    return _joined([*said, *(_described(each, column) for each in parts)], test)


def _spans(condition: Condition, bounds: Sequence[str]) -> str:
    codes = np.tile(np.arange(len(bounds) - 1.0)[:, None], max(features_of(condition)) + 1)
    edges = np.flatnonzero(np.diff(np.r_[False, condition.holds(codes), False])).reshape(-1, 2)
    spans = [f"from {bounds[a]} to {bounds[b]}" if a else f"before {bounds[b]}" for a, b in edges]
    return ", or ".join(spans) or "nothing"


def _range(bounds: Sequence[Compare]) -> str:
    """Only the tightest bound on each side counts."""
    lows, highs = ([each for each in bounds if each.sign[0] == side] for side in "><")
    low = max(lows, key=lambda each: (each.value, each.sign == ">"), default=None)
    high = min(highs, key=lambda each: (each.value, each.sign == "<="), default=None)
    if low and high and low.sign == ">=":
        if high.sign == "<=" and high.value == low.value:
            return _number(low.value)
        return f"from {_number(low.value)} to {'under ' * (high.sign == '<')}{_number(high.value)}"
    return " and ".join(f"{_BOUNDS[end.sign]} {_number(end.value)}" for end in (low, high) if end)


def _among(values: Sequence[float], column: Column, negated: bool) -> str:
    if column.levels is None:
        words = {0.0: "“no”", 1.0: "“yes”"} if column.yes_no else {}
        names = [words.get(value) or _number(value) for value in sorted(values)]
    else:
        labels = [column.levels[int(value)] for value in values]
        if ANY_OTHER in labels:
            labels, negated = [each for each in column.levels if each not in labels], not negated
        names = [f"“{label}”" for label in labels]
    if not names:
        return "recorded" if negated else "nothing"
    listed = f"{', '.join(names[:-1])} or {names[-1]}" if len(names) > 1 else names[0]
    return f"not {listed}" if negated else listed


def _term(term: Term, columns: Sequence[Column], is_inner: bool = False) -> str:
    if term.sign is None:
        return _number(term.number) if term.feature is None else columns[term.feature].name
    text = f" {_SIGNS[term.sign]} ".join(_term(each, columns, is_inner=True) for each in term.terms)
    return f"({text})" if is_inner else text


def _number(value: float) -> str:
    # Without a separator below 10,000, so that a year stays one.
    return f"{value + 0.0:,.12g}" if abs(value) >= 10_000 else f"{value + 0.0:.12g}"


def text_left_out(schema: Schema) -> str:
    """What a card or a tree must say if its log had text."""
    if not (columns := schema.settings.get("text")):
        return ""
    return f"It leaves out the text in {' and '.join(f'“{name}”' for name in columns)}."
