"""Between a user's frame and the matrices that models take."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sactfw.arrays import Floats
from sactfw.data.schema import Column, Schema
from sactfw.errors import SactError, suggest


def encode(frame: Any, schema: Schema) -> tuple[Floats, Floats]:
    """The covariates and the state of each row, by column name.

    A category becomes its position in the column's levels. What is missing or unseen is NaN.
    """
    return _matrix(frame, schema.covariates), _matrix(frame, schema.state)


def decode(values: Floats, columns: Sequence[Column]) -> pd.DataFrame:
    """A frame that `encode` would turn back into `values`."""
    decoded: dict[str, Any] = {}
    for column, numbers in zip(columns, values.T, strict=True):
        if column.levels is not None:
            codes = np.nan_to_num(numbers, nan=-1).astype(int)
            decoded[column.name] = np.array([*column.levels, None], dtype=object)[codes]
        else:
            whole = bool((numbers == np.round(numbers)).all())
            decoded[column.name] = numbers.astype(int) if whole else numbers
    return pd.DataFrame(decoded, index=range(len(values)))


def _matrix(frame: pd.DataFrame, columns: Sequence[Column]) -> Floats:
    matrix = np.empty((len(frame), len(columns)))
    for position, column in enumerate(columns):
        if column.name not in frame:
            raise SactError(f"No column '{column.name}'. {suggest(column.name, frame.columns)}")
        values = frame[column.name]
        if column.levels is not None:
            codes = pd.Index(column.levels).get_indexer(values)
            matrix[:, position] = np.where(codes < 0, np.nan, codes)
        else:
            matrix[:, position] = values.to_numpy(float)
    return matrix
