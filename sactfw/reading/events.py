"""Recognises the event-level form, in which service rows stand between the arrivals."""

import numpy as np

from sactfw.arrays import Bools
from sactfw.columns.labels import read_labels
from sactfw.columns.numbers import try_numbers
from sactfw.columns.table import Table, flags
from sactfw.columns.text import shown, spell
from sactfw.reading.keys import Keys, named_columns

# Every unit that joins a queue leaves it, so service rows are never a rarity.
LEAST_SHARE = 0.02
# The paper's mark, in the treatment column, for a row with no decision.
NO_DECISION = "2"


def find_service_rows(table: Table, keys: Keys) -> tuple[Bools, Keys]:
    """The rows that record no unit at all, and the keys `event` and `arrival` if a column says so.

    Such rows have no action and no outcome, and a column marks them or the covariates are blank.
    """
    none: tuple[Bools, Keys] = np.zeros(len(table), dtype=bool), {}
    treatment = read_labels(
        table.column(keys["treatment"], "log.treatment"), keys.get("actions", ())
    )
    idle = treatment.among([NO_DECISION])
    is_action = NO_DECISION in map(spell, keys.get("actions", ()))
    idle = (idle == -1) | ((idle == 0) & (not is_action))
    if not LEAST_SHARE < idle.mean() < 1:
        return none
    outcome, unreadable = try_numbers(table.column(keys["outcome"], "log.outcome"))
    if (np.nan_to_num(outcome) != 0)[idle].any() or unreadable[idle].any():
        return none
    named = named_columns(keys, ("treatment", "outcome", "departure", "duration", "propensity"))
    taken = {table.position(name) for name in named}
    others = [table.at(at) for at in range(len(table.names)) if at not in taken]
    blank = False
    for cells in others:
        filled = flags(cells.text.is_valid())
        blank = blank or bool(filled.any() and not filled[idle].any())
        if filled.all() and len(set(cells.sample.to_pylist())) <= 5:
            labels = read_labels(cells)
            arriving = np.unique(labels.codes[~idle])
            if len(arriving) == 1 and not (labels.codes[idle] == arriving[0]).any():
                label = labels.names[arriving[0]]
                table.remarks.note(
                    f"The table has a row for each event, and those where '{cells.name}' is "
                    f"{shown(label)} are arrivals (log.event, log.arrival)."
                )
                return idle, {"event": cells.name, "arrival": label}
    if not blank:
        return none
    table.remarks.note("Rows with no action, outcome or covariates are service events (log.event).")
    return idle, {}
