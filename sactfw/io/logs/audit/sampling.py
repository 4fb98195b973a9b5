"""Signs that the log holds only some of the arrivals."""

import re

import numpy as np
import pandas as pd

from sactfw.constants.audit import (
    IMPOSSIBLE_RISE_FLAW_SHARE,
    MOST_SAMPLING_WEIGHTS,
    WEIGHT_OUTCOME_CORRELATION,
)
from sactfw.constants.reading import FEWEST_IMPOSSIBLE_RISES
from sactfw.core.arrays import Bools, Floats
from sactfw.core.errors import SactError, are_few
from sactfw.core.remarks import flaw
from sactfw.io.cells.numbers import try_numbers
from sactfw.io.cells.text import name_key, words_of
from sactfw.io.logs.audit.record import Record
from sactfw.io.logs.kinds import kind_of

ROWS_SEEN = 1_000
_OF_A_SAMPLE = re.compile(r"(sampl|survey|design)\w* ?(weight|wg?t|frac|prob)|^[pf]weight")
_WEIGHT = re.compile(r"weight|gewicht|poids|peso|ponder|fa[ck]tor|prob|\b(w|wg?t|ipw|mult\w*)\b")


def question_sampling(record: Record) -> None:
    rises, (weight, is_sure) = impossible_rises(record), _find_weight(record)
    remedy = "Export every arrival of a period, even if it is a shorter one."
    if not are_many(rises):
        if weight and name_key(weight) not in map(name_key, record.keys.get("ignore", ())):
            text = (
                f"'{weight}' looks like the weight of a sampled row. Weights are not used, so a "
                f"sampled log has too little load, and perhaps the wrong mix of outcomes. {remedy} "
                "If no rows were left out, name it in log.ignore."
            )
            by_name_alone = not is_sure and _OF_A_SAMPLE.search(" ".join(words_of(weight)))
            record.warn(flaw(text) if is_sure else text, harmless=bool(by_name_alone))
        elif is_sure:
            record.warn(
                f"'{weight}' is ignored, but looks like the weight of a sampled row. A sampled log "
                f"has too little load. {remedy} If no rows were left out, delete the column."
            )
        return
    symptom = (
        f"The queue '{' + '.join(record.logged)}' rises by more than the units that joined it, "
        f"before {rises.mean():.1%} of the arrivals: {record.table.name_rows(rises)}."
    )
    if not are_many(impossible_rises(record, counts_itself=True)):
        text = (
            f"{symptom} It seems to count the arriving unit too, and so gives away its action. "
            "Export the length that each unit found, before it joined."
        )
    else:
        cause = f", and '{weight}' looks like their weight" if weight else ""
        text = (
            f"{symptom} Rows seem to be missing, as in a sampled or filtered log{cause}. The load, "
            f"and perhaps the mix of outcomes, is then wrong. {remedy} If the queue also takes "
            "units on which no one decides, or is counted only now and then, name it in log.state "
            "and leave out log.joins."
        )
    record.warn(flaw(text) if weight or rises.mean() > IMPOSSIBLE_RISE_FLAW_SHARE else text)


def impossible_rises(record: Record, counts_itself: bool = False) -> Bools:
    """The arrivals that find more in the logged queues than can have joined since the last.

    The queues are added up, since a unit may pass from one to another. Tied arrivals may be in any
    order, so each gets the benefit of all who joined at its instant and at the one before.
    """
    if not record.logged:
        return np.zeros(len(record), dtype=bool)
    joined = record.joining(*record.logged)
    total = np.sum([record.counts[queue] for queue in record.logged], axis=0)
    total = total - joined * counts_itself
    same_run = np.diff(record.run, prepend=-1) == 0
    moment = np.cumsum(~same_run | (np.diff(record.arrival, prepend=np.nan) != 0)) - 1
    joiners = np.bincount(moment, joined)
    room = joiners[moment] - joined + np.where(np.diff(moment, prepend=0), joiners[moment - 1], 0)
    return same_run & record.follows & (np.diff(total, prepend=0) > room)


def are_many(rises: Bools) -> bool:
    return rises.sum() >= FEWEST_IMPOSSIBLE_RISES and not are_few(rises)


def _find_weight(record: Record) -> tuple[str | None, bool]:
    """A column of weights, and whether both its name and its values bear that out."""
    rows = np.unique(np.linspace(0, len(record) - 1, ROWS_SEEN).astype(int))
    outcome, action, suspect = record.outcome[rows], 1.0 * record.action[rows], None
    for cells in record.columns(rows):
        if cells.text.null_count or kind_of(cells) != "number":
            continue
        try:
            weights, words = try_numbers(cells)[0], " ".join(words_of(cells.name))
        except SactError:  # A column that no key uses must not stop the reading.
            continue
        if not (weights > 0).all() or (weights == 1).all():
            continue
        by_outcome = _is_set_by(outcome, weights)
        if (by_outcome and _WEIGHT.search(words)) or (
            _WEIGHT.fullmatch(words) and _is_set_by(action, weights)
        ):
            return cells.name, True
        if _OF_A_SAMPLE.search(words):
            # A laboratory weighs its samples too, each to a value of its own.
            if len(pd.unique(weights)) <= MOST_SAMPLING_WEIGHTS or (
                abs(pd.DataFrame({"w": weights, "y": outcome}).corr().iloc[0, 1])
                > WEIGHT_OUTCOME_CORRELATION
            ):
                return cells.name, True
            suspect = cells.name
        elif by_outcome and _thins_the_commonest(weights):
            suspect = suspect or cells.name
    return suspect, False


def _is_set_by(stratum: Floats, weights: Floats) -> bool:
    if not 1 < len(pd.unique(weights)) <= MOST_SAMPLING_WEIGHTS:
        return False
    by_stratum = pd.Series(weights).groupby(stratum).nunique()
    return 1 < len(by_stratum) <= MOST_SAMPLING_WEIGHTS and bool((by_stratum == 1).all())


def _thins_the_commonest(weights: Floats) -> bool:
    """All of the rare outcome were kept, and one in several of the other. 1 and 2 are codes."""
    values, counts = np.unique(weights, return_counts=True)
    return len(values) == 2 and values[0] == 1 and values[1] > max(2, counts[0] / counts[1])
