"""Outcomes that some units lack: by action, and under the statement that it is at random."""

from dataclasses import dataclass

import numpy as np

from sactfw.plugin import Audit, Bools, Diagnostic, Finding
from sactfw_diagnostics.constants import (
    FEWEST_ROWS_TO_CHECK,
    HARDLY_ANSWERED_RATIO,
    MISSING_GAP_ERRORS,
    MOST_HARDLY_ANSWERED,
    SMALLEST_MISSING_GAP,
)


@dataclass(frozen=True, eq=False)
class _Lack:
    """Of one column of the outcome."""

    missing: Bools
    counts: bool
    """False for a part with the weight 0."""
    shares: np.ndarray
    """By action."""
    differs: bool
    text: str


@dataclass
class MissingOutcomes(Diagnostic):
    """Compares the share of outcomes, or of each part, that is missing between the actions."""

    title = "Are outcomes missing equally often under every action?"
    stage = "sample"
    undermines = "outcomes are missing more often under one action, or for one kind of unit"

    def check(self, audit: Audit) -> Finding:
        sample, schema = audit.sample, audit.schema
        old = np.ones(len(sample), dtype=bool) if audit.recent is None else ~audit.recent
        # Those still there at the end lack one for a reason that is no fault.
        done = old if sample.stays is None else old & ~sample.stays.censored
        columns = sample.reward[:, None] if sample.parts is None else sample.parts
        named = ((schema.outcome, 1.0),) if sample.parts is None else schema.weights
        lacks = [
            _lack(name, weight != 0, missing, done, audit)
            for (name, weight), missing in zip(named, np.isnan(columns).T, strict=True)
            if (missing & old).any()
        ]
        if not lacks:
            but = "" if old.all() else ", apart from those too recent to be known"
            return Finding.ok(0, f"No outcome is missing{but}.")
        gap = max(float(np.ptp(lack.shares)) for lack in lacks)
        finding = " ".join(lack.text for lack in lacks)
        if schema.settings.get("outcome_missing") == "at_random":
            return _at_random([lack for lack in lacks if lack.counts], done, gap, finding, audit)
        if not any(lack.differs for lack in lacks):
            return Finding.ok(gap, finding)
        status = Finding.warning if any(k.differs and k.counts for k in lacks) else Finding.note
        return status(
            gap,
            f"Missing outcomes differ by action: {finding} If those lost differ from the rest, "
            "that passes for an effect.",
            "Fill them in. If who lacks one depends only on the covariates, state and action, say "
            "so with log.outcome_missing=at_random. Failing that, fit once with the worst and once "
            "with the best outcome in their place, and rely on what holds in both.",
        )


def _lack(name: str, counts: bool, missing: Bools, done: Bools, audit: Audit) -> _Lack:
    sample, schema = audit.sample, audit.schema
    rows = np.bincount(sample.action[done], minlength=sample.n_actions).clip(1)
    shares = np.bincount(sample.action[done], missing[done], sample.n_actions) / rows
    overall = missing[done].mean()
    error = np.sqrt(overall * (1 - overall) * (1 / rows[[shares.argmin(), shares.argmax()]]).sum())
    each = " and ".join(
        f"{share:.1%} of those with {schema.treatment}={action}"
        for action, share in zip(schema.actions, shares, strict=True)
    )
    spared = "still there at the end" if audit.recent is None else "too recent to be known"
    ending = f", apart from those {spared}." if (missing & ~done).any() else "."
    differs = bool(np.ptp(shares) > max(MISSING_GAP_ERRORS * error, SMALLEST_MISSING_GAP))
    return _Lack(missing, counts, shares, differs, f"'{name}' is missing for {each}{ending}")


def _at_random(lacks: list[_Lack], done: Bools, gap: float, finding: str, audit: Audit) -> Finding:
    """Those who have an outcome can stand for the rest only where there are some like them."""
    for lack in lacks:
        seldom = HARDLY_ANSWERED_RATIO * (1 - lack.missing[done].mean())
        share = _share_seldom_answering(lack, done, seldom, audit)
        if (1 - lack.shares).min() < seldom:
            who = (
                f"units with {audit.schema.treatment}={audit.schema.actions[lack.shares.argmax()]}"
            )
        elif share > MOST_HARDLY_ANSWERED:
            who = f"some kinds of unit, {share:.0%} of the rows,"
        else:
            continue
        return Finding.warning(
            gap,
            f"{finding} Under log.outcome_missing=at_random like units stand for those who lack "
            f"one, but {who} hardly ever have an outcome.",
            "Collect the outcome for some of those units, chosen at random.",
        )
    return Finding.note(
        gap,
        f"{finding} The values assume that those who lack it are like those who have it, given "
        "the covariates, state and action (log.outcome_missing=at_random). The log cannot check "
        "that.",
    )


def _share_seldom_answering(lack: _Lack, done: Bools, seldom: float, audit: Audit) -> float:
    """The most rows, taken in the order of their chances, of which under `seldom` have it."""
    chances = audit.sample.answered
    if chances is None:
        return 0.0
    rows = np.flatnonzero(done)
    answers = np.cumsum(~lack.missing[rows[np.argsort(chances[rows], kind="stable")]])
    counts = np.arange(1, len(rows) + 1)
    beyond_chance = answers + 2 * np.sqrt(answers) + 1 < seldom * counts
    return float(
        counts[beyond_chance & (counts >= FEWEST_ROWS_TO_CHECK)].max(initial=0) / len(rows)
    )
