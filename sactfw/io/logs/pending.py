"""Recognises outcomes that are not yet known: missing at the log's end, or still at a default."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sactfw.constants.reading import (
    FEWEST_RECENT_ROWS,
    LONGEST_RECENT_SHARE,
    RECENT_DIFFERENCE_ERRORS,
    SMALLEST_RECENT_BIAS,
    UNGATHERED_AMOUNT_SHARE,
)
from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.io.logs.shortfall import dispersion, shortfall


@dataclass(frozen=True)
class Pending:
    delay: float
    """The age from which outcomes seem to be known."""
    form: str
    """Before that age they are "missing", or at a "default"."""
    lacking: float
    """The share of all rows that are younger and have no outcome."""
    biased: bool
    """Whether the younger outcomes that are in use move the mean."""


def find_pending(values: Floats, action: Ints, age: Floats, used_from: float) -> Pending | None:
    """Outcomes under the age `used_from` are set aside, but still show how long they take."""
    order = np.argsort(age, kind="stable")
    values, action, age = values[order], action[order], age[order]
    found = []
    for form, among, signs in _signs(values):
        short = shortfall(age[among], happened := signs[0])
        if not short or (form == "default" and not short.from_nothing):
            continue
        for later in signs[1:]:
            if (longer := shortfall(age[among], later)) and longer.delay > short.delay:
                short, happened = longer, later
        if (young := age < short.delay).mean() <= LONGEST_RECENT_SHARE[form]:
            sign = np.full(len(values), np.nan)
            sign[among] = happened
            # The rows in use must show the sign themselves. Those that are missing bias the rest
            # only if these differ.
            columns = [sign, values] if form == "missing" else [sign]
            used = [(column, np.isfinite(column) & (age >= used_from)) for column in columns]
            biased = all(_differ(x[rows], action[rows], young[rows].sum()) for x, rows in used)
            lacking = float(np.mean(young & np.isnan(values)))
            found.append(Pending(short.delay, form, lacking, biased))
    # Missing outcomes come first, as what is left of them may well look like a default.
    return next((each for each in found if each.biased), found[0] if found else None)


def _signs(values: Floats) -> Iterator[tuple[str, Bools, list[Bools]]]:
    """By form: the rows of which it can be said, and signs that their outcome has come in.

    The first sign shows whether there is a delay. Another may show that it is longer.
    """
    known = np.isfinite(values)
    yield "missing", np.ones(len(values), dtype=bool), [known]
    seen = values[known]
    newest = pd.Series(seen[:FEWEST_RECENT_ROWS]).value_counts(normalize=True)
    for default in newest.index[newest >= 0.5]:
        yield "default", known, [seen != default]
    if (
        len(seen)
        and seen.min() >= 0
        and (usual := np.median(seen)) > 0
        and len(pd.unique(seen)) > 2
    ):
        yield "default", known, [seen > UNGATHERED_AMOUNT_SHARE * usual, seen > usual]


def _differ(values: Floats, action: Ints, young: int) -> bool:
    """Whether the first `young` differ enough to move the mean, overall or under one action."""
    if not 0 < young < len(values) - FEWEST_RECENT_ROWS:
        return False
    # Under each action apart, since units that are still being served are all of one.
    usual = pd.Series(values[young:]).groupby(action[young:]).mean()
    left = np.nan_to_num(values - usual.reindex(action).to_numpy())
    for rows in (np.ones(len(left), dtype=bool), *(action == each for each in usual.index)):
        part, newest = left[rows], int(rows[:young].sum())
        for count in {newest, newest // 2, newest // 4, newest // 8} - {0}:
            older = len(part) - newest
            variance = part.var() * dispersion(np.r_[part[:count], part[newest:]], count)
            error = np.sqrt(variance * (1 / count + 1 / older))
            clear = abs(part[:count].mean()) > RECENT_DIFFERENCE_ERRORS * error
            moved = abs(part.mean()) > SMALLEST_RECENT_BIAS * part.std() / np.sqrt(len(part))
            if clear and moved:
                return True
    return False
