"""Runs a kernel estimator, and readies its answer for an objective."""

from dataclasses import replace

import numpy as np

from sactfw.core.components import Kernel
from sactfw.core.errors import SactError
from sactfw.core.problem import Dynamics
from sactfw.core.sample import Sample
from sactfw.planning.connectivity import connected
from sactfw.planning.parts import anchors_of, kept_apart, parts_of


def anchor_of(sample: Sample) -> int:
    """The state with relative value 0: the empty one if it recurs, or else the most visited."""
    return int(anchors_of(sample, np.zeros(len(sample.space), dtype=int))[0])


def fit_dynamics(kernel: Kernel, sample: Sample, objective: str, seed: int) -> Dynamics:
    """Fits the kernel on the rows with a next state, and removes any traps from its answer."""
    return _ready(kernel.fit(_moves(sample, objective), seed), sample, objective)


def tune_dynamics(
    kernel: Kernel, sample: Sample, objective: str, seed: int
) -> tuple[Dynamics, Kernel]:
    """Fits the dynamics, and gives the kernel with its choices made, to spare folds the search."""
    dynamics, tuned = kernel.tune(_moves(sample, objective), seed)
    return _ready(dynamics, sample, objective), tuned


def _moves(sample: Sample, objective: str) -> Sample:
    moves = sample.take(sample.next_state >= 0)
    if objective == "rate" and moves.gap is not None:
        part = parts_of(sample)[moves.state]
        if not np.bincount(part, moves.gap)[part].all():
            raise SactError(
                "objective=rate is a reward for each unit of time, but in a large part of the log, "
                "such as a site, all arrivals have the same time. Give finer times in log.time, or "
                "use objective=average."
            )
    return moves


def _ready(dynamics: Dynamics, sample: Sample, objective: str) -> Dynamics:
    if objective == "average":
        dynamics = replace(dynamics, gaps=np.ones(dynamics.gaps.shape))
    anchors = anchors_of(sample, parts_of(sample))
    return connected(kept_apart(dynamics, anchors), sample.space.feasible, anchors)
