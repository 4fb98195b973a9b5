"""Covariates that know more than anyone could have known at the decision."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sactfw.plugin import Audit, Diagnostic, Finding, Floats, Ints
from sactfw_diagnostics.association import strongest_link
from sactfw_diagnostics.constants import (
    FEWEST_ROWS_TO_CHECK,
    MOST_EXPLAINED_OF_ACTION,
    MOST_EXPLAINED_OF_OUTCOME,
    MOST_QUEUE_FORESIGHT,
)
from sactfw_diagnostics.signals import signals_of

MOST_BINS = 32

_REMEDY = "If it was not known when the decision was made, add it to log.ignore and fit again."


@dataclass
class RecordedAfterDecision(Diagnostic):
    """Finds a covariate that gives away the action, the outcome or the next states."""

    title = "Was every covariate known at the decision?"
    undermines = "a covariate seems to be recorded after the decision"
    spares_logged = True

    def check(self, audit: Audit) -> Finding:
        signals = signals_of(audit)
        sample, schema = signals.sample.take(signals.rows), signals.schema
        free, scored = sample.free, np.isfinite(sample.reward)
        if not schema.covariates or min(free.sum(), scored.sum()) < FEWEST_ROWS_TO_CHECK:
            return Finding.skipped("The log has too few rows, or no covariates, for this check.")
        groups = [_groups(x, count) for x, count in zip(sample.x.T, sample.levels, strict=True)]
        assert sample.propensity is not None
        # In a pilot the proposal rightly tells the action, and the known propensities say so.
        beyond = np.eye(sample.n_actions)[sample.action]
        taken = (beyond - audit.known_propensities * sample.propensity)[free, 1:].T
        of_action = np.array([max(_explained(t, group[free]) for t in taken) for group in groups])
        of_action *= not audit.followed  # A rule in use rightly follows its covariates.
        ranks = pd.Series(sample.reward[scored]).rank().to_numpy()
        of_outcome = np.array([_explained(ranks, group[scored]) for group in groups])
        for shares, most, what, or_else in [
            (
                of_action,
                MOST_EXPLAINED_OF_ACTION,
                schema.treatment,
                ", or else the decisions followed it strictly",
            ),
            (of_outcome, MOST_EXPLAINED_OF_OUTCOME, schema.outcome, ""),
        ]:
            suspects = [
                f"'{schema.covariate_names[j]}'" for j in np.argsort(-shares) if shares[j] > most
            ]
            if suspects:
                others = f" The same goes for {', '.join(suspects[1:])}." if suspects[1:] else ""
                return Finding.warning(
                    shares.max(),
                    f"The covariate {suspects[0]} alone explains {shares.max():.0%} of '{what}'. "
                    f"It seems to be recorded after the decision{or_else}.{others}",
                    _REMEDY,
                )
        link = strongest_link(signals.covariates, signals.future, MOST_QUEUE_FORESIGHT)
        if link is not None and link.significant:
            return Finding.warning(
                link.size,
                f"The covariate {link.cause} foretells {link.effect} (correlation "
                f"{link.correlation:.2f}). It seems to be recorded after the decision, as a wait "
                "or a length of stay is.",
                _REMEDY,
            )
        return Finding.ok(
            max(of_action.max(), of_outcome.max()),
            f"No covariate gives the future away: one alone explains at most {of_action.max():.0%} "
            f"of the decisions and {of_outcome.max():.0%} of the outcome.",
        )


def _groups(values: Floats, levels: int) -> Ints:
    """A category's levels or a number's quantile bins, with 0 for what is missing."""
    seen = np.isfinite(values)
    if levels or not seen.any():
        return np.where(seen, values + 1, 0).astype(int)
    bins = int(np.clip(seen.sum() // 20, 2, MOST_BINS))
    edges = np.unique(np.quantile(np.sort(values[seen]), np.linspace(0, 1, bins + 1)))
    # A value at an edge has a bin of its own, which keeps rare and tied values apart.
    above = np.searchsorted(edges, values, side="right")
    return seen * (2 * above - (edges[above - 1] == values))


def _explained(values: np.ndarray, group: Ints) -> float:
    """The share of variance that each row's group predicts, with the row itself left out."""
    values = values - values.mean()
    others = np.bincount(group)[group] - 1
    predicted = (np.bincount(group, values)[group] - values) / np.maximum(others, 1)
    total = values @ values
    return float(max(0.0, 1 - ((values - predicted) ** 2).sum() / total)) if total > 0 else 0.0
