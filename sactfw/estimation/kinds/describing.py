"""A kind as a condition that a policy can keep, with round cut-offs, and in plain words."""

from collections.abc import Callable, Sequence

import numpy as np

from sactfw.constants.evidence import FEWEST_ROWS_A_KIND, MOST_LABELS_LISTED, ROUND_DIGITS
from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.conditions import AllOf, Among, AnyOf, Compare, Condition, Missing, Not
from sactfw.core.phrases import in_words
from sactfw.core.rounding import roundest_between
from sactfw.core.schema import Column
from sactfw.estimation.kinds.axes import Kind, Side, besides, rows_of

Leeway = Callable[[Side, int], tuple[float, float]]
"""For a side's lower (0) or upper (1) end: the rows that it may give up, and that it may add."""


def described(
    kind: Kind, rows: Bools, columns: Sequence[Column], leeway: Leeway
) -> tuple[Condition, str]:
    parts, listed, flags, abridged = list[Condition](), list[Condition](), [], []
    for side in sorted(kind, key=lambda side: side.axis.feature):
        axis = side.axis
        values = np.full(axis.size + 1, np.nan)
        values[axis.codes] = axis.values
        if axis.ordered and np.isin(values[:-1], (0, 1)).all():
            flags.append(axis.feature)
        counts = axis.totals(rows_of(besides(kind, side), rows))
        parts += (own := _conditions(side, values, counts, leeway))
        if not axis.ordered and len(_shorter_list(side)[0]) > MOST_LABELS_LISTED:
            abridged.append(_by_examples(side, values, counts, columns[axis.feature]))
        else:
            listed += own
    texts = [in_words(AllOf(tuple(listed)), columns, flags)] if listed else []
    return parts[0] if len(parts) == 1 else AllOf(tuple(parts)), ", and ".join(texts + abridged)


def _shorter_list(side: Side) -> tuple[Ints, bool]:
    """The codes of the labels to name, and whether they are those that the kind lacks."""
    named, others = np.flatnonzero(side.members[:-1]), np.flatnonzero(~side.members[:-1])
    return (others, True) if len(named) > 2 * len(others) + 1 else (named, False)


def _by_examples(side: Side, values: Floats, counts: Floats, column: Column) -> str:
    assert column.levels is not None
    codes, negated = _shorter_list(side)
    commonest = codes[np.argsort(-counts[codes], kind="stable")[: MOST_LABELS_LISTED // 2]]
    examples = ", ".join(f"“{column.levels[int(value)]}”" for value in values[commonest])
    verb = f"is {'missing or ' * bool(side.members[-1])}{'not ' * negated}"
    return f"{column.name} {verb}{examples} or any of {len(codes) - len(commonest):,} more labels"


def _conditions(side: Side, values: Floats, counts: Floats, leeway: Leeway) -> list[Condition]:
    axis, members = side.axis, side.members
    missing, named = Missing(axis.feature), values[:-1][members[:-1]].tolist()
    if side.run is None:
        if not named or len(named) == axis.size:
            return [Not(missing) if named else missing]
        codes, negated = _shorter_list(side)
        among = Among(axis.feature, tuple(values[codes].tolist()))
        labels = Not(among) if negated else among
        # Missing comes first, or its words would seem to fall under the labels' "not".
        return [AnyOf((missing, labels)) if members[-1] else labels]
    if len(side.ends) == 2 and len(named) == 1:
        return [Among(axis.feature, tuple(named))]
    return [_cut_off(side, end, values, counts, leeway(side, end)) for end in side.ends]


def _cut_off(
    side: Side, end: int, values: Floats, counts: Floats, leeway: tuple[float, float]
) -> Compare:
    """At the roundest number in the gap, or within the `leeway` if one there is rounder."""
    assert side.run is not None
    place, all_rows = side.run[end], side.axis.totals()
    below, above = np.arange(place)[::-1], np.arange(place, side.axis.size)
    numbers = []
    for spare in [(0.0, 0.0), leeway if end else leeway[::-1]]:
        low, high = (
            values[_reached(c, counts, n)] for c, n in zip((below, above), spare, strict=True)
        )
        numbers += [high, low, roundest_between(low, high)]
    numbers.append(roundest_between(values[place - 1], values[place]))

    def is_private(number: float) -> bool:
        holders = all_rows[values == number].sum()
        return bool(0 < holders < FEWEST_ROWS_A_KIND and _digits(number) > ROUND_DIGITS)

    number = min(numbers, key=lambda number: (is_private(number), _digits(number)))
    is_above = number in values[place:]
    return Compare(side.axis.feature, [[">", ">="], ["<=", "<"]][end][int(is_above)], float(number))


def _reached(codes: Ints, counts: Floats, spare: float) -> int:
    """The first of the `codes` with rows that cannot all be spared."""
    return int(codes[np.searchsorted(counts[codes[:-1]].cumsum(), spare, "right")])


def _digits(number: float) -> float:
    """Significant ones, of which a last 5 counts as half."""
    digits = f"{abs(number):.14e}".partition("e")[0].replace(".", "").rstrip("0")
    return len(digits) - 0.5 * digits.endswith("5")
