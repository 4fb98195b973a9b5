"""A sample's units as the columns of a linear regression, for models that need only be rough."""

import numpy as np

from sactfw.core.arrays import Floats
from sactfw.core.sample import Sample

MOST_LEVELS, MOST_DEVIATIONS = 24, 4.0


def linear_design(sample: Sample) -> Floats:
    """A constant, each number standardised, and flags for the commonest levels and contexts."""
    columns: list[Floats] = [np.ones(len(sample))]
    context = sample.space.context[sample.state].astype(float)
    for values, levels in zip([*sample.x.T, context], [*sample.levels, 1], strict=True):
        known = ~np.isnan(values)
        if not known.any():
            continue
        if levels:
            counts = np.bincount(values[known].astype(int))
            common = np.argsort(-counts, kind="stable")[1:MOST_LEVELS]
            columns += [1.0 * (values == level) for level in common if counts[level]]
        elif spread := values[known].std():
            standard = np.nan_to_num((values - values[known].mean()) / spread)
            columns.append(standard.clip(-MOST_DEVIATIONS, MOST_DEVIATIONS))
    return np.column_stack(columns)
