"""Faults in the outcome: that it is among the covariates too, or missing by action."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from sactfw.plugin import Audit, Diagnostic, Finding, Floats
from sactfw_diagnostics.names import kinship

FEWEST_ROWS, MOST_ROWS = 100, 30_000
# One thing implies another if chance would give this many exceptions, and this share of them occur.
FEWEST_EXPECTED, MOST_EXCEPTIONS = 15, 0.03
SMALLEST_COVER = 0.2
MOST_LEVELS = 4
# Rank correlations: enough with a name of another horizon, with a like name, and without any.
WITH_HORIZON, WITH_NAME, ALONE = 0.25, 0.4, 0.65
MISSING_ERRORS, SMALLEST_GAP = 3.0, 0.02


@dataclass
class OtherOutcomes(Diagnostic):
    """Finds a covariate that is the outcome at another horizon, by its values and its name."""

    title = "Is the outcome among the covariates, at another horizon?"
    stage = "sample"
    undermines = "a covariate seems to be another version of the outcome"
    spares_logged = True

    known: list[str] = field(default_factory=list)
    """Covariates that were known at the decision, whatever they look like."""

    def check(self, audit: Audit) -> Finding:
        schema, rows = audit.schema, np.flatnonzero(np.isfinite(audit.sample.reward))
        sample = audit.sample.take(rows[:: len(rows) // MOST_ROWS + 1])
        if len(sample) < FEWEST_ROWS or not schema.covariates:
            return Finding.skipped("The log has too few rows, or no covariates, for this check.")
        outcome = _Outcome(-sample.reward if schema.minimize else sample.reward)
        suspects = []
        for name, values, levels in zip(
            schema.covariate_names, sample.x.T, sample.levels, strict=True
        ):
            kin = kinship(name, schema.outcome)
            if name not in self.known and (why := outcome.given_away(values, levels, kin)):
                suspects.append(f"'{name}' {why}")
        if not suspects:
            return Finding.ok(0, "No covariate is nested in the outcome, or named as one of it.")
        return Finding.warning(
            len(suspects),
            f"The outcome '{schema.outcome}' seems to be among the covariates, as at another "
            f"horizon: {'; '.join(suspects)}.",
            "Add what was not known at the decision to log.ignore, and what was to "
            "diagnostics.other_outcomes.known.",
        )


class _Outcome:
    def __init__(self, values: Floats) -> None:
        self.values, self.ranks = values, _ranks(values)
        self.yes_no = len(np.unique(values)) == 2

    def given_away(self, values: Floats, levels: int, kin: str) -> str:
        """Why the covariate seems to be a version of the outcome, or nothing."""
        if kin == "earlier":
            return ""
        seen, distinct = np.isfinite(values), np.unique(values[np.isfinite(values)])
        few = len(distinct) <= (MOST_LEVELS if levels and kin else 2)
        marks = [~seen, *(values == value for value in (distinct if few else ()))]
        if not few and not levels:
            marks += [values == distinct[0], values == distinct[-1]]
        if any(self._settled_by(mark) for mark in marks if 0 < mark.sum() < len(mark)):
            return "has a value that all but settles it"
        if len(distinct) < 2 or (levels > 2 and not few) or not (kin or self._bounds(values)):
            return ""
        parts = marks[1:] if levels else [_ranks(values[seen])]
        link = max(
            abs(_correlation(own[seen] if levels else own, self.ranks[seen])) for own in parts
        )
        if kin == "horizon" and link > max(WITH_HORIZON, 4 / np.sqrt(seen.sum())):
            return f"is named like it, and goes with it (rank correlation {link:.2f})"
        if not few and not levels and link > (WITH_NAME if kin else ALONE):
            side = self._bounds(values)
            # A sum that is due may rightly bound the sum that is paid.
            if side == "above" or (side and kin):
                return f"is never {side} it, and goes with it (rank correlation {link:.2f})"
        return ""

    def _settled_by(self, mark: np.ndarray) -> bool:
        """Whether the marked rows are all of one class, or all below or above the others."""
        if not self.yes_no:
            edge = np.quantile(self.values, [mark.mean(), 1 - mark.mean()])
            classes = [self.values <= edge[0], self.values >= edge[1]]
        else:
            classes = [self.values == value for value in (self.values.min(), self.values.max())]
        for own in classes:
            expected = mark.sum() * (1 - own.mean())
            nested = (
                expected >= FEWEST_EXPECTED and (mark & ~own).sum() <= MOST_EXCEPTIONS * expected
            )
            if nested and (mark & own).sum() >= SMALLEST_COVER * own.sum():
                return True
        return False

    def _bounds(self, values: Floats) -> str:
        """Where a number never is, though its range and the outcome's overlap."""
        seen = np.isfinite(values)
        ours, theirs = values[seen], self.values[seen]
        for side, beyond in [("above", np.greater), ("below", np.less)]:
            expected = beyond(ours, np.roll(theirs, len(ours) // 2)).sum()
            enough = expected >= max(FEWEST_EXPECTED, len(ours) / 20)
            if enough and beyond(ours, theirs).sum() <= MOST_EXCEPTIONS * expected:
                return "" if self.yes_no else side
        return ""


def _ranks(values: Floats) -> Floats:
    return pd.Series(values).rank().to_numpy()


def _correlation(one: Floats, other: Floats) -> float:
    spread = one.std() * other.std()
    return float(np.mean((one - one.mean()) * (other - other.mean())) / spread) if spread else 0.0


@dataclass
class MissingOutcomes(Diagnostic):
    """Compares the share of outcomes that are missing between the actions."""

    title = "Are outcomes missing equally often under every action?"
    stage = "sample"
    undermines = "outcomes are missing more often under one action"

    def check(self, audit: Audit) -> Finding:
        sample, schema = audit.sample, audit.schema
        missing = np.isnan(sample.reward)
        if not missing.any():
            return Finding.ok(0, "No outcome is missing.")
        # Those still there at the end lack one for a reason that is no fault.
        done = np.ones(len(sample), dtype=bool) if sample.stays is None else ~sample.stays.censored
        rows = np.bincount(sample.action[done], minlength=sample.n_actions).clip(1)
        shares = np.bincount(sample.action[done], missing[done], sample.n_actions) / rows
        gap, overall = np.ptp(shares), missing[done].mean()
        error = np.sqrt(
            overall * (1 - overall) * (1 / rows[[shares.argmin(), shares.argmax()]]).sum()
        )
        each = " and ".join(
            f"{share:.1%} of those with {schema.treatment}={action}"
            for action, share in zip(schema.actions, shares, strict=True)
        )
        finding = f"'{schema.outcome}' is missing for {each}"
        finding += ", apart from those still there at the end." if (missing & ~done).any() else "."
        if gap <= max(MISSING_ERRORS * error, SMALLEST_GAP):
            return Finding.ok(gap, finding)
        return Finding.warning(
            gap,
            f"Missing outcomes differ by action: {finding} If those lost differ from the rest, "
            "that passes for an effect.",
            "Fill them in. Failing that, fit once with the worst and once with the best outcome in "
            "their place, and rely on what holds in both.",
        )
