"""Sets the value that a fit tells beside the true value of the policy that it saves."""

import warnings
from types import SimpleNamespace

from sactfw.api.result import Result
from sactfw.core.errors import InputWarning
from sactfw.simulation.api import exact
from sactfw.testing.base import expect, reloaded
from sactfw.testing.examples import OneQueue, as_in_a_file
from sactfw.testing.service import true_value

STANDARD_ERRORS = 4.0
WITH_A_QUOTA = {"name": "reviews", "explore": 0.6, "labels": False}


def value_once_saved(result: Result, servers: int = 1) -> float:
    """Of a fit on `service_log`, on WITH_A_QUOTA, or on the `example_log` of one queue."""
    policy = reloaded(result.policy)
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        if result.log.schema.quota:
            return exact(WITH_A_QUOTA, policy)["value"]
        if result.log.departure is not None:
            return true_value(policy, servers)
        on_exports = SimpleNamespace(decide=lambda rows: policy.decide(as_in_a_file(rows), seed=0))
        return exact(OneQueue, on_exports)["value"]


def expect_true_value(result: Result, advice: str, servers: int = 1) -> None:
    assert result.assessment is not None
    told, true = result.assessment.value["policy"], value_once_saved(result, servers)
    expect(
        abs(told.estimate - true) <= STANDARD_ERRORS * told.standard_error,
        f"The value told is {told.estimate:.2f}, with standard error {told.standard_error:.2f}, "
        f"but the saved rule is worth {true:.2f}. {advice}",
    )
