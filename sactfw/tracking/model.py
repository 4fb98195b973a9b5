"""A policy as an MLflow model, for `mlflow.pyfunc.load_model` and `mlflow models serve`."""

import os
import tempfile
from inspect import unwrap
from pathlib import Path
from typing import Any
from unittest.mock import patch
from warnings import catch_warnings

import numpy as np
import pandas as pd

from sactfw.core.errors import InputWarning
from sactfw.core.schema import Schema, input_names, plain_covariates, text_columns
from sactfw.io.logs.derived import source_columns
from sactfw.policy.policy import Policy
from sactfw.tracking.carrying import write_code
from sactfw.tracking.needs import needs_of
from sactfw.tracking.serving import LOADER, UNSET, Decider, decider

# Or MLflow would copy a uv project's files from the working folder, and install from those.
_NO_UV_PROJECT = {"MLFLOW_UV_AUTO_DETECT": "false", "MLFLOW_LOG_UV_FILES": "false"}


def _load_pyfunc(path: str, model_config: dict[str, Any] | None = None) -> Decider:
    """MLflow calls this by name for a model that carries no code. Its `explore` defaults to 0."""
    return decider(path, model_config, UNSET | {"explore": 0.0})


def save_model(policy: Policy, saved: Path, folder: Path, about: Any = None) -> list[str]:
    """Wrap `policy`, which is saved in `saved`, and give any warnings.

    `about` is the start of an mlflow Model.
    """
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
    needs = needs_of(policy.rule, policy.schema)
    with (
        patch(check, create=True),
        patch.dict(os.environ, _NO_UV_PROJECT),
        catch_warnings(action="ignore", category=InputWarning),
        tempfile.TemporaryDirectory() as code,
    ):
        # Its wrapper restarts tracing, for which MLflow before 3.15 creates a store in this folder.
        unwrap(mlflow.pyfunc.save_model)(
            str(folder),
            loader_module=LOADER,
            code_paths=write_code(needs, Path(code)),
            data_path=str(saved),
            mlflow_model=about,
            # A signature of inputs would have MLflow match names exactly and force one type on each
            # column. The policy checks its input itself, as it does everywhere else.
            signature=ModelSignature(outputs=decision, params=ParamSchema(params)),
            metadata={"required": _inputs(policy.schema)},
            input_example=example,
            pip_requirements=needs.requirements,
            model_config={"trust": False, "explore": 0.0},
        )
    return [
        f"The class {name} is defined in a script or notebook, so the MLflow model loads only "
        "where it is defined again. Move it to a module, which the model can carry."
        for name in sorted(needs.scripted)
    ]


def _type_of(values: np.ndarray) -> str:
    return {"b": "boolean", "i": "long", "f": "double"}.get(values.dtype.kind, "string")


def _inputs(schema: Schema) -> dict[str, bool]:
    """Whether each column is required. Some state can be derived from times instead."""
    derived = [*schema.rebuilt, *([schema.cycle.name] if schema.cycle else [])]
    required = {name: name not in derived for name in (*input_names(schema), *schema.state_names)}
    return required | {
        name: False for name in source_columns(schema) if derived and name not in required
    }


def _example(schema: Schema) -> pd.DataFrame:
    """One made-up row: zeros, each category's first level, and some words."""
    columns = (*plain_covariates(schema), *schema.state)
    row = {column.name: column.levels[0] if column.levels else 0 for column in columns}
    return pd.DataFrame([row | dict.fromkeys(text_columns(schema), "some text")])
