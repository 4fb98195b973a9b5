"""A sample whose log has departures, and yet shows no service."""

from dataclasses import dataclass, field

from sactfw.core.sample import Sample


@dataclass(frozen=True, eq=False)
class WithoutService(Sample):
    reason: str = field(kw_only=True)
    """As a clause."""


def why_unknown(sample: Sample) -> str:
    """Why departures showed no service, as a clause. Empty if they did, or if the log has none."""
    return f"the service is unknown: {sample.reason}" if isinstance(sample, WithoutService) else ""
