"""Runs a command: one job here, or a sweep through a launcher."""

from collections.abc import Sequence
from dataclasses import asdict

from sactfw.cli import console
from sactfw.cli.arguments import Command, parse
from sactfw.cli.composing import hydra_session
from sactfw.cli.config import Config, as_yaml
from sactfw.cli.jobs import plan
from sactfw.cli.quoting import quoting_advice
from sactfw.cli.sweep import run_sweep
from sactfw.cli.tasks import run_task
from sactfw.core.errors import SactError
from sactfw.registry.discovery import registry


def run_command(words: Sequence[str]) -> None:
    command = parse(words)
    with hydra_session():
        planned = plan(command)
        for problem in registry().problems:
            console.warn(problem)
        if command.show:
            console.say("---\n".join(as_yaml(asdict(job.config)) for job in planned.jobs))
        elif planned.master:
            run_sweep(planned.jobs, planned.master)
        else:
            _run_one(planned.jobs[0].config, command)


def _run_one(config: Config, command: Command) -> None:
    try:
        with console.progress() as progress:
            closing = run_task(config, progress)
    except SactError as error:
        advice = quoting_advice(command.given, config, error)
        raise SactError("\n".join([str(error), *advice])) from error
    closing.show()
