"""Names for runs, and places for their output."""

import os
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from secrets import token_hex

from sactfw.cli.config import Config
from sactfw.core.errors import SactError

OUTPUTS = Path("outputs")


def new_place(name: str, suffix: str = "") -> Path:
    """A path that no other run has, even one that starts in the same second."""
    return OUTPUTS / f"{datetime.now():%Y-%m-%d_%H%M%S}_{name}_{token_hex(2)}{suffix}"


def place(config: Config, suffix: str = "") -> Path:
    """Where the task writes: a file if `suffix` is given, else a folder. Call it first."""
    out = Path(config.out).expanduser() if config.out else new_place(config.task, suffix)
    if suffix and out.is_dir():
        raise SactError(
            f"out='{out}' is a folder. Name a file, such as '{out / config.task}{suffix}'."
        )
    folders = out.parents if suffix else (out, *out.parents)
    nearest = next(folder for folder in folders if os.access(folder, os.F_OK))
    if not nearest.is_dir():
        raise SactError(f"out='{out}' needs a folder where the file '{nearest}' is. Set out.")
    if not os.access(nearest, os.W_OK):
        raise SactError(f"Cannot write to '{nearest}': permission denied. Set out.")
    if config.log.path and out.resolve() == Path(config.log.path).expanduser().resolve():
        raise SactError(f"out='{out}' is the log itself, which would be lost. Name another file.")
    return out


def run_name(config: Config, swept: Mapping[str, str]) -> str:
    """Such as "sact emergency n=2000 seed=0", followed by whatever else a sweep varies."""
    if config.tracking.run_name:
        return " ".join([config.tracking.run_name, *(f"{k}={v}" for k, v in swept.items())])
    source = Path(config.log.path).name if config.log.path else (config.system or {}).get("name")
    horizon = config.horizon and f"{config.horizon:g}"
    keys = {"n": config.n, "horizon": horizon, "seed": config.seed}
    keys |= {k: v for k, v in swept.items() if k not in ("method", "system", "log.path")}
    words = [(config.method or {}).get("name", config.task), source]
    words += [f"{key}={value}" for key, value in keys.items() if value is not None]
    return " ".join(filter(None, words))
