"""Checks the command line with Hydra's own parser, and words what is wrong with it."""

from argparse import Namespace
from collections.abc import Sequence
from itertools import pairwise, takewhile
from pathlib import Path
from typing import NoReturn

from hydra._internal.utils import get_args_parser

from sactfw.cli.composition.values import argument
from sactfw.cli.tasks import TASKS
from sactfw.core.errors import SactError, suggest
from sactfw.io.files.databases.address import is_url
from sactfw.io.files.databases.passwords import hidden


def parse(words: Sequence[str]) -> Namespace:
    """Hydra's arguments in any order, and `preview`: show each job's config, and run nothing."""
    words, preview = list(words), False
    for place, word in enumerate(words):
        after = words[place + 1] if place + 1 < len(words) else "="
        if word in ("--cfg", "-c") and ("=" in after or after[:1] in ("-", "~")):
            words[place], preview = "--cfg=job", True
        elif word == "--config" and place + 1 < len(words):
            words[place : place + 2] = [f"config={after}"]
        elif word.startswith("--config="):
            words[place] = word.removeprefix("--")
    parser = get_args_parser()
    vars(parser).update(allow_abbrev=False, error=_refuse, usage="sactfw")
    arguments, unknown = parser.parse_known_intermixed_args(words)
    if unknown:
        flag = unknown[0].partition("=")[0]
        raise SactError(
            f"Cannot use '{flag}' here. Settings are written key=value, or kept in a file given "
            f"as config=FILE. {suggest(flag, parser._option_string_actions)}"
        )
    for before, word in pairwise(["", *arguments.overrides]):
        if is_url(word.partition("=")[0]):
            raise SactError(
                f"A database needs its key. Write {argument('log.path', hidden(word))}."
            )
        if "=" not in word and is_url(before.partition("log.path=")[2]):  # A password's end, maybe.
            raise SactError("A word after log.path is not key=value. Put quotes around the URL.")
        if "=" not in word and not word.startswith("~"):
            raise SactError(f"'{word}' is not of the form key=value. {_remedy(words, word)}")
    # Hydra shows no config of a sweep.
    preview = (preview and not arguments.package) or bool(arguments.cfg and arguments.multirun)
    arguments.preview = preview and arguments.cfg != "hydra"
    arguments.cfg = None if arguments.preview else arguments.cfg
    arguments.multirun &= not (arguments.cfg or arguments.info)
    return arguments


def for_hydra(arguments: Namespace) -> list[str]:
    given = vars(arguments) | {"run": False, "resolve": arguments.resolve and bool(arguments.cfg)}
    # Hydra would look beside sactfw's own source.
    if arguments.config_path and not arguments.config_path.startswith("pkg://"):
        given["config_path"] = str(Path(arguments.config_path).absolute())
    flags = [
        f"--{key.replace('_', '-')}{'' if value is True else f'={value}'}"
        for key, value in given.items()
        if value and key not in ("overrides", "preview")
    ]
    return [*flags, *arguments.overrides]


def _refuse(message: str) -> NoReturn:
    raise SactError(f"{message}. See sactfw --hydra-help.")


def _remedy(words: Sequence[str], word: str) -> str:
    place = words.index(word)
    before = words[place - 1] if place else ""
    if word in TASKS:
        return f"Write task={word}."
    if Path(word).is_file() and not before.startswith("log.path="):
        key = "config" if Path(word).suffix in (".yaml", ".yml") else "log.path"
        return f"Write {argument(key, word)}."
    if "=" in before:
        rest = takewhile(lambda later: "=" not in later and later[:1] != "-", words[place:])
        whole = " ".join([before, *rest]).replace("'", "'\\''")
        return f"Put quotes around an argument that holds spaces, as in '{whole}'."
    return "See sactfw --help."
