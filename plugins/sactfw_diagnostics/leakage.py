"""Covariates that know more than anyone could have known at the decision."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from sactfw.plugin import Audit, Diagnostic, Finding, Floats, Ints, Sample
from sactfw_diagnostics.association import strongest_link
from sactfw_diagnostics.constants import (
    FEWEST_ROWS_TO_CHECK,
    FEWEST_WITH_A_CHOICE,
    MOST_EXPLAINED_OF_ACTION,
    MOST_EXPLAINED_OF_OUTCOME,
    MOST_QUEUE_FORESIGHT,
    VALLEY_RATIO,
)
from sactfw_diagnostics.signals import signals_of
from sactfw_diagnostics.untried import has_a_choice, users_rules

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
        free, scored = has_a_choice(users_rules(audit), sample), np.isfinite(sample.reward)
        if not schema.covariates or min(sample.free.sum(), scored.sum()) < FEWEST_ROWS_TO_CHECK:
            return Finding.skipped("The log has too few rows, or no covariates, for this check.")
        groups = [_groups(x, count) for x, count in zip(sample.x.T, sample.levels, strict=True)]
        assert sample.propensity is not None
        # In a pilot the proposal rightly tells the action, and the known propensities say so.
        beyond = np.eye(sample.n_actions)[sample.action]
        taken = (beyond - audit.known_propensities * sample.propensity)[free, 1:].T
        of_action = np.zeros(len(groups))
        # A rule in use rightly follows its covariates, and so do those that the user has stated.
        if free.any() and not audit.followed:
            of_action[:] = [max(_explained(t, group[free]) for t in taken) for group in groups]
        ranks = pd.Series(sample.reward[scored]).rank().to_numpy()
        of_outcome = np.array([_explained(ranks, group[scored]) for group in groups])
        if written_later := _of_text(of_action, of_outcome, audit):
            return written_later
        decided = _by_action(of_action, audit)
        if decided and decided.status == "warning":
            return decided
        if of_outcome.max() > MOST_EXPLAINED_OF_OUTCOME:
            alone, others = _suspects(of_outcome, MOST_EXPLAINED_OF_OUTCOME, schema.outcome, audit)
            finding = f"{alone} It seems to be recorded after the decision.{others}"
            return Finding.warning(of_outcome.max(), finding, _REMEDY)
        # Where each unit's kind picks its station, that rightly foretells which one grows.
        future = signals.future_in_all if schema.stations else signals.future
        link = strongest_link(signals.covariates, future, MOST_QUEUE_FORESIGHT)
        if link is not None and link.significant:
            return Finding.warning(
                link.size,
                f"The covariate {link.cause} foretells {link.effect} (correlation "
                f"{link.correlation:.2f}). It seems to be recorded after the decision, as a wait "
                "or a length of stay is.",
                _REMEDY,
            )
        return decided or Finding.ok(
            max(of_action.max(), of_outcome.max()),
            f"No covariate gives the future away: one alone explains at most {of_action.max():.0%} "
            f"of the decisions and {of_outcome.max():.0%} of the outcome.",
        )


def _of_text(of_action: Floats, of_outcome: Floats, audit: Audit) -> Finding | None:
    """A text's scores are learned to predict these, and do so this well only with hindsight."""
    schema, scores = audit.schema, audit.sample.of_text
    checked = [(of_outcome, MOST_EXPLAINED_OF_OUTCOME, schema.outcome)]
    if audit.sample.contrasts is None:
        checked += [(of_action, MOST_EXPLAINED_OF_ACTION, schema.treatment)]
    for shares, most, what in checked if len(scores) else ():
        if shares[scores].max() > most:
            return Finding.warning(
                shares[scores].max(),
                f"The text alone explains {shares[scores].max():.0%} of '{what}'. It seems to be "
                "written after the decision, as a reply or a closing note is, or else the "
                "decisions followed its words strictly.",
                "Keep in log.text only what was there when the decision was made.",
            )
    return None


def _suspects(shares: Floats, most: float, what: str, audit: Audit) -> tuple[str, str]:
    """A sentence on the first, and one on any others."""
    names = [
        f"'{audit.schema.covariate_names[j]}'" for j in np.argsort(-shares) if shares[j] > most
    ]
    others = f" The same goes for {', '.join(names[1:])}." if names[1:] else ""
    return f"The covariate {names[0]} alone explains {shares.max():.0%} of '{what}'.", others


def _by_action(shares: Floats, audit: Audit) -> Finding | None:
    if shares.max() <= MOST_EXPLAINED_OF_ACTION:
        return None
    alone, others = _suspects(shares, MOST_EXPLAINED_OF_ACTION, audit.schema.treatment, audit)
    sample, kept = audit.sample, all(k in audit.constraints.restrictions for k in audit.untried)
    suspects = np.flatnonzero(shares > MOST_EXPLAINED_OF_ACTION).tolist()
    cut_off = [_is_cut_off(sample.take(sample.free), j) for j in suspects]
    if sample.contrasts is not None or (audit.given_effects and any(cut_off)):
        needless = f"This rule needs no overlap, so today's may well follow it.{others}"
        return Finding.note(float(shares.max()), f"{alone} {needless}", _REMEDY)
    open_share = has_a_choice(audit.untried, sample).sum() / sample.free.sum()
    if open_share >= FEWEST_WITH_A_CHOICE:
        return Finding.warning(
            shares.max(),
            f"{alone} It seems to be recorded after the decision, or else the decisions followed "
            f"it strictly, by a rule of the organisation's.{others}",
            f"{_REMEDY} If it is a rule, state it in rules.always or rules.never.",
        )
    no_effect = "the log shows no effect" + ", so the rule keeps to today's" * kept
    if kept and all(cut_off):
        return Finding.note(
            float(shares.max()),
            f"{alone} A cut-off on it decided the actions, which is a rule of the organisation's "
            f"and not a leak.{others} With it {no_effect}.",
            _REMEDY,
        )
    return Finding.warning(
        shares.max(),
        f"{alone}{others} If it decided the actions, that is a rule of the organisation's and not "
        f"a leak, and {no_effect}. But it may as well be recorded after the decision, and the log "
        "cannot tell which.",
        _REMEDY,
    )


def _is_cut_off(sample: Sample, column: int) -> bool:
    """Whether the number runs on unbroken from each action's rows into the next one's."""
    values = sample.x[:, column]
    by_action = [values[(sample.action == a) & ~np.isnan(values)] for a in range(sample.n_actions)]
    if sample.levels[column] or not all(map(len, by_action)):
        return False
    for lower, upper in pairwise(sorted(by_action, key=np.median)):
        both = np.sort(np.concatenate([lower, upper]))
        cut = both[len(lower) - 1] / 2 + both[len(lower)] / 2
        reaches = np.array([cut - np.median(lower), np.median(upper) - cut])
        if reaches.min() <= 0 or min(np.ptp(lower), np.ptp(upper)) == 0:
            return False
        sparser_side = (np.array([len(lower), len(upper)]) / 2 / reaches).min()
        near = reaches.min() / 4
        below, above = np.diff(np.searchsorted(both, [cut - near, cut, cut + near]))
        if min(below, above) + np.sqrt(min(below, above)) < VALLEY_RATIO * sparser_side * near:
            return False
    return True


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
