"""Whether a kind went without an action more than chance explains.

There are two tests, and either is enough. A large kind got it less often than the floor of sound
overlap allows. A small one got it less often than its neighbours on every side, and less often
than their trend foretells. Its edges are then steps, which a smooth practice does not have.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from sactfw.constants.evidence import (
    FALSE_KIND_LEVEL,
    FAR_NEIGHBOURS_RATIO,
    FEWEST_NEIGHBOURS,
    FEWEST_ROWS_A_KIND,
    USUAL_SLOPE,
)
from sactfw.core.arrays import Bools, Floats
from sactfw.estimation.kinds.axes import Axis, Kind, Side, besides, rows_of
from sactfw.estimation.kinds.scan import additive_fit
from sactfw.estimation.kinds.trials import Trials, against_others, against_share, beyond, likelihood


def is_untried(kind: Kind, trials: Trials, axes: Sequence[Axis]) -> bool:
    """`axes` are the covariates that may explain why the kind is unlike its neighbours."""
    got, rows = trials.count(kind)
    if rows < FEWEST_ROWS_A_KIND or got > trials.exceptions * rows:
        return False
    inside = rows_of(kind, trials.rows)
    needed = sum(side.cost for side in kind) + math.log(trials.n_actions / FALSE_KIND_LEVEL)
    needed *= _design_effect(inside, trials)
    if against_share(got, rows, trials.floor) > needed:
        return True
    own = [side.axis for side in kind]
    columns = [trials.state, *(axis.bins for axis in axes if axis not in own)]
    expected = additive_fit(columns, 1.0 * trials.got, trials.rows & ~inside)[0]
    expected = expected.clip(trials.floor, 1)
    return all(step > needed for side in kind for step in _steps(kind, side, trials, expected))


def _steps(kind: Kind, side: Side, trials: Trials, expected: Floats) -> Iterator[float]:
    """The evidence against each set of neighbours across one condition."""
    got, rows = trials.along(kind, side)
    due = side.axis.totals(expected * rows_of(besides(kind, side), trials.rows))
    own = got[side.members].sum(), rows[side.members].sum()

    def fairly(codes: np.ndarray) -> float:
        """What is left of these neighbours' share, where the kind's other covariates lower it."""
        ours, theirs = due[side.members].sum() / own[1], due[codes].sum() / rows[codes].sum()
        return min(float(ours / theirs), 1.0)

    if side.run is None:
        others = ~side.members & (rows > 0)
        if not others.any():
            yield 0.0
            return
        yield against_others(*own, fairly(others) * got[others].sum(), rows[others].sum())
        if not side.axis.ordered:
            yield _against_labels(fairly(others) * got, rows, got, side.members, others)
        return
    for end in side.ends:
        wanted = max(own[1], FEWEST_NEIGHBOURS)
        near, far = (beyond(side.run, end, rows, n * wanted) for n in (1, FAR_NEIGHBOURS_RATIO))
        for codes in (near, far):
            count = rows[codes].sum()
            yield against_others(*own, fairly(codes) * got[codes].sum(), count) if count else 0.0
    yield _against_trend(got[:-1], rows[:-1], side.members[:-1])


def _against_trend(got: Floats, rows: Floats, own: Bools) -> float:
    """The evidence for a step, against a chance that falls smoothly towards the kind."""
    seen = rows > 0
    got, rows, own = got[seen], rows[seen], own[seen]
    if len(rows) < 3:
        return math.inf
    rank = (rows.cumsum() - rows / 2) / rows.sum()
    place = np.log(rank / (1 - rank)) * math.sqrt(3) / math.pi
    outside = _logistic_fit(got[~own], rows[~own], place[~own])
    return likelihood(got[own].sum(), rows[own].sum()) + outside - _logistic_fit(got, rows, place)


def _logistic_fit(got: Floats, rows: Floats, place: Floats) -> float:
    """The greatest log likelihood of a line in the log odds, less a penalty on its slope."""
    terms, line = np.vstack([np.ones(len(place)), place]), np.zeros(2)
    penalty = np.array([1e-6, USUAL_SLOPE**-2])
    for _ in range(30):
        chance = (1 + np.tanh(line @ terms / 2)) / 2
        curvature = (terms * (rows * chance * (1 - chance))) @ terms.T + np.diag(penalty)
        step = np.linalg.solve(curvature, terms @ (got - rows * chance) - penalty * line)
        line += step / max(1.0, np.abs(step).max() / 2)
        if np.abs(step).max() < 1e-3:
            break
    odds = line @ terms
    return float(got @ odds - rows @ np.logaddexp(0, odds) - penalty @ line**2 / 2)


def _against_labels(fair: Floats, rows: Floats, got: Floats, own: Bools, others: Bools) -> float:
    """Where labels differ widely, a few will be low. So each is set against any one of the others.

    The others' counts are first drawn towards their mean, as far as their spread is only chance.
    """
    mean = fair[others].sum() / rows[others].sum()
    theirs, sizes = fair[others], rows[others]
    noise = max(mean * (1 - mean), 1e-12)
    excess = ((theirs - mean * sizes) ** 2 / sizes).sum() / noise - (len(sizes) - 1)
    prior_rows = sizes.sum() / max(excess, 1.0)
    evidence = against_others(
        got[own, None], rows[own, None], theirs + mean * prior_rows, sizes + prior_rows
    )
    least = evidence.min(axis=1, keepdims=True)
    return float((least[:, 0] - np.log(np.exp(least - evidence).mean(axis=1))).sum())


def _design_effect(inside: Bools, trials: Trials) -> float:
    """How many of the kind's rows count as one, since a cluster's rows tend to get one action."""
    if trials.cluster is None:
        return 1.0
    outside = trials.rows & ~inside
    residual = trials.got[outside] - trials.got[outside].mean()
    sizes, sums = (np.bincount(trials.cluster[outside], each) for each in (None, residual))
    pairs, squares = sizes @ (sizes - 1), residual @ residual
    if not pairs or not squares:
        return 1.0
    correlation = np.clip((sums @ sums - squares) / pairs / (squares / len(residual)), 0, 1)
    own = np.bincount(trials.cluster[inside])
    return float(1 + correlation * (own @ own / own.sum() - 1))
