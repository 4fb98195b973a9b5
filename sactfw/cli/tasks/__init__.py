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
    "export": "policy=DIR out=rule.sql: a score card or a tree as SQL, with rows to test it on.",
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
    of_fit = [*(f"rules.{key}" for key in config.rule_keys), *["simplify"] * bool(config.simplify)]
    if of_fit and config.task not in FITTING:
        raise SactError(
            f"{of_fit[0]} shapes a fit, and task={config.task} makes none. Leave it out: a saved "
            "policy keeps the rules that it was fitted with."
        )
    of_export = [key for key in ("table", "dialect", "column") if getattr(config, key)]
    if of_export and config.task != "export":
        raise SactError(f"{of_export[0]} is for the SQL of a saved policy. Add task=export.")
    return import_module(f"{__name__}.{config.task}").run(config, progress)
