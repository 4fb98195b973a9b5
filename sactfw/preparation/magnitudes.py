"""Refuses numbers that are too large or too small to compute with."""

from collections.abc import Mapping

import numpy as np

from sactfw.constants.estimation import LARGEST_COVARIATE, LARGEST_NUMBER, SMALLEST_SPREAD
from sactfw.constants.planning import LONGEST_QUEUE
from sactfw.core.arrays import Floats
from sactfw.core.errors import SactError, require
from sactfw.core.log import Log


def check_magnitudes(log: Log, x: Floats, state: Floats) -> None:
    """`x` and `state` are the log's, encoded."""
    schema = log.schema
    for name, values in zip(schema.state_names, state.T, strict=True):
        limit = LONGEST_QUEUE if name in (schema.joins or ()) else LARGEST_NUMBER
        _check_size(values, limit, f"The state column '{name}'")
    for name, values in zip(schema.covariate_names, x.T, strict=True):
        _check_size(values, LARGEST_COVARIATE, f"The covariate '{name}'")
    outcome = f"The outcome '{schema.outcome}'"
    _check_size(log.outcome, LARGEST_NUMBER, outcome)
    _check_spread(log.outcome, outcome)
    if log.time is not None:
        _check_size(log.time, LARGEST_NUMBER, "The time of arrival")
        _check_spread(log.time, "The time of arrival")
    if log.departure is not None:
        _check_size(log.departure, LARGEST_NUMBER, "The time of departure")
    servers = schema.settings.get("servers", 0)
    for count in servers.values() if isinstance(servers, Mapping) else [servers]:
        require(count <= LARGEST_NUMBER, "log.servers", f"at most {LARGEST_NUMBER:g}", count)


def _check_size(values: Floats, limit: float, subject: str) -> None:
    if count := int((np.isfinite(values) & (np.abs(values) > limit)).sum()):
        raise SactError(
            f"{subject} is beyond {limit:g} in {count:,} of {len(values):,} rows, which is too "
            "large to compute with. If such a value marks a missing one, name it in log.missing. "
            "Otherwise correct those rows, or give the column in a larger unit."
        )


def _check_spread(values: Floats, subject: str) -> None:
    known = values[np.isfinite(values)]
    if len(known) and 0 < np.ptp(known) < SMALLEST_SPREAD:
        raise SactError(
            f"{subject} varies by only {np.ptp(known):.2g} over the log, which is too little to "
            "compute with. Give the column in a smaller unit."
        )
