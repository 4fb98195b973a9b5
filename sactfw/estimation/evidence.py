"""The kinds of unit that never, or hardly ever, got an action. A log cannot show its effect there.

For each action, a row that went without it scores -log(1 - p), where p is its chance in a rough
model of the log's practice, and one that got it counts heavily against. The kinds with the highest
totals are settled and tested. Those that pass are set aside, and the rest are searched again.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sactfw.constants.evidence import (
    BREAK_EVEN_TO_FLOOR,
    FEWEST_NEIGHBOURS,
    MOST_KINDS_AN_ACTION,
    MOST_ROUNDED_AWAY,
    NO_CHANCE,
    ROUNDING_EVIDENCE,
)
from sactfw.core.arrays import Bools
from sactfw.core.constraints import NO_EVIDENCE, HardRule
from sactfw.core.sample import Sample
from sactfw.core.schema import Schema
from sactfw.estimation.kinds.axes import Axis, Kind, Side, axes_of, rows_of
from sactfw.estimation.kinds.describing import Leeway, described
from sactfw.estimation.kinds.scan import additive_fit, best_kinds, paired
from sactfw.estimation.kinds.settling import settled
from sactfw.estimation.kinds.significance import is_untried
from sactfw.estimation.kinds.trials import Trials, beyond


@dataclass(frozen=True, eq=False)
class Untried:
    rule: HardRule
    rows: int
    """Those of the kind that could have got the action."""
    given: int
    """Those that did."""


def untried_kinds(sample: Sample, schema: Schema) -> list[Untried]:
    """In order of precedence: where two meet, one is likely to be the other's exceptions.

    `sample.propensity` must be the log's own or None, and not an estimate.
    """
    if sample.contrasts is not None:
        return []
    chances, roles = sample.propensity, sample.roles or ("covariate",) * sample.x.shape[1]
    features = [at for at, role in enumerate(roles) if chances is None or role != "proposal"]
    axes = axes_of(sample.x, sample.levels, features)
    is_open = sample.space.feasible[sample.state] & sample.free[:, None]
    found, columns = [], (*schema.covariates, *schema.state)
    for action in range(sample.n_actions if axes else 0):
        given = sample.action == action
        got = given if chances is None else chances[:, action] >= NO_CHANCE
        rows = is_open[:, action]
        whole = Trials(rows, got, sample.n_actions, sample.state, sample.cluster)
        for kind, trials in _search(axes, whole):
            condition, text = described(kind, trials.rows, columns, _leeway(kind, trials))
            inside = rows & condition.holds(sample.x)
            rule = HardRule(NO_EVIDENCE, action, sample.n_actions, condition, text)
            found.append(Untried(rule, int(inside.sum()), int(given[inside].sum())))
    return sorted(found, key=lambda kind: (kind.given / max(kind.rows, 1), -kind.rows))


def _search(axes: Sequence[Axis], trials: Trials) -> Iterator[tuple[Kind, Trials]]:
    """Each kind, with the rows that were left when it was found."""
    if not _varies(trials):
        return
    trials, count, is_spent = replace(trials, rows=_in_states_that_tried(trials)), 0, False
    while not is_spent and _varies(trials):
        columns = [trials.state, *(axis.bins for axis in axes)]
        expected, bearing = additive_fit(columns, 1.0 * trials.got, trials.rows)
        scores = -np.log1p(-expected.clip(trials.floor, 1 - trials.floor))
        scores *= 1 - trials.got / (BREAK_EVEN_TO_FLOOR * trials.floor)
        telling, searched, is_spent = paired(axes, bearing[1:]), trials.rows, True
        for candidate in best_kinds(axes, telling, scores, searched):
            if rows_of(candidate, searched & ~trials.rows).any() or not _varies(trials):
                continue  # The next round sees what is left of it.
            kind = next(
                (k for k in settled(candidate, trials) if is_untried(k, trials, telling)), ()
            )
            if kind:
                yield kind, trials
                trials = replace(trials, rows=trials.rows & ~rows_of(kind, trials.rows))
                count, is_spent = count + 1, False
                if count == MOST_KINDS_AN_ACTION:
                    return


def _varies(trials: Trials) -> bool:
    return 0 < trials.count(())[0] < trials.count(())[1]


def _in_states_that_tried(trials: Trials) -> Bools:
    """A state in which no unit got the action says nothing of any kind, if that is no chance."""
    visits, got = (np.bincount(trials.state, trials.rows & each) for each in (True, trials.got))
    shunned = (got == 0) & (visits * trials.floor >= 1)
    return trials.rows & ~shunned[trials.state]


def _leeway(kind: Kind, trials: Trials) -> Leeway:
    """The last few rows before a cut-off may have gone without by chance. None beyond it did."""

    def leeway(side: Side, end: int) -> tuple[float, float]:
        assert side.run is not None
        got, rows = trials.along(kind, side)
        near = beyond(side.run, end, rows, FEWEST_NEIGHBOURS)
        share = np.clip(got[near].sum() / max(rows[near].sum(), 1), trials.floor, 1 - 1e-9)
        by_chance = ROUNDING_EVIDENCE / -math.log1p(-share)
        return min(by_chance, MOST_ROUNDED_AWAY * rows[side.members].sum()), 0.0

    return leeway
