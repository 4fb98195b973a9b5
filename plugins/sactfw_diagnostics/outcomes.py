"""Covariates that are the outcome again, as at another horizon."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd

from sactfw.plugin import Audit, Diagnostic, Finding, Floats
from sactfw_diagnostics.constants import (
    BOUND_ALONE_CORRELATION,
    FEWEST_EXPECTED_EXCEPTIONS,
    FEWEST_ROWS_TO_CHECK,
    LIKE_NAME_CORRELATION,
    MOST_EXCEPTIONS_SHARE,
    OTHER_HORIZON_CORRELATION,
    SMALLEST_SETTLED_SHARE,
)
from sactfw_diagnostics.names import kinship, names_a_time

MOST_ROWS = 30_000
MOST_LEVELS = 8


@dataclass
class OtherOutcomes(Diagnostic):
    """Finds a covariate that is the outcome at another horizon, by its values and its name."""

    title = "Is the outcome among the covariates, at another horizon?"
    stage = "sample"
    undermines = "a covariate seems to be another version of the outcome"
    spares_logged = True

    sure: ClassVar[bool] = True
    known: list[str] = field(default_factory=list)
    """Covariates that were known at the decision, whatever they look like."""

    def check(self, audit: Audit) -> Finding:
        if (
            np.isfinite(audit.sample.reward).sum() < FEWEST_ROWS_TO_CHECK
            or not audit.schema.covariates
        ):
            return Finding.skipped("The log has too few rows, or no covariates, for this check.")
        suspects = [
            f"'{name}' {why}"
            for name, (sure, why) in _suspects(audit).items()
            if sure == self.sure and name not in self.known
        ]
        if not suspects:
            sign = "is nested in the outcome" if self.sure else "bounds it, or is named like it"
            return Finding.ok(0, f"No covariate {sign}.")
        return Finding.warning(
            len(suspects),
            f"The outcome '{audit.schema.outcome}' {'seems to' if self.sure else 'may'} be among "
            f"the covariates, as at another horizon: {'; '.join(suspects)}.",
            "Add what was not known at the decision to log.ignore, and what was to "
            f"diagnostics.{'other' if self.sure else 'possible'}_outcomes.known.",
        )


@dataclass
class PossibleOutcomes(OtherOutcomes):
    """The same on one sign alone, which a price or last year's figure would show too."""

    title = "Could a covariate be a part of the outcome?"
    undermines = ""
    sure = False


def _suspects(audit: Audit) -> dict[str, tuple[bool, str]]:
    """The covariates that may give the outcome away: whether that is all but sure, and why."""
    schema, rows = audit.schema, np.flatnonzero(np.isfinite(audit.sample.reward))
    sample = audit.sample.take(rows[:: len(rows) // MOST_ROWS + 1])
    outcome = _Outcome(-sample.reward if schema.minimize else sample.reward, schema.outcome)
    columns = zip(schema.covariate_names, sample.x.T, sample.levels, strict=True)
    signs = {name: outcome.given_away(name, values, levels) for name, values, levels in columns}
    return {name: sign for name, sign in signs.items() if sign}


class _Outcome:
    def __init__(self, values: Floats, name: str) -> None:
        self.values, self.name = values, name
        self.yes_no = len(np.unique(values)) == 2

    @cached_property
    def ranks(self) -> Floats:
        return _ranks(self.values)

    def given_away(self, name: str, values: Floats, levels: int) -> tuple[bool, str] | None:
        kin = kinship(name, self.name)
        seen, distinct = np.isfinite(values), np.unique(values[np.isfinite(values)])
        # One easy kind of unit among several is no leak, unless the name speaks of one too.
        few = len(distinct) <= (MOST_LEVELS if levels and kin else 2)
        marks = [~seen, *(values == value for value in (distinct if few else ()))]
        if not few and not levels:
            marks += [values == distinct[0], values == distinct[-1]]
        if any(self._settled_by(mark) for mark in marks if 0 < mark.sum() < len(mark)):
            return True, "has a value that all but settles it"
        side = "" if few or levels else self._bounds(values)
        if kin == "earlier" or len(distinct) < 2 or (levels and not few):
            return None
        if kin != "horizon" and not side:
            return None
        parts = [mark[seen] for mark in marks[1:]] if levels else [_ranks(values[seen])]
        link = max(abs(_correlation(part, self.ranks[seen])) for part in parts)
        goes = f"and goes with it (rank correlation {link:.2f})"
        if side and kin in ("horizon", "alike") and link > LIKE_NAME_CORRELATION:
            return True, f"is never {side} it, is named like it, {goes}"
        if kin == "horizon" and link > max(OTHER_HORIZON_CORRELATION, 4 / np.sqrt(seen.sum())):
            return names_a_time(self.name), f"is named like it, {goes}"
        # A sum that is due rightly lies above the sum that is paid.
        return (
            (False, f"is never above it, {goes}")
            if side == "above" and link > BOUND_ALONE_CORRELATION
            else None
        )

    def _settled_by(self, mark: np.ndarray) -> bool:
        """Whether the marked rows are all of one class, or all below or above the others."""
        if mark.sum() < FEWEST_EXPECTED_EXCEPTIONS:
            return False
        if not self.yes_no:
            edge = np.quantile(self.values, [mark.mean(), 1 - mark.mean()])
            classes = [self.values <= edge[0], self.values >= edge[1]]
        else:
            classes = [self.values == value for value in (self.values.min(), self.values.max())]
        for in_class in classes:
            expected = mark.sum() * (1 - in_class.mean())
            nested = (
                expected >= FEWEST_EXPECTED_EXCEPTIONS
                and (mark & ~in_class).sum() <= MOST_EXCEPTIONS_SHARE * expected
            )
            if nested and (mark & in_class).sum() >= SMALLEST_SETTLED_SHARE * in_class.sum():
                return True
        return False

    def _bounds(self, values: Floats) -> str:
        """Where a number never is, though its range and the outcome's overlap."""
        seen = np.isfinite(values)
        ours, theirs = values[seen], self.values[seen]
        for side, beyond in [("above", np.greater), ("below", np.less)]:
            expected = beyond(ours, np.roll(theirs, len(ours) // 2)).sum()
            enough = expected >= max(FEWEST_EXPECTED_EXCEPTIONS, len(ours) / 20)
            if enough and beyond(ours, theirs).sum() <= MOST_EXCEPTIONS_SHARE * expected:
                return "" if self.yes_no else side
        return ""


def _ranks(values: Floats) -> Floats:
    return pd.Series(values).rank().to_numpy()


def _correlation(one: Floats, other: Floats) -> float:
    spread = one.std() * other.std()
    return float(np.mean((one - one.mean()) * (other - other.mean())) / spread) if spread else 0.0
