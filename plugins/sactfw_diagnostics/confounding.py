"""Whether decisions rested on something that the log lacks."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from sactfw.plugin import Audit, Diagnostic, Finding
from sactfw_diagnostics.association import Signals, centred, strongest_link, winsorized
from sactfw_diagnostics.constants import (
    CLUSTER_CONFOUNDING_ERRORS,
    FEWEST_ROWS_TO_CHECK,
    INTERVAL_ERRORS,
    JUMP_FALSE_ALARM_RATE,
    SHARE_SLOPE_ERRORS,
    SMALLEST_CONFOUNDING_JUMP,
    SMALLEST_SHARE_SLOPE,
    SMALLEST_TREATMENT_LINK,
)
from sactfw_diagnostics.experiments import MOST_BINS, Experiment, Experiments, bins_of
from sactfw_diagnostics.signals import signals_of
from sactfw_diagnostics.untried import ALL_KNOWN, in_no_kind

MOST_ROWS = 200_000

_PILOT = (
    "Add to log.covariates what staff go by. If no column holds it, run a pilot that records "
    "their proposal and draws some decisions at random (explore=0.1)."
)


@dataclass
class HiddenConfounding(Diagnostic):
    """Compares like units that got one action, between states that change who gets it."""

    title = "Did staff choose by something that the log lacks?"
    undermines = "staff seem to choose by something that the log lacks"
    spares_logged = True

    def check(self, audit: Audit) -> Finding:
        assert audit.predictions is not None
        if audit.sample.contrasts is not None:
            return Finding.skipped(ALL_KNOWN)
        # A kind that goes without only when a queue is full has no like units to compare with.
        rows = np.flatnonzero(np.isfinite(audit.sample.reward) & in_no_kind(audit))
        rows = rows[:: len(rows) // MOST_ROWS + 1]
        if len(rows) < FEWEST_ROWS_TO_CHECK:
            return Finding.skipped("The log has too few rows for this check.")
        experiments = Experiments(audit.sample.take(rows), audit.predictions[rows])
        noise, at_cuts = experiments.residual.std(), list(experiments.at_cuts())
        critical = -ndtri(JUMP_FALSE_ALARM_RATE / 2 / max(len(at_cuts), 1))
        moved = [
            one
            for one in at_cuts
            if one.jump.is_beyond(critical)
            and abs(one.jump.size) > SMALLEST_CONFOUNDING_JUMP * noise
        ]
        if clear := [one for one in moved if one.jump.abrupt]:
            best = max(clear, key=lambda one: one.jump.errors)
            return Finding.warning(
                best.jump.errors,
                f"Hidden confounding: {_described(best, audit)}. The change is too abrupt for "
                "congestion, so those whom staff pick seem to differ in a way that "
                f"{'log.propensity' if audit.known_propensities else 'no covariate'} "
                f"{'misses' if audit.known_propensities else 'shows'}.",
                _PILOT,
            )
        gradual = None if audit.known_propensities else _gradual(experiments, audit, bool(at_cuts))
        if gradual:
            return gradual
        if not at_cuts:
            return Finding.skipped(
                "No state changes who is treated abruptly, and often enough, to test this."
            )
        best = max(moved or at_cuts, key=lambda one: one.jump.errors)
        if moved:
            return Finding.note(
                best.jump.errors,
                f"The log cannot settle this: {_described(best, audit)}, but congestion could "
                "explain that.",
            )
        return Finding.ok(best.jump.errors, f"No clear sign of it: {_described(best, audit)}.")


def _described(one: Experiment, audit: Audit) -> str:
    schema = audit.schema
    place = "is full" if one.full else f"reaches {one.length:g} and practice changes"
    return (
        f"where '{schema.state_names[one.column]}' {place}, like units with "
        f"{schema.treatment}={schema.actions[one.action]} do {abs(one.jump.size):.2g} "
        f"(± {INTERVAL_ERRORS * one.jump.error:.2g}) "
        f"{'better' if one.jump.size > 0 else 'worse'} than the trend up to there"
    )


def _gradual(experiments: Experiments, audit: Audit, has_cuts: bool) -> Finding | None:
    """Finds outcomes that follow the share treated. Congestion may explain any but a gain."""
    sample, schema, doubt = experiments.sample, audit.schema, None
    smallest = SMALLEST_SHARE_SLOPE * experiments.residual.std()
    for column, name in enumerate(schema.state_names):
        values, stratum = sample.s[:, column], experiments.strata(column)
        if sample.space.levels[column]:
            group = values.astype(int)
        else:
            group = bins_of(values, sample.free, MOST_BINS)
        slope, error, shares = experiments.with_share(0, group, stratum)
        if abs(slope) < max(SHARE_SLOPE_ERRORS * error, smallest):
            continue
        finding = (
            f"'{name}' changes how many are treated, and like units with "
            f"{schema.treatment}={schema.actions[0]} do {abs(slope) / 10:.2g} "
            f"(± {0.196 * error:.2g}) {'better' if slope > 0 else 'worse'} for each ten points "
            "fewer"
        )
        crowded_out = column in sample.space.queues and shares[-1] > shares[0]
        if crowded_out and slope > 0 and not has_cuts:
            return Finding.warning(
                abs(slope) / error,
                f"Hidden confounding: {finding}. A longer queue would hardly help them, so staff "
                "seem to pick those who would do well anyway.",
                _PILOT,
            )
        doubt = doubt or Finding.note(
            abs(slope) / error,
            f"The log cannot settle this: {finding}. That is either the state's own doing, as "
            "with congestion, or a hidden factor's.",
        )
    return doubt


@dataclass
class ClusterConfounding(Diagnostic):
    """Mundlak's test: whether what a cluster's other rows got predicts a row's own outcome."""

    title = "Are the customers who are treated more often like the others?"
    undermines = "the clusters that are treated more often differ in a way that no covariate shows"
    spares_logged = True

    def check(self, audit: Audit) -> Finding:
        assert audit.predictions is not None
        if audit.sample.contrasts is not None:
            return Finding.skipped(ALL_KNOWN)
        rows = np.flatnonzero(np.isfinite(audit.sample.reward))
        sample = audit.sample.take(rows)
        if sample.cluster is None or audit.known_propensities:
            return Finding.skipped("This needs clusters, and propensities that are not known.")
        assert sample.propensity is not None
        surprise = (sample.action > 0) - (1 - sample.propensity[:, 0])
        others = np.bincount(sample.cluster)[sample.cluster] - 1
        habit = (np.bincount(sample.cluster, surprise)[sample.cluster] - surprise) / others.clip(1)
        habit = centred(habit, sample.action)
        residual = winsorized(sample.reward - audit.predictions[rows, sample.action])
        terms = habit * centred(residual, sample.action)
        if not terms.any():
            return Finding.skipped("No cluster has several rows.")
        errors = abs(terms.sum()) / np.sqrt(sample.variance_of_sum(terms))
        link = terms.mean() / (habit.std() * residual.std())
        if errors < CLUSTER_CONFOUNDING_ERRORS or abs(link) < SMALLEST_TREATMENT_LINK:
            return Finding.ok(
                errors, "How often a cluster is treated says no more of its outcomes."
            )
        return Finding.warning(
            errors,
            f"Hidden confounding by cluster: those treated more often do "
            f"{'better' if link > 0 else 'worse'} whatever they get (correlation {link:.2f}).",
            "Add what sets them apart to log.covariates, or the cluster's column itself with "
            "log.cluster=[]. Put one that was filled in afterwards in log.ignore. Or run a pilot.",
        )


@dataclass
class GivenPropensities(Diagnostic):
    """Correlates what the known propensities leave of each action with them and the covariates."""

    title = "Were the actions drawn as log.propensity says?"
    undermines = "the actions were not drawn with the probabilities in log.propensity"
    spares_logged = True

    def check(self, audit: Audit) -> Finding:
        if audit.sample.contrasts is not None:
            return Finding.skipped(ALL_KNOWN)
        if not audit.known_propensities:
            return Finding.skipped("The log gives no propensities (log.propensity).")
        signals, schema = signals_of(audit), audit.schema
        sample = audit.sample.take(signals.rows)
        assert sample.propensity is not None
        surprise = (np.eye(sample.n_actions)[sample.action] - sample.propensity)[:, 1:]
        # Not centred, since an action that is taken too often throughout is a fault too.
        scale = np.sqrt(np.maximum((surprise**2).mean(axis=0), 1e-12))
        actions = [f"{schema.treatment}={action}" for action in schema.actions[1:]]
        stated = Signals.of(
            [("the propensity", chances) for chances in sample.propensity.T], len(sample)
        )
        parts = [stated, signals.covariates, signals.state]
        names = ["the log as a whole", *(name for part in parts for name in part.names)]
        causes = np.hstack([np.ones((len(sample), 1)), *(part.values for part in parts)])
        link = strongest_link(
            Signals(names, causes), Signals(actions, surprise / scale), SMALLEST_TREATMENT_LINK
        )
        if link is None:
            return Finding.skipped("The log has too few rows, or no decision that was drawn.")
        if not link.significant:
            return Finding.ok(link.size, "The actions agree with their probabilities.")
        return Finding.warning(
            link.size,
            f"The propensities do not fit: how far {link.effect} departs from its probability goes "
            f"with {link.cause} (correlation {link.correlation:.2f}). Staff may have overruled "
            "the decisions that were drawn.",
            "Name the drawn decision in log.treatment, whatever was done. Leave out a covariate "
            "that was recorded after it. Or leave log.propensity out, to have them estimated.",
        )
