"""`task=what_if`: a fit whose rule and values are for other servers, capacity or demand."""

from sactfw.cli.tasks.fit import run

__all__ = ["run"]
