"""Finds columns that hold every action's outcome, which would be the worst of covariates."""

from collections import defaultdict

import numpy as np

from sactfw.constants.reading import FEWEST_VALUES_TO_JUDGE
from sactfw.core.arrays import Bools, Floats
from sactfw.io.cells.labels import read_labels
from sactfw.io.cells.text import YES_NO, fold, spell
from sactfw.io.keys import Keys
from sactfw.io.survey.roles import Guesser


def guess_potential_outcomes(guesser: Guesser, given: Keys) -> None:
    """The outcome is the column that equals another one under each action.

    Its name may have led to one of those others, so the guess for it can change too.
    """
    keys = guesser.keys
    if keys.get("treatment", "") not in guesser.table or keys.keys() & {
        "potential_outcomes",
        "case",
    }:
        return
    labels = read_labels(guesser.table.column(keys["treatment"]))
    names = [fold(name) for name in labels.names]
    listed = [fold(spell(action)) for action in keys.get("actions", ())]
    order = listed or sorted(names, key=lambda name: YES_NO.get(name, 0))
    if sorted(order) != sorted(names) or len(names) < 2:
        return
    numbers = {c.name: c.numbers for c in guesser.columns if c.numbers is not None}
    numbers.pop(keys["treatment"], None)
    twins = [_twins(numbers, labels.codes == names.index(action)) for action in order]
    for outcome in [name for name in numbers if given.get("outcome", name) == name]:
        found = [each[outcome][0] for each in twins if len(each.get(outcome, ())) == 1]
        if len(set(found)) == len(order):
            keys.update(outcome=outcome, potential_outcomes=found)
            return


def _twins(numbers: dict[str, Floats], rows: Bools) -> dict[str, list[str]]:
    """For each column, the others that equal it in these rows, and have values elsewhere too."""
    alike = defaultdict(list)
    for name, values in numbers.items() if rows.sum() >= FEWEST_VALUES_TO_JUDGE else ():
        if np.isfinite(values[~rows]).any():
            alike[hash(np.nan_to_num(values[rows] + 0.0, nan=np.inf).tobytes())].append(name)
    return {n: [other for other in same if other != n] for same in alike.values() for n in same}
