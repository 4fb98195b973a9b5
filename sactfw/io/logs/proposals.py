"""The action that staff proposed in a pilot: a covariate, and the rule to beat."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sactfw.constants.reading import PROPOSAL_AGREEMENT
from sactfw.core.arrays import Floats, Ints
from sactfw.core.schema import Column, Label
from sactfw.io.cells.labels import read_labels
from sactfw.io.cells.table import Cells, Table
from sactfw.io.cells.text import shown, spell
from sactfw.io.keys import Keys
from sactfw.io.logs.covariates import Covariates


def read_proposed(cells: Cells, actions: Sequence[Label]) -> Ints:
    """Positions in `actions`. Every row must have one."""
    notation = cells.table.notation
    cells = cells.recoded(notation.coding_of(notation.earlier.get("treatment", "")))
    proposed = read_labels(cells, actions).among(actions)
    if (lacking := proposed < 0).any():
        cells.refuse(
            lacking,
            f"a proposal must be one of {', '.join(map(shown, actions))}",
            "Record one for every arrival, also where a queue is full.",
        )
    return proposed


def read_proposal(
    table: Table,
    keys: Keys,
    actions: Sequence[Label],
    covariates: Covariates,
    propensity: Floats | None,
) -> Ints | None:
    """Adds a named proposal to `covariates`."""
    if "proposal" not in keys:
        return None if propensity is None else _followed(table, actions, covariates, propensity)
    name = keys["proposal"]
    position = table.position(name, "log.proposal")
    proposed = read_proposed(table.at(position, name), actions)
    if position not in (table.position(other) for other in covariates.values if other in table):
        covariates.left_out.pop(table.at(position).name, None)
        levels = tuple(map(spell, actions))
        values = pd.Categorical.from_codes(proposed, pd.Index(levels, dtype=object))
        covariates.add(Column(name, levels), values)
    return proposed


def _followed(
    table: Table, actions: Sequence[Label], covariates: Covariates, propensity: Floats
) -> Ints | None:
    """The covariate that names each row's likeliest action, wherever all had a chance."""
    rows = np.flatnonzero((propensity > 0).all(axis=1))
    likeliest = propensity[rows].argmax(axis=1)
    if not len(rows) or np.bincount(likeliest).max() > PROPOSAL_AGREEMENT * len(rows):
        return None
    for name, values in covariates.values.items():
        if name in table and len(pd.unique(values[:1000])) <= len(actions):
            proposed = read_labels(table.column(name), actions).among(actions)
            if (proposed >= 0).all() and np.mean(proposed[rows] == likeliest) >= PROPOSAL_AGREEMENT:
                table.remarks.note(
                    f"The propensities follow '{name}', which is taken as the staff's proposal "
                    "(log.proposal)."
                )
                return proposed
    return None
