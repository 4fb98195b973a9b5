"""A policy as an MLflow model, for `mlflow.pyfunc.load_model` and `mlflow models serve`."""

from dataclasses import dataclass
from importlib import metadata
from inspect import unwrap
from pathlib import Path
from typing import Any
from unittest.mock import patch
from warnings import catch_warnings

import numpy as np
import pandas as pd

from sactfw.core.errors import InputWarning
from sactfw.core.schema import Schema
from sactfw.io.logs.derived import source_columns
from sactfw.policy.policy import Policy, load_policy
from sactfw.policy.storage import manifest_of
from sactfw.registry.discovery import registry

LIBRARIES = ("sactfw", "lightgbm", "numpy", "pandas", "scipy")
UNSET = {"explore": 0.0, "seed": -1, "follow": ""}
"""The parameters of a request. MLflow needs a default of its type for each."""


@dataclass(frozen=True)
class Decider:
    policy: Policy
    explore: float = 0.0

    def predict(self, frame: Any, params: Any = None) -> np.ndarray | pd.DataFrame:
        """The decisions or, in a pilot, a table of them and their propensities."""
        # The server turns the forms "inputs" and "instances" into arrays.
        if isinstance(frame, dict):
            frame = {name: np.asarray(cells, object).tolist() for name, cells in frame.items()}
        elif isinstance(frame, np.ndarray):
            frame = frame.tolist()
        given = {
            key: value for key, value in (params or {}).items() if value != UNSET.get(key, value)
        }
        explore = given.pop("explore", self.explore) or None
        if explore is None:
            return self.policy.decide(frame, **given)
        explained = self.policy.explain(frame, explore=explore, **given)
        return explained.filter(regex="^(decision$|propensity)")


def _load_pyfunc(path: str, model_config: dict[str, Any] | None = None) -> Decider:
    """MLflow calls this by name."""
    config = model_config or {}
    return Decider(load_policy(path, trust=config.get("trust") is True), config.get("explore", 0.0))


def save_model(policy: Policy, saved: Path, folder: Path, about: Any = None) -> None:
    """Wrap `policy`, which is saved in `saved`. `about` is the start of an mlflow Model."""
    import mlflow.pyfunc
    from mlflow.models import ModelSignature
    from mlflow.types import ColSpec, ParamSchema, ParamSpec
    from mlflow.types import Schema as Columns

    example = _example(policy.schema)
    params = [
        ParamSpec(name, _type_of(np.array(default)), default) for name, default in UNSET.items()
    ]
    decision = Columns([ColSpec(_type_of(policy._labels))])
    # MLflow would list every installed file, to check versions that were just read from there.
    check = "mlflow.utils.environment.warn_dependency_requirement_mismatches"
    with patch(check, create=True), catch_warnings(action="ignore", category=InputWarning):
        # Its wrapper restarts tracing, for which MLflow before 3.15 creates a store in this folder.
        unwrap(mlflow.pyfunc.save_model)(
            str(folder),
            loader_module=__name__,
            data_path=str(saved),
            mlflow_model=about,
            # A signature of inputs would have MLflow match names exactly and force one type on each
            # column. The policy checks its input itself, as it does everywhere else.
            signature=ModelSignature(outputs=decision, params=ParamSchema(params)),
            metadata={"required": _inputs(policy.schema)},
            input_example=example,
            pip_requirements=_requirements(saved),
            model_config={"trust": False, "explore": 0.0},
        )


def _type_of(values: np.ndarray) -> str:
    return {"b": "boolean", "i": "long", "f": "double"}.get(values.dtype.kind, "string")


def _inputs(schema: Schema) -> dict[str, bool]:
    """Whether each column is required. Some state can be derived from times instead."""
    derived = [*schema.rebuilt, *([schema.cycle.name] if schema.cycle else [])]
    required = {
        name: name not in derived for name in (*schema.covariate_names, *schema.state_names)
    }
    return required | {
        name: False for name in source_columns(schema) if derived and name not in required
    }


def _example(schema: Schema) -> pd.DataFrame:
    """One made-up row: zeros, and each category's first level."""
    columns = (*schema.covariates, *schema.state)
    return pd.DataFrame([{c.name: c.levels[0] if c.levels else 0 for c in columns}])


def _requirements(saved: Path) -> list[str]:
    """What deciding imports, with the plugins that provide the policy's models."""
    providers = manifest_of(saved)["providers"].values()
    packaged = registry().entries["learner"] | registry().entries["method"]
    installed = {entry.provider for entry in packaged.values() if entry.version != "unpackaged"}
    names = dict.fromkeys([*LIBRARIES, *sorted(installed.intersection(providers))])
    return [f"{name}=={metadata.version(name)}" for name in names]
