"""Runs a kernel estimator, and readies its answer for an objective."""

from dataclasses import replace

import numpy as np

from sactfw.core.components import Kernel
from sactfw.core.problem import Dynamics
from sactfw.core.sample import Sample
from sactfw.planning.connectivity import connected
from sactfw.planning.parts import anchors_of, kept_apart, parts_of


def anchor_of(sample: Sample) -> int:
    """The state with relative value 0: the empty one if it recurs, or else the most visited."""
    return int(anchors_of(sample, np.zeros(len(sample.space), dtype=int))[0])


def fit_dynamics(kernel: Kernel, sample: Sample, objective: str, seed: int) -> Dynamics:
    """Fits the kernel on the rows with a next state, and removes any traps from its answer."""
    return _ready(kernel.fit(sample.take(sample.next_state >= 0), seed), sample, objective)


def tune_dynamics(
    kernel: Kernel, sample: Sample, objective: str, seed: int
) -> tuple[Dynamics, Kernel]:
    """Fits the dynamics, and gives the kernel with its choices made, to spare folds the search."""
    dynamics, tuned = kernel.tune(sample.take(sample.next_state >= 0), seed)
    return _ready(dynamics, sample, objective), tuned


def _ready(dynamics: Dynamics, sample: Sample, objective: str) -> Dynamics:
    if objective == "average":
        dynamics = replace(dynamics, gaps=np.ones(dynamics.gaps.shape))
    anchors = anchors_of(sample, parts_of(sample))
    return connected(kept_apart(dynamics, anchors), sample.space.feasible, anchors)
