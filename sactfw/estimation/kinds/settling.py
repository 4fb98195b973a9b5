"""Makes a kind as simple and as wide as the log bears, and puts its cut-offs where they belong."""

import math
from collections.abc import Iterator

import numpy as np

from sactfw.constants.evidence import FEWEST_NEIGHBOURS, SAME_KIND_EVIDENCE, STEP_REACHES
from sactfw.estimation.kinds.axes import Kind, Side, besides, run_of
from sactfw.estimation.kinds.trials import Trials, against_share, beyond


def settled(candidate: Kind, trials: Trials) -> Iterator[Kind]:
    """Readings of a candidate, widest first. The last have only its largest label."""
    for reach in STEP_REACHES if any(side.run for side in candidate) else STEP_REACHES[:1]:
        kind = candidate
        while True:
            for side in kind:
                kind = (*besides(kind, side), _placed(kind, side, trials, reach))
            if not (wider := [k for k in _simpler(kind) if _is_alike(k, kind, trials)]):
                break
            kind = wider[0]
        yield kind
    for side in (side for side in kind if not side.axis.ordered and side.members.sum() > 1):
        got, rows = trials.along(kind, side)
        spare = np.where(side.members, rows - got / trials.exceptions, -np.inf)
        cost = side.axis.cost_of_labels(1, int(np.count_nonzero(rows)))
        yield (*besides(kind, side), Side(side.axis, np.arange(len(rows)) == spare.argmax(), cost))


def _placed(kind: Kind, side: Side, trials: Trials, reach: float) -> Side:
    """With each cut-off at the likeliest place for a step from the kind's share to the next."""
    if side.run is None:
        return side
    got, rows = trials.along(kind, side)
    run, inside = list(side.run), rows[side.members].sum()
    own = np.clip(got[side.members].sum() / max(inside, 1), trials.floor / 20, trials.exceptions)
    for end in side.ends:
        near = beyond((run[0], run[1]), end, rows, max(reach * inside, FEWEST_NEIGHBOURS))
        theirs = np.clip(got[near].sum() / max(rows[near].sum(), 1), trials.floor, 1 - own)
        scores = got * math.log(own / theirs) + (rows - got) * math.log((1 - own) / (1 - theirs))
        codes = np.append(np.arange(*run)[:: 1 if end else -1], near)
        edge = int(codes[scores[codes].cumsum().argmax()])
        run[end] = edge + end
        if not rows[beyond((run[0], run[1]), end, rows, 1)].any():
            run[end] = end * side.axis.size
    return run_of(side.axis, run[0], run[1], max(inside, 1) / max(rows.sum(), 1))


def _simpler(kind: Kind) -> Iterator[Kind]:
    """Without one of two conditions, or without one end of a range."""
    for side in kind if len(kind) > 1 else ():
        yield besides(kind, side)
    for side in kind:
        if side.run and len(side.ends) == 2:
            for low, high in [(0, side.run[1]), (side.run[0], side.axis.size)]:
                yield (*besides(kind, side), run_of(side.axis, low, high, 1.0))


def _is_alike(wider: Kind, kind: Kind, trials: Trials) -> bool:
    """Whether the rows that `wider` adds hardly ever got the action either."""
    whole = np.array(trials.count(wider))
    got, rows = whole - trials.count(kind)
    if whole[0] > trials.exceptions * whole[1]:
        return False
    excess = against_share(got, rows, trials.exceptions) * (got > trials.exceptions * rows)
    return bool(excess < SAME_KIND_EVIDENCE)
