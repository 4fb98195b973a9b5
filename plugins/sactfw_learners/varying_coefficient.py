"""A learner that shares strength across states: a sum of terms f(x) b(s) h(action)."""

from dataclasses import dataclass

import numpy as np

from sactfw.plugin import Learner, Model, Sample, require
from sactfw_learners.terms.fitting import TermFitter


def is_binary(sample: Sample) -> bool:
    return len(np.unique(sample.reward)) <= 2


@dataclass
class VaryingCoefficient(Learner):
    """Products of steps, hinges and lines in the covariates, whose sizes vary with the state."""

    learns_waits = True
    rounds: int = 8
    """The most rounds of adding, dropping and swapping terms."""
    search_rows: int = 30_000
    """Terms are searched for on at most this many rows. All rows fit their coefficients."""
    weighted: bool = True
    """Weigh rows by the inverse of their estimated noise."""

    def __post_init__(self) -> None:
        require(self.rounds >= 2, "learner.rounds", "at least 2", self.rounds)
        require(self.search_rows >= 100, "learner.search_rows", "at least 100", self.search_rows)

    def fit(self, sample: Sample, seed: int) -> Model:
        fitter = TermFitter(sample, self.search_rows, self.rounds, seed)
        return fitter.linear(self.weighted and not is_binary(sample)).model


def fitter_for(sample: Sample, seed: int) -> TermFitter:
    """Makes a fitter of terms with the learner's default options."""
    return TermFitter(sample, VaryingCoefficient.search_rows, VaryingCoefficient.rounds, seed)
