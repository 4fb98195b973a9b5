"""Runs a kernel estimator, and readies its answer for an objective."""

from dataclasses import replace

import numpy as np

from sactfw.core.components import Kernel
from sactfw.core.problem import Dynamics
from sactfw.core.sample import Sample
from sactfw.planning.connectivity import connected


def anchor_of(sample: Sample) -> int:
    """The empty system if the log returns to it, or else the most visited state."""
    visits = np.bincount(sample.next_state[sample.next_state >= 0], minlength=1)
    return 0 if visits[0] else int(visits.argmax())


def fit_dynamics(kernel: Kernel, sample: Sample, objective: str, seed: int) -> Dynamics:
    dynamics = kernel.fit(sample.take(sample.next_state >= 0), seed)
    if objective == "average":
        dynamics = replace(dynamics, gaps=np.ones(dynamics.gaps.shape))
    return connected(dynamics, sample.space.feasible, anchor_of(sample))


def logged_gain(sample: Sample, objective: str) -> float:
    mean_gap = np.nanmean(sample.gap) if objective == "rate" and sample.gap is not None else 1.0
    return float(np.nanmean(sample.reward) / mean_gap)
