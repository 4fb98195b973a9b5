"""Cells as whole numbers, by which rows are grouped."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sactfw.core.arrays import Ints
from sactfw.io.cells.table import as_text


def codes_of(values: pa.ChunkedArray) -> Ints:
    """Counted in the order of first appearance, and -1 for null."""
    if pa.types.is_nested(values.type) or pa.types.is_dictionary(values.type):
        values = as_text(values)
    if values.null_count == len(values):
        return np.full(len(values), -1)
    chunks = pc.dictionary_encode(values).chunks
    return np.concatenate([np.asarray(c.indices.fill_null(-1)) for c in chunks]).astype(int)


def combined(*codes: Ints) -> Ints:
    """One number for each combination, in the order of first appearance."""
    group = np.zeros(len(codes[0]), dtype=int)
    for column in codes:
        group = pd.factorize(group * (column.max(initial=0) + 2) + column + 1)[0]
    return group


def firsts_of(group: Ints) -> Ints:
    """For each row, the first row of its group."""
    first = np.full(group.max(initial=0) + 1, len(group))
    np.minimum.at(first, group, np.arange(len(group)))
    return first[group]


def likeness(group: Ints, codes: Ints, fewest: float) -> float:
    """How often a row has the code of the last one in its group: 0 by chance, and 1 always.

    It is 0 too unless chance would have made the `fewest` rows differ.
    """
    order = np.argsort(group, kind="stable")
    differs = (np.diff(codes[order]) != 0)[np.diff(group[order]) == 0]
    shares = np.bincount(codes) / max(len(codes), 1)
    by_chance = (1 - shares @ shares) * len(differs)
    return float(1 - differs.sum() / by_chance) if by_chance >= fewest else 0.0
