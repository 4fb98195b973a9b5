"""Keeps from the models the columns that are there only for a hard rule or parity to read."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from sactfw.core.model import Model
from sactfw.core.models.by_state import Without
from sactfw.core.sample import Sample


def withheld(sample: Sample) -> tuple[Sample, Callable[[Model], Model]]:
    """The sample to learn from, and what makes a model of that take whole rows again."""
    hidden = np.flatnonzero([role == "rule" for role in sample.roles])
    if not len(hidden):
        return sample, lambda model: model
    kept = np.delete(np.arange(len(sample.roles)), hidden)
    names, roles = (tuple(each[at] for at in kept) for each in (sample.names, sample.roles))
    seen = replace(
        sample, x=sample.x[:, kept], levels=sample.levels[kept], names=names, roles=roles
    )
    return seen, partial(Without, columns=hidden)
