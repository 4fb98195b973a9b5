"""Whether the log has seen enough: every state, on enough independent rows."""

from dataclasses import dataclass

import numpy as np

from sactfw.plugin import Audit, Diagnostic, Finding, Floats, Ints
from sactfw_diagnostics.constants import (
    FEWEST_EFFECTIVE_CLUSTERS,
    FEWEST_EFFECTIVE_ROWS,
    FEWEST_REGENERATIONS,
    FEWEST_STATE_VISITS,
    LONGEST_ABSENCE_SHARE,
    MOST_IN_THIN_STATES,
    MOST_STATE_MAGNIFICATION,
    WELL_SEEN_STATE_VISITS,
)

STATES_NAMED = 3


@dataclass
class ThinStates(Diagnostic):
    """The share of arrivals, logged or under the policy, that find a state hardly seen."""

    title = "Was every state that matters seen often enough?"
    bears_on_gain = False  # The value has its own check of the states that it leans on.
    stage = "sample"

    def check(self, audit: Audit) -> Finding:
        if audit.schema.quota:
            return Finding.skipped("Outcomes are learned for all counts of the quota at once.")
        if not audit.by_length:
            return Finding.skipped(
                "Outcomes and work are learned for all lengths of queue at once."
            )
        sample, under_policy = audit.sample, audit.stationary
        visits = np.bincount(sample.state, minlength=len(sample.space))
        thin, seen, distribution = visits < FEWEST_STATE_VISITS, visits > 0, visits / len(sample)
        count = int((thin & seen).sum())
        finding = (
            f"{count:,} of the {seen.sum():,} states visited {'has' if count == 1 else 'have'} "
            f"fewer than {FEWEST_STATE_VISITS} rows, with {distribution[thin].sum():.1%} of the "
            "log's arrivals."
        )
        weight: Floats = distribution * thin
        if under_policy is not None:
            hardly_seen = under_policy * (
                thin
                | (
                    (under_policy > MOST_STATE_MAGNIFICATION * distribution)
                    & (visits < WELL_SEEN_STATE_VISITS)
                )
            )
            finding += f" Under the policy, {hardly_seen.sum():.1%} would find a state hardly seen."
            weight = hardly_seen if hardly_seen.sum() > weight.sum() else weight
        if weight.sum() <= MOST_IN_THIN_STATES and count <= max(seen.sum() / 2, STATES_NAMED):
            return Finding.ok(weight.sum(), finding)
        return Finding.warning(
            weight.sum(),
            f"Thinly visited states: {finding} Thresholds at such states "
            f"({named_states(weight, audit)}) lean on other states.",
            "Give a longer log, drop a column from log.state, or merge values with log.bins.",
        )


@dataclass
class EffectiveSampleSize(Diagnostic):
    """Kish's effective sample size of the importance weights that value the policy."""

    title = "How much of the log bears on the new policy?"
    stage = "fit"

    def check(self, audit: Audit) -> Finding:
        assert audit.effective_rows is not None
        effective_rows, rows = audit.effective_rows, len(audit.sample)
        finding = (
            f"The effective sample size is {effective_rows:,.0f}: for valuing the policy, the "
            f"log's {rows:,} rows are worth that many rows run under it."
        )
        if effective_rows >= FEWEST_EFFECTIVE_ROWS:
            return Finding.ok(effective_rows, finding)
        return Finding.warning(
            effective_rows, finding, "Give a longer log, or run the policy on trial and log that."
        )


@dataclass
class Regeneration(Diagnostic):
    """Whether the log falls into enough regenerative blocks for intervals."""

    title = "Does the system often start afresh?"
    undermines = "the system hardly ever starts afresh in the log"

    def check(self, audit: Audit) -> Finding:
        sample = audit.sample
        if audit.block_cut != "stretches":
            blocks = int(sample.block[-1]) + 1
            if audit.block_cut == "periods":
                return Finding.ok(blocks, f"The quota starts afresh in each of {blocks:,} periods.")
            where = "empty" if audit.block_cut == "empty" else "in its most visited state"
            return Finding.ok(
                blocks, f"The log falls into {blocks:,} blocks, cut where the system was {where}."
            )
        returns = np.flatnonzero(sample.state == np.bincount(sample.state).argmax())
        longest = np.diff(returns, prepend=0, append=len(sample)).max() / len(sample)
        finding = (
            f"The system was in its most visited state {len(returns):,} times, and once stayed "
            f"away for {longest:.0%} of the log, which is therefore cut into equal stretches."
        )
        often = len(returns) >= FEWEST_REGENERATIONS and longest <= LONGEST_ABSENCE_SHARE
        # Replays find the long run themselves, if there is one.
        if often or (audit.by_replay and not _builds_up(audit)):
            return Finding.note(len(returns), finding)
        return Finding.warning(
            len(returns),
            f"Too few regenerations. {finding} They may not be independent, so intervals may be "
            "too narrow.",
            "Give a longer log, or one from a period in which the queue was not building up.",
        )


@dataclass
class Clusters(Diagnostic):
    """Whether there are enough clusters for intervals, counted as Kish does."""

    title = "Are there enough independent customers?"
    undermines = "a few clusters hold most of the rows"

    def check(self, audit: Audit) -> Finding:
        if audit.sample.cluster is None:
            return Finding.skipped("No column ties rows together (log.cluster).")
        sizes = np.bincount(audit.sample.cluster)
        effective = sizes.sum() ** 2 / (sizes @ sizes)
        finding = (
            f"The {np.count_nonzero(sizes):,} clusters count for {effective:,.0f} of equal size."
        )
        if effective >= FEWEST_EFFECTIVE_CLUSTERS:
            return Finding.ok(effective, finding)
        return Finding.warning(
            effective,
            f"Too few clusters. {finding} Intervals need {FEWEST_EFFECTIVE_CLUSTERS}.",
            "If a value of log.cluster stands for 'unknown', add it to log.missing. A few large "
            "customers belong in log.covariates instead, with log.cluster=[].",
        )


def _builds_up(audit: Audit) -> bool:
    """Whether the usual wait at the log's end is beyond any in its first third."""
    stays = audit.sample.stays
    assert stays is not None
    wait = stays.wait[~np.isnan(stays.work) | stays.gave_up | stays.censored]
    return bool(np.median(wait[-(len(wait) // 10) :]) > wait[: len(wait) // 3].max())


def named_states(weight: Floats | Ints, audit: Audit) -> str:
    """The few states with the most weight, as "k0=1, k1=2; k0=2, k1=2"."""
    top = np.argsort(-weight, kind="stable")[:STATES_NAMED]
    return "; ".join(audit.state_label(state) for state in top if weight[state] > 0)
