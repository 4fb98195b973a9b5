"""`--help`. It imports no component, so that it answers at once."""

from dataclasses import fields

from sactfw.cli import console
from sactfw.cli.config import Config, Rules, Tracking
from sactfw.cli.options import options_of
from sactfw.cli.presets import PRESETS, preset_names
from sactfw.cli.tasks import TASKS
from sactfw.io.settings import LogSettings
from sactfw.registry.discovery import GROUPS, registry

INTRODUCTION = """\
sactfw learns from one log who should get a scarce service, and what that rule is worth.
Treating one unit lengthens the queue for those after it. So the policy treats a unit only when
its effect exceeds a threshold, which depends on the state of the queues.

Usage: sactfw [task=NAME] [key=value ...] [config=FILE.yaml] [-m] [--cfg]

  sactfw                                  fit a simulated emergency department, and show regret
  sactfw log.path=visits.csv              list your log's columns, and a command to start from
  sactfw log.path=visits.csv log.treatment=w log.outcome=y 'log.state=[k]' out=fit
  sactfw log.path=desk.db 'log.query=select * from tickets'    or a database's URL
  sactfw task=decide policy=fit/policy log.path=today.csv out=decisions.csv
  sactfw task=export policy=card/policy out=rule.sql    after a fit with simplify=scorecard
  sactfw -m method=sact,direct n=2000,10000 'seed=range(5)' && sactfw task=compare

  -m runs every combination of the listed values. --cfg prints the config and runs nothing.
  This is a Hydra application: --hydra-help lists Hydra's other flags.
"""
MAIN_LOG_KEYS = ["path", "treatment", "outcome", "state", "covariates", "time", "actions", "joins"]
MAIN_LOG_KEYS += ["capacity", "departure"]


def show_help() -> None:
    console.say(INTRODUCTION)
    _block("Tasks", list(TASKS.items()))
    names = [(group, ", ".join(registry().entries[group])) for group in registry().entries]
    _block("Components, as in learner=boosting. task=list shows their options", names)
    _block("Presets", [(group, ", ".join(preset_names(group))) for group in PRESETS])
    keys = [(o.name, o.description) for o in options_of(Config) if o.name not in ("task", *GROUPS)]
    _block("Keys", keys + [(f"tracking.{o.name}", o.description) for o in options_of(Tracking)])
    _block("Rules and limits", [(f"rules.{o.name}", o.description) for o in options_of(Rules)])
    main = [o for o in options_of(LogSettings) if o.name in MAIN_LOG_KEYS]
    rest = ", ".join(f"log.{f.name}" for f in fields(LogSettings) if f.name not in MAIN_LOG_KEYS)
    _block("Your log", [*((f"log.{o.name}", o.description) for o in main), ("also", rest)])
    for problem in registry().problems:
        console.warn(problem)


def _block(title: str, rows: list[tuple[str, str]]) -> None:
    console.say(f"{title}:")
    indent = max(len(name) for name, _ in rows) + 4
    for name, text in rows:
        console.section(f"  {name}", [text], indent=indent)
    console.say()
