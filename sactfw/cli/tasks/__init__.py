"""The tasks, each with a function `run(config, progress) -> Closing`."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module

from sactfw.cli.config import Config
from sactfw.core.errors import SactError

TASKS = {
    "fit": "Learn a policy from log.path, or from a log that `system` simulates. The default.",
    "decide": "policy=DIR log.path=FILE out=FILE: add each row's decision, effect and threshold.",
    "evaluate": "policy=DIR log.path=FILE: the policy's value, and whether its gain arrived.",
    "what_if": "As fit, with servers=, capacity= or demand=: the best rule for a changed service.",
    "simulate": "system=NAME n=N out=FILE: write a log, and print the command that fits it.",
    "compare": "Tables and figures over the runs of an MLflow experiment.",
    "list": "Every registered component, its provider and its options.",
}
FITTING = ("fit", "what_if")
"""Those that learn a policy, write a report and are tracked."""
TRACKED = (*FITTING, "evaluate")
Progress = Callable[[str], None]


@dataclass(frozen=True)
class Closing:
    line: str
    """What a sweep prints."""
    show: Callable[[], None]
    """Prints what a single run ends with."""
    objective: float | None = None
    """What a sweeper minimises."""


def run_task(config: Config, progress: Progress) -> Closing:
    if config.task != "decide" and (config.explore is not None or config.follow):
        raise SactError("explore and follow are for a pilot's decisions. Add task=decide.")
    return import_module(f"{__name__}.{config.task}").run(config, progress)
