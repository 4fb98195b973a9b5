"""The next unit's covariates, for methods that count them as part of the state."""

import numpy as np

from sactfw.plugin import Floats, Sample


def next_covariates(sample: Sample) -> Floats:
    """Gives the next arrival's covariates, as those of the row below.

    Where a fold has cut the true successor away, that row still serves: covariates are drawn afresh
    at each arrival, whatever the state.
    """
    return np.roll(sample.x, -1, axis=0)
