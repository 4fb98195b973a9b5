"""The action that each unit was given, and its propensities."""

import re
from collections.abc import Sequence

import numpy as np

from sactfw.constants.reading import PROPENSITY_SUM_TOLERANCE
from sactfw.core.arrays import Floats, Ints
from sactfw.core.errors import SactError, suggest
from sactfw.core.schema import Label
from sactfw.io.cells.labels import UNKNOWN, Labels, read_labels
from sactfw.io.cells.numbers import read_numbers
from sactfw.io.cells.table import Cells, Table
from sactfw.io.cells.text import NO_VALUE, YES_NO, fold, shown, spell

MOST_LISTED = 8
_CONTROL = re.compile(r"control|none|standard|usual|regular|general|placebo|untreated|self|^not?\b")
_SCARCE = re.compile(r"expert|special|fast|urgent|priorit|icu|human|agent|treat|escal|admit")


def find_actions(cells: Cells, given: Sequence[Label] | None) -> tuple[Label, ...]:
    """The log's own labels, control first. Each must occur."""
    labels = read_labels(cells, given or ())
    names = np.array(labels.names, dtype=object)
    present = [name for name in labels.names if given or fold(name) not in NO_VALUE]
    if len({YES_NO.get(fold(name), name) for name in present}) < 2:
        raise SactError(
            f"'{cells.name}' is {shown(present[0]) if present else 'empty'} in every row, so no "
            "effect can be learned. Give a log with both treated and control units, or check "
            "log.treatment."
        )
    position = labels.among(given or (0, 1))
    if not given and (position == UNKNOWN).any():
        raise SactError(_ask_for_actions(cells, labels, position))
    actions = []
    for at, wanted in enumerate(given or (0, 1)):
        if not (position == at).any():
            raise SactError(
                f"log.actions names {shown(wanted)}, which '{cells.name}' never is. "
                f"{suggest(spell(wanted), present)}"
            )
        spelt = names[np.bincount(labels.codes[position == at]).argmax()]
        same = isinstance(wanted, str) and fold(wanted) == fold(spelt)
        actions.append(str(wanted) if same else spelt)
    return _typed(actions, cells)


def likely_order(labels: Labels) -> list[str]:
    """To suggest, never to assume: control is what sounds like it, or else the commonest."""
    counts = dict(zip(labels.names, labels.counts.tolist(), strict=True))
    if len(counts) <= MOST_LISTED and all(name.isdecimal() for name in counts):
        return labels.names

    def rank(name: str) -> tuple[bool, bool, int]:
        return not _CONTROL.search(fold(name)), bool(_SCARCE.search(fold(name))), -counts[name]

    return sorted(counts, key=rank)


def _ask_for_actions(cells: Cells, labels: Labels, position: Ints) -> str:
    names = likely_order(labels)
    listed = ", ".join(map(shown, names[:MOST_LISTED])) + (
        ", ..." if len(names) > MOST_LISTED else ""
    )
    odd = position == UNKNOWN
    where = f" (see {cells.table.name_rows(odd)})" if odd.mean() < 0.05 else ""
    example = f", as in 'log.actions=[{','.join(names)}]'" if len(names) <= MOST_LISTED else ""
    return (
        f"'{cells.name}' has {len(names):,} labels: {listed}{where}. Which is control is never "
        f"guessed. List the actions in log.actions, control first{example}, or check "
        "log.treatment."
    )


def _typed(names: list[str], cells: Cells) -> tuple[Label, ...]:
    """Numbers and booleans stay so. In delimited text they are what pandas would make of them."""
    if cells.is_text and cells.table.typed:
        return tuple(names)
    if {name.lower() for name in names} == {"true", "false"}:
        return tuple(name.lower() == "true" for name in names)
    for number in (int, float):
        try:
            if all(spell(number(name)) == name for name in names):
                return tuple(map(number, names))
        except ValueError:
            continue
    return tuple(names)


def read_action(cells: Cells, actions: Sequence[Label], strict: np.ndarray) -> Ints:
    """Positions in `actions`, and negative for any other. In `strict` rows that must be a blank."""
    position = read_labels(cells, actions).among(actions)
    if (unknown := strict & (position == UNKNOWN)).any():
        cells.refuse(
            unknown,
            f"log.actions has only {', '.join(map(shown, actions))}",
            "Correct it, add it to log.actions, or add it to log.missing to leave such rows out.",
        )
    return position


def read_propensity(table: Table, names: Sequence[str], action: Ints, count: int) -> Floats:
    """Rows by actions, from a column for each action, each but control, or the one taken."""
    if len(names) not in (1, count - 1, count):
        raise SactError(
            f"log.propensity names {len(names)} columns for {count} actions. Give one for each "
            "action, in the order of log.actions; control's may be left out."
        )
    columns = [table.column(name, "log.propensity") for name in names]
    probabilities = np.column_stack([read_numbers(cells) for cells in columns])
    for cells, values in zip(columns, probabilities.T, strict=True):
        if (wrong := ~((values >= 0) & (values <= 1))).any():
            remedy = "Correct it, or leave log.propensity out to have them estimated."
            cells.refuse(wrong, "a probability must be from 0 to 1", remedy)
    if len(names) == count - 1:
        probabilities = np.column_stack(
            [np.maximum(1 - probabilities.sum(axis=1), 0), probabilities]
        )
    elif len(names) == 1:
        probabilities = _from_propensity_taken(probabilities[:, 0], action, count)
        table.remarks.warn(
            f"With {count} actions, '{names[0]}' is read as the probability of the action taken, "
            "and the others' are approximated. Give log.propensity a column for each action."
        )
    if (wrong := np.abs(probabilities.sum(axis=1) - 1) > PROPENSITY_SUM_TOLERANCE).any():
        problem = f"the probabilities in {', '.join(names)} do not add up to 1"
        columns[0].refuse(wrong, problem, "Correct them, or check log.propensity.")
    if (never := probabilities[np.arange(len(action)), action] == 0).any():
        table.remarks.warn(
            f"log.propensity gives no probability to the action taken in {table.name_rows(never)}. "
            "With two actions it must be the probability of treatment, whichever was taken."
        )
    return probabilities / probabilities.sum(axis=1, keepdims=True)


def _from_propensity_taken(taken: Floats, action: Ints, count: int) -> Floats:
    is_taken = action[:, None] == np.arange(count)
    usual = (taken @ is_taken + 1e-9) / np.maximum(is_taken.sum(axis=0), 1)
    others = np.where(is_taken, 0, usual)
    others *= ((1 - taken) / others.sum(axis=1))[:, None]
    return np.where(is_taken, taken[:, None], others)
