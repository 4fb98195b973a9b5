"""Loads and serves a logged policy. Each model holds a copy of this file as its loader module.

That copy starts where sactfw may be absent or of another release, so it imports sactfw late, and
uses only public names. A change in what it expects of a model needs a new `LOADER`.
"""

import atexit
import json
import shutil
import sys
import tarfile
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

LOADER = "sactfw_model_1"
CONTENTS, ARCHIVE = "carried.json", ".tar.bz2"
UNSET = {"explore": -1.0, "seed": -1, "follow": ""}
"""The parameters of a request. MLflow fills in a default for each, so none may be a real value."""


@dataclass(frozen=True)
class Decider:
    policy: Any
    explore: float
    unset: Mapping[str, Any]

    def predict(self, frame: Any, params: Any = None) -> Any:
        """The decisions or, in a pilot, a table of them and their propensities."""
        import numpy as np

        # The server turns the forms "inputs" and "instances" into arrays.
        if isinstance(frame, dict):
            frame = {name: np.asarray(cells, object).tolist() for name, cells in frame.items()}
        elif isinstance(frame, np.ndarray):
            frame = frame.tolist()
        given = {k: value for k, value in (params or {}).items() if value != self.unset.get(k)}
        explore = given.pop("explore", self.explore or None)
        if explore is None or (explore == 0 and "follow" not in given):
            return self.policy.decide(frame, **given)
        explained = self.policy.explain(frame, explore=explore, **given)
        return explained.filter(regex="^(decision$|propensity)")


def decider(path: str, config: Mapping[str, Any] | None, unset: Mapping[str, Any]) -> Decider:
    config = config or {}
    policy = import_module("sactfw").load_policy(path, trust=config.get("trust") is True)
    return Decider(policy, config.get("explore", 0.0), unset)


def _load_pyfunc(path: str, model_config: dict[str, Any] | None = None) -> Decider:
    """MLflow calls this by name, with the model's data/policy."""
    code = Path(path).parents[1] / "code"
    contents = json.loads((code / CONTENTS).read_text("utf-8"))
    for package in contents["packages"]:
        if not _is_installed(package):
            _unpack(code / f"{package}{ARCHIVE}")
    for module in contents["modules"]:
        import_module(module)  # Which declares its kinds of model.
    return decider(path, model_config, UNSET)


def _is_installed(name: str) -> bool:
    """A mere folder of that name, as in outputs/, has a spec too, but no origin."""
    return bool(getattr(find_spec(name), "origin", None))


def _unpack(archive: Path) -> None:
    """Last on the path, so that it hides nothing that is installed."""
    folder = tempfile.mkdtemp(prefix="sactfw-code-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    with tarfile.open(archive) as packed:
        packed.extraction_filter = getattr(tarfile, "data_filter", None)  # From Python 3.11.4 on.
        packed.extractall(folder)
    sys.path.append(folder)
