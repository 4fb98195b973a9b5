"""What several tasks read: the system, its simulated log and the saved policy."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from sactfw.cli import console
from sactfw.cli.composition.groups import build
from sactfw.cli.config import Config
from sactfw.core.errors import SactError
from sactfw.io.files.databases.address import is_url
from sactfw.policy.policy import Policy, load_policy


def one_source(config: Config) -> Config:
    """The log comes from a file or from a system. The file wins."""
    if config.log.query and not config.log.path:
        raise SactError("log.query needs a database. Give its URL or SQLite file in log.path.")
    if not config.log.path and not config.system:
        raise SactError(
            f"task={config.task} needs a log. Name its file with log.path=FILE, or simulate one "
            "with system=NAME."
        )
    if not config.log.path:
        return config
    for key in ("system", "n", "horizon"):
        if getattr(config, key) is not None:
            console.warn(f"{key} is for simulated logs, and has no effect beside log.path.")
    path = config.log.path
    log = replace(config.log, path=path if is_url(path) else str(Path(path).expanduser()))
    return replace(config, system=None, n=None, horizon=None, log=log)


def simulated(config: Config) -> tuple[Any, Any, dict[str, Any]]:
    """The system, a frame from it, and the `log.*` keys for that frame, the user's among them."""
    system = build("system", config.system)
    frame = system.simulate(config.n, config.horizon, config.seed)
    return system, frame, system.log_settings() | config.log_keys


def diagnostic_options(config: Config) -> dict[str, Any]:
    """Checked against each diagnostic's types."""
    return {
        name: asdict(build("diagnostic", options | {"name": name}))
        if isinstance(options, dict)
        else options
        for name, options in config.diagnostics.items()
    }


def saved_policy(config: Config) -> Policy:
    if not config.policy:
        raise SactError(f"task={config.task} needs policy=DIR, the folder that a fit wrote.")
    return load_policy(Path(config.policy).expanduser(), trust=config.trust)
