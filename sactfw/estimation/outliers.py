"""Keeps a few wild outcomes, such as 9999 typed for "unknown", from deciding the policy."""

from dataclasses import replace

import numpy as np

from sactfw.core.fence import fenced
from sactfw.core.sample import Sample


def winsorized(sample: Sample) -> tuple[Sample, tuple[str, ...]]:
    """Pulls in the rewards that lie far beyond the others, with a warning if there are any."""
    reward = fenced(sample.reward)
    count, contrasts = int((abs(reward - sample.reward) > 0).sum()), None
    if sample.contrasts is not None:
        every = sample.reward[:, None] + sample.contrasts
        within = fenced(every.ravel()).reshape(every.shape)
        count = int((abs(within - every) > 0).sum())
        reward = sample.reward + (within - every)[np.arange(len(sample)), sample.action]
        contrasts = within - reward[:, None]
    warning = (
        f"{count:,} of the outcomes lie far beyond all the others, and were pulled in for "
        "learning the policy, though not for valuing it. If they are marks for a missing value, "
        "name them in log.missing. If they are real and should count in full, set "
        "method.fence=false."
    )
    return replace(sample, reward=reward, contrasts=contrasts), (warning,) if count else ()
