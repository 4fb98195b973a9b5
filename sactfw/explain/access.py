"""The kinds of unit whose share treated falls most from the log to the rule.

A kind scores its mean fall times the root of its size, so that a large fall for many comes before
both a total loss for a sliver and a slight one for all. Each kind found is set aside in turn.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from sactfw.constants.evidence import (
    BAND_EDGE_SLACK,
    FEWEST_ROWS_A_GROUP,
    LOSS_OF_ACCESS_ERRORS,
    MOST_LOSING_KINDS,
    ROWS_TO_FIND_LOSSES,
    SECOND_CONDITION_GAIN,
    SMALLEST_LOSING_SHARE,
    SMALLEST_LOSS_OF_ACCESS,
)
from sactfw.core.arrays import Bools, Floats
from sactfw.core.sample import Sample
from sactfw.core.schema import Schema
from sactfw.estimation.kinds.axes import Axis, Kind, Side, axes_of, rows_of
from sactfw.estimation.kinds.describing import Leeway, described
from sactfw.estimation.kinds.scan import additive_fit, from_menu, pair_totals, paired


@dataclass(frozen=True)
class Loss:
    text: str
    share_of_arrivals: float
    logged: float
    policy: float
    """These two are the kind's shares treated."""


def losing_access(sample: Sample, schema: Schema, treated: Floats) -> list[Loss]:
    """`treated` is each row's long-run chance of any action but control, under the rule."""
    logged, step = sample.action > 0, math.ceil(len(sample) / ROWS_TO_FIND_LOSSES)
    fall: Floats = logged - treated
    x = sample.x[::step]
    axes = axes_of(x, sample.levels, range(x.shape[1]))
    rest, searched = np.ones(len(x), dtype=bool), fall[::step]
    fewest = max(SMALLEST_LOSING_SHARE * len(x), FEWEST_ROWS_A_GROUP)
    # Where all lose alike, no kind stands out.
    excess, losses = searched - max(searched.mean(), 0), list[Loss]()
    bearing = additive_fit([axis.bins for axis in axes], excess, rest)[1]
    while len(losses) < MOST_LOSING_KINDS:
        options = list(_options(axes, paired(axes, bearing), excess * rest, 1.0 * rest, fewest))
        score, kind = max(options, key=lambda option: option[0], default=(0.0, ()))
        if score <= 0:
            break
        columns = (*schema.covariates, *schema.state)
        condition, text = described(kind, np.ones_like(rest), columns, _leeway(kind, rest))
        inside = condition.holds(sample.x)
        new = inside[::step] & rest
        if not _is_real(fall, inside, sample) or excess[new].sum() < _noise(excess, new):
            break
        losses.append(
            Loss(text, *(float(v.mean()) for v in (inside, logged[inside], treated[inside])))
        )
        rest = rest & ~new
        axes, bearing = _without(kind, axes, bearing)
    return sorted(losses, key=lambda loss: loss.policy - loss.logged)


def _options(
    axes: Sequence[Axis], pairs_of: Sequence[Axis], excess: Floats, rest: Floats, fewest: float
) -> Iterator[tuple[float, Kind]]:
    def scores(totals: Floats, counts: Floats, is_simple: Bools | bool) -> Floats:
        plain = np.where(is_simple, 1, SECOND_CONDITION_GAIN)
        return (counts >= fewest) * totals / np.sqrt(np.maximum(counts, 1)) / plain

    for axis in axes:
        totals, counts = (np.bincount(axis.bins, each, axis.n_bins) for each in (excess, rest))
        menu = axis.menu
        by_condition = scores(menu.members @ totals, menu.members @ counts, menu.is_simple)
        yield float(by_condition.max()), (from_menu(axis, int(by_condition.argmax())),)
        if not axis.ordered:
            totals, counts = axis.totals(excess), axis.totals(rest)
            named = np.flatnonzero(counts >= FEWEST_ROWS_A_GROUP)
            worst = named[np.argsort(-totals[named] / counts[named])][:MOST_LOSING_KINDS]
            for count in range(2, len(worst) + 1):
                members = np.isin(np.arange(axis.size + 1), worst[:count])
                score = scores(totals[members].sum(), counts[members].sum(), True)
                yield float(score), (Side(axis, members, 0.0),)
    for first, second in combinations(pairs_of, 2):
        totals, counts = (pair_totals(first, second, each) for each in (excess, rest))
        table = scores(totals, counts, False) * np.outer(
            first.menu.is_simple, second.menu.is_simple
        )
        one, other = divmod(int(table.argmax()), table.shape[1])
        yield float(table[one, other]), (from_menu(first, one), from_menu(second, other))


def _leeway(kind: Kind, rest: Bools) -> Leeway:
    """A loss has no sharp edge, so a cut-off may move either way to a round number."""
    slack = BAND_EDGE_SLACK / 2 * rows_of(kind, rest).sum()
    return lambda side, end: (slack, slack)


def _noise(excess: Floats, rows: Bools) -> float:
    least = SMALLEST_LOSS_OF_ACCESS * max(rows.sum(), 1)
    return float(max(LOSS_OF_ACCESS_ERRORS * excess.std() * math.sqrt(rows.sum()), least))


def _is_real(fall: Floats, inside: Bools, sample: Sample) -> bool:
    """Whether the whole kind loses, beyond noise that allows for blocks and clusters."""
    if not inside.any() or (mean := fall[inside].mean()) < SMALLEST_LOSS_OF_ACCESS:
        return False
    error = math.sqrt(sample.variance_of_sum((fall - mean) * inside)) / inside.sum()
    return bool(mean > LOSS_OF_ACCESS_ERRORS * error)


def _without(
    kind: Kind, axes: Sequence[Axis], bearing: Sequence[float]
) -> tuple[list[Axis], list[float]]:
    """Less the covariate of a kind with one condition, whose next band would say the same again."""
    kept = [at for at, axis in enumerate(axes) if len(kind) > 1 or axis is not kind[0].axis]
    return [axes[at] for at in kept], [bearing[at] for at in kept]
