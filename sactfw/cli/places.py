"""Names for runs, and places for their output."""

import json
import os
import re
from collections.abc import Mapping
from dataclasses import asdict, replace
from datetime import datetime
from pathlib import Path
from secrets import token_hex
from typing import Any

from omegaconf import DictConfig, OmegaConf, open_dict

from sactfw.cli.composition.groups import literal
from sactfw.cli.config import Config
from sactfw.core.errors import SactError
from sactfw.io.files.databases.address import absolute, file_of, name_of

OUTPUTS = Path("outputs")
FILE_OF_TASK = {"simulate": "log.csv", "decide": "decisions.csv", "evaluate": "value.json"}
FILE_OF_TASK["export"] = "rule.sql"
_TABLE = re.compile(r"\.(csv|tsv|txt|parquet|xlsx|jsonl?|ndjson|gz|zip)$")
UNSET = "."
"""What config.yaml gives Hydra for its folders."""
PLANNED, JOB_VARIABLE = "hydra.planned=", "SACTFW_JOB"
"""A sweep hands each job its finished config in one override, and Hydra in one variable."""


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
    if (
        log := file_of(config.log.path) if config.log.path else None
    ) and out.resolve() == log.resolve():
        raise SactError(f"out='{out}' is the log itself, which would be lost. Name another file.")
    return out


def hydra_writes(hydra: DictConfig) -> bool:
    logs = hydra.job_logging.get("handlers")
    return bool(hydra.output_subdir or logs or hydra.callbacks or hydra.job.chdir)


def give_hydra_a_folder(composed: DictConfig, preview: bool) -> None:
    """For a single run. What Hydra was asked to write goes beside the task's own output."""
    hydra, task = composed.hydra, composed.get("task", "fit")
    folder, out = unresolved(hydra.run, "dir"), unresolved(composed, "out")
    if task in FILE_OF_TASK and not out and _TABLE.search(folder):
        folder, out = UNSET, folder
        OmegaConf.update(composed, "out", out, force_add=True)
    if preview:
        folder, hydra.output_subdir, hydra.callbacks = UNSET, None, {}
        hydra.job_logging = {"root": None}
    elif folder == UNSET and hydra_writes(hydra):
        beside = Path(out or "").parent if task in FILE_OF_TASK else Path(out or "")
        folder = str(new_place(task) if not out or hydra.job.chdir else beside)
    hydra.run.dir = os.path.expanduser(folder)  # noqa: PTH111 (a Path would tidy an interpolation)


def unresolved(node: DictConfig, key: str) -> Any:
    return dict(node.items_ex(resolve=False)).get(key)


def planned_override(config: Config, folder: Path) -> str:
    """`folder` is Hydra's own for the job."""
    return PLANNED + json.dumps([json.dumps(asdict(config)), str(folder)])


def pin(composed: DictConfig, override: str) -> None:
    config, folder = literal(json.loads(override.removeprefix(PLANNED)))
    composed.hydra.sweep.dir, composed.hydra.sweep.subdir = folder, UNSET
    with open_dict(composed):
        composed.hydra.job.env_set[JOB_VARIABLE] = config


def from_folder(config: Config, folder: Path) -> Config:
    """With the paths of its inputs made absolute."""
    log = replace(config.log, path=config.log.path and absolute(config.log.path, folder))
    policy = config.policy and str(Path(folder, Path(config.policy).expanduser()))
    return replace(config, log=log, policy=policy)


def run_name(config: Config, swept: Mapping[str, str]) -> str:
    """Such as "sact emergency n=2000 seed=0", followed by whatever else a sweep varies."""
    if config.tracking.run_name:
        return " ".join([config.tracking.run_name, *(f"{k}={v}" for k, v in swept.items())])
    source = name_of(config.log.path) if config.log.path else (config.system or {}).get("name")
    horizon = config.horizon and f"{config.horizon:g}"
    keys = {"n": config.n, "horizon": horizon, "seed": config.seed}
    keys |= {k: v for k, v in swept.items() if k not in ("method", "system", "log.path")}
    words = [*_change_asked(config, swept), (config.method or {}).get("name", config.task), source]
    words += [f"{key}={value}" for key, value in keys.items() if value is not None]
    return " ".join(filter(None, words))


def _change_asked(config: Config, swept: Mapping[str, str]) -> list[str]:
    """Such as ["what_if", "servers=4"], less the keys that a sweep names anyway."""
    if config.task != "what_if":
        return []
    asked: dict[str, Any] = {}
    for key in ("servers", "capacity", "demand", "budget"):
        value = None if key in swept else getattr(config, key)
        by_queue = value if isinstance(value, Mapping) else {None: value}
        asked |= {".".join(filter(None, [key, queue])): n for queue, n in by_queue.items()}
    return ["what_if", *(f"{key}={n}" for key, n in asked.items() if n and key not in swept)]
