"""For a user who gave only `log.path`: the file's columns, and a command to start from."""

from collections.abc import Mapping
from typing import Any

from sactfw.cli import console
from sactfw.cli.composition.values import argument
from sactfw.cli.config import Config
from sactfw.cli.tasks import Closing

NEEDED = ("treatment", "outcome")


def fit_command(path: object, keys: Mapping[str, Any], **others: Any) -> str:
    settings = {f"log.{key}": value for key, value in {"path": str(path), **keys}.items()} | others
    return " ".join(["sactfw", *(argument(k, v) for k, v in settings.items() if v is not None)])


def starting_advice(config: Config) -> Closing:
    from sactfw.io.logs.survey import survey

    found = survey(config.log.path, **config.log_keys)
    keys = dict.fromkeys(NEEDED, "COLUMN") | dict(found.settings) | config.log_keys
    if not {"state", "joins"} & keys.keys():
        keys["state"] = ["COLUMN"]
    rows = [(c.name, c.kind, c.role, c.detail) for c in found.columns]

    def show() -> None:
        console.section("Log", [f"{found.rows:,} rows", *found.notes])
        table = console.aligned([("name", "holds", "likely role", ""), *rows])
        console.section("Columns", table, wrap=False)
        console.say("\nNothing was fitted. The roles are guesses: check them, and start from\n")
        console.say(f"  {fit_command(config.log.path, keys)}\n")

    return Closing("not fitted: name log.treatment and log.outcome", show)
