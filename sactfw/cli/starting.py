"""For a user who gave only `log.path`: the file's columns, and a command to start from."""

from collections.abc import Mapping
from typing import Any

from sactfw.cli import console
from sactfw.cli.composition.values import argument
from sactfw.cli.config import Config
from sactfw.cli.tasks import Closing
from sactfw.io.files.databases.passwords import variables

NEEDED = ("treatment", "outcome")


def fit_command(path: object, keys: Mapping[str, Any], **others: Any) -> str:
    settings = {f"log.{key}": value for key, value in {"path": str(path), **keys}.items()} | others
    return " ".join(["sactfw", *(argument(k, v) for k, v in settings.items() if v is not None)])


def starting_advice(config: Config) -> Closing:
    from sactfw.io.keys import ROLE_KEYS
    from sactfw.io.survey.look import survey

    surveyed = survey(config.log.path, **config.log_keys)
    keys = dict.fromkeys(NEEDED) | dict(surveyed.settings) | config.log_keys
    open_keys = [key for key in NEEDED if keys[key] is None]
    open_keys += ["state"] * (not {"state", "joins", "station", "budget"} & keys.keys())
    open_keys = open_keys or ([surveyed.open_key] if surveyed.open_key else [])
    keys |= {key: "COLUMN" if key in (*ROLE_KEYS, "state") else "VALUE" for key in open_keys}
    rows = [(c.name, c.kind, c.role, c.detail) for c in surveyed.columns]

    def show() -> None:
        console.section("Log", [f"{surveyed.rows:,} rows", *surveyed.notes])
        table = console.aligned([("name", "holds", "likely role", ""), *rows])
        console.section("Columns", table, wrap=False)
        console.section("Understood", surveyed.understood)
        console.section("Warnings", surveyed.warnings)
        console.say("\nNothing was fitted. The roles are guesses: check them.")
        if "actions" in keys and "actions" not in config.log_keys:
            control = surveyed.settings["actions"][0]
            console.say(f"Control comes first in log.actions, and is taken to be '{control}'.")
        if open_keys:
            names = " and ".join(f"log.{key}" for key in open_keys)
            which = "is" if len(open_keys) == 1 else "are"
            console.say(f"The file does not settle {names}, which {which} yours to choose.")
        console.say(f"Start from\n\n  {fit_command(config.log.path, keys)}\n")
        for name in variables(config.log.path or ""):
            console.say(f"The stars stand for the password. Put it in the variable {name}.")

    return Closing("not fitted: name log.treatment and log.outcome", show)
