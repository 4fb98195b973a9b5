"""Runs a command: one job here, or a sweep through a launcher."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from sactfw.cli import console
from sactfw.cli.arguments import parse
from sactfw.cli.composing import components_stored, hydra_session
from sactfw.cli.config import as_yaml
from sactfw.cli.jobs import plan
from sactfw.cli.sweep import run_sweep
from sactfw.cli.tasks import run_task
from sactfw.cli.values import Unquoted
from sactfw.errors import SactError
from sactfw.framework.registry import registry


def run_command(words: Sequence[str]) -> None:
    command = parse(words)
    with hydra_session():
        with components_stored() as problems:
            planned = plan(command)
        for problem in dict.fromkeys([*registry().problems, *problems]):
            console.warn(problem)
        if command.show:
            console.say("---\n".join(as_yaml(asdict(job.config)) for job in planned.jobs))
        elif planned.master:
            run_sweep(planned.jobs, planned.master)
        else:
            try:
                with console.progress() as progress:
                    closing = run_task(planned.jobs[0].config, progress)
            except SactError as error:
                raise SactError(f"{error}{_quoting(command.given, str(error))}") from error
            closing.show()


def _quoting(given: dict[str, Any], error: str) -> str:
    """Where the error is about one half of a name that a comma split, the way to keep it whole."""
    for key, value in given.items():
        if not (isinstance(value, Unquoted) and key.startswith("log.") and value[:1] == "["):
            continue
        for found in re.finditer(r"""[^\[\],"]+(, [^\[\],"]+)+""", value):
            if any(f"'{half}'" in error for half in found[0].split(", ")):
                mended = value.replace(found[0], f'"{found[0]}"')
                return f"\nIf '{found[0]}' is one name, write {shlex.quote(f'{key}={mended}')}"
    return ""
