"""The function that Hydra runs, and the session around it."""

import gc
import json
import logging
import os
import re
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, chdir, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import hydra
import hydra._internal.hydra
from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.core.singleton import Singleton
from hydra.errors import HydraException
from hydra.plugins.sweeper import Sweeper
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from sactfw.cli import console
from sactfw.cli.comma_advice import quoting_advice
from sactfw.cli.composition.arguments import for_hydra, parse
from sactfw.cli.composition.credentials import passwords_for_one_command, word_without_password
from sactfw.cli.composition.groups import store_groups
from sactfw.cli.composition.jobs import config_of
from sactfw.cli.composition.loader import Loader
from sactfw.cli.composition.messages import plainly
from sactfw.cli.config import Config, config_from
from sactfw.cli.places import FILE_OF_TASK, JOB_VARIABLE, UNSET, from_folder
from sactfw.cli.presets import CONF
from sactfw.cli.startup import spare_scikit_learn
from sactfw.cli.tasks import run_task
from sactfw.core.errors import SactError, Stopped
from sactfw.registry.discovery import registry


def run_command(words: Sequence[str], whole_program: bool) -> None:
    with passwords_for_one_command():
        _run(list(map(word_without_password, words)), whole_program)


def _run(words: Sequence[str], whole_program: bool) -> None:
    arguments = parse(words)
    for problem in () if arguments.shell_completion else registry().problems:
        console.warn(problem)
    job = _Job(arguments.overrides, arguments.preview, whole_program)
    application = hydra.main(str(CONF), "config", version_base="1.3")(job)
    try:
        with _session(for_hydra(arguments), arguments.preview):
            application()
    except _Stop as stop:
        raise stop.error from stop.error.__cause__
    except (SactError, BrokenPipeError):
        raise
    except (HydraException, OmegaConfBaseException, YAMLError, ValueError, OSError) as error:
        raise SactError(plainly(error)) from error
    except SystemExit as leaving:
        if leaving.code:
            raise SactError("Hydra stopped. See sactfw --hydra-help.") from leaving


@dataclass
class _Job:
    """Returns what a sweeper minimises: the regret, or else minus the estimated gain."""

    words: Sequence[str]
    preview: bool
    whole_program: bool

    def __call__(self, composed: DictConfig) -> float | None:
        settings = HydraConfig.get()
        if JOB_VARIABLE in settings.job.env_set:
            return _in_sweep(config_from(json.loads(settings.job.env_set[JOB_VARIABLE])))
        try:
            return self._alone(composed, settings)
        except OmegaConfBaseException as error:
            raise _Stop(SactError(plainly(error))) from error
        except Exception as error:
            if settings.callbacks:
                raise
            raise _Stop(error) from None

    def _alone(self, composed: DictConfig, settings: Any) -> float | None:
        config = _placed(config_of(composed), settings)
        if any(re.match(r"\+*(hydra/)?launcher=(?!basic$)", word) for word in self.words):
            raise SactError("A launcher runs sweeps. Add -m.")
        if self.preview:
            console.say(OmegaConf.to_yaml(composed, resolve=True).rstrip("\n"))
            return None
        if self.whole_program and not settings.callbacks:
            spare_scikit_learn(config)
        try:
            with console.progress() as progress:
                closing = run_task(config, progress)
        except SactError as error:
            advice = quoting_advice(self.words, config, error)
            raise SactError("\n".join([str(error), *advice])) from error
        closing.show()
        return closing.objective


class _Stop(BaseException):
    """Passes Hydra, which would print every override above the message."""

    def __init__(self, error: Exception) -> None:
        self.error = error


def _placed(config: Config, settings: Any) -> Config:
    """Output goes to Hydra's folder, if it has one. Inputs and the store stay where they were."""
    if not config.out and settings.run.dir != UNSET:
        config.out = str(Path(settings.runtime.output_dir, FILE_OF_TASK.get(config.task, "")))
    if not settings.job.chdir:
        return config
    from sactfw.tracking.store import Store

    with chdir(settings.runtime.cwd):
        tracking = replace(config.tracking, uri=Store.at(config.tracking.uri).uri)
    return replace(from_folder(config, Path(settings.runtime.cwd)), tracking=tracking)


def _in_sweep(config: Config) -> float | None:
    from sactfw.cli.sweeps.workers import one_thread

    name = config.tracking.run_name
    try:
        with one_thread():
            closing = run_task(config, lambda _: None)
    except Exception as error:
        if not isinstance(error, SactError):
            traceback.print_exc()
        console.say(f"{name}: failed", sys.stderr)
        # Unlike any other error, this one is sure to travel back from a worker.
        raise SactError(str(error) if isinstance(error, SactError) else repr(error)) from None
    finally:
        gc.collect(0)  # The program collects seldom, and a job's figures hold cycles.
    console.say(f"{name}: {closing.line}")
    return closing.objective


@contextmanager
def _session(words: list[str], preview: bool) -> Iterator[None]:
    """Hydra's state is global. A Hydra application that calls us gets its own back."""
    with ExitStack() as stack:

        def swap(owner: Any, name: str, value: Any) -> None:
            stack.callback(setattr, owner, name, getattr(owner, name))
            setattr(owner, name, value)

        def around_launcher(plugins: Plugins, **setup: Any) -> Any:
            from sactfw.cli.sweeps.launcher import Sweep

            sweep = Sweep(partial(real_launcher, plugins), stack)
            sweep.setup(**setup)
            stack.push(lambda kind, *_: _close(sweep, kind))
            return sweep

        real_launcher, store = Plugins.instantiate_launcher, ConfigStore.instance()
        swap(Singleton, "_instances", {Plugins: Plugins.instance(), **_lasting()})
        theirs = {k: dict(v) if isinstance(v, dict) else v for k, v in store.repo.items()}
        swap(store, "repo", {key: node for key, node in theirs.items() if key != "config.yaml"})
        swap(logging.root, "handlers", list(logging.root.handlers))
        stack.callback(logging.root.setLevel, logging.root.level)
        swap(sys, "argv", [sys.argv[0], *words])
        swap(hydra._internal.hydra, "ConfigLoaderImpl", partial(Loader, preview=preview))
        swap(Plugins, "instantiate_launcher", around_launcher)
        # The sweep composes each job before it runs any, so once is enough.
        swap(Sweeper, "validate_batch_is_legal", lambda *_: None)
        # Errors then reach `main`, which words them.
        if os.environ.get("HYDRA_FULL_ERROR") != "1":
            os.environ["HYDRA_FULL_ERROR"] = "1"
            stack.callback(os.environ.pop, "HYDRA_FULL_ERROR")
        store_groups()
        yield


def _lasting() -> dict[type, Any]:
    """Hydra's singletons, less those that belong to one application."""
    of_one_job = ("GlobalHydra", "HydraConfig", "JobRuntime")
    return {
        kind: one for kind, one in Singleton._instances.items() if kind.__name__ not in of_one_job
    }


def _close(sweep: Any, error: type[BaseException] | None) -> None:
    """Failed jobs explain a sweeper's own error, as when it is left with no result."""
    if error and issubclass(error, KeyboardInterrupt) and sweep.launched:
        raise Stopped(
            f"Jobs that got as far as writing have their new output in '{sweep.folder}', whole. "
            "That of the others is unchanged."
        )
    if error is None or (sweep.failures and issubclass(error, Exception)):
        sweep.close()
