"""Recognises a row for each stay, as in tables of transfers, assignments and the legs of calls."""

from dataclasses import replace

import numpy as np

from sactfw.core.arrays import Ints
from sactfw.core.errors import SactError, are_few
from sactfw.io.cells.codes import codes_of, combined
from sactfw.io.keys import Keys, listed
from sactfw.io.limits import LIMITS
from sactfw.io.rows.chains import find_chains, is_named_as_place, repeated_identifiers, stay_times
from sactfw.io.rows.identifiers import is_named_as_case
from sactfw.io.survey.columns import Profile, is_named_as
from sactfw.io.survey.roles import Guesser

_OF_STAYS = ("case", "station", "time", "start", "departure", "duration")


def guess_stations(guesser: Guesser) -> None:
    """Before any other guess, since the times must be the stay's own and not the case's."""
    keys = guesser.keys
    if keys.get("case") == [] or keys.keys() & {"event", "joins", "updated", "gap"}:
        return
    found = []
    for names, case in repeated_identifiers(guesser.table, keys):
        tried = _as_stays(guesser, names, case)
        chains = find_chains(guesser.table, tried)
        if chains and chains.case == names and (station := keys.get("station", chains.station)):
            found.append({"case": names[0], "station": station} | tried)
    # A table of an activity's start and end has steps, and no places.
    if found and ("station" in keys or not is_named_as(found[0]["station"], "event")):
        for key in (key for key in _OF_STAYS if key in found[0]):
            keys.setdefault(key, found[0][key])
    elif not found and (named := guesser.free(lambda c: is_named_as_case(c.name))):
        is_unique = named[0].distinct == len(guesser.table)
        if station := keys.get("station") or (is_unique and _among_single_stays(guesser)):
            keys.setdefault("case", named[0].name)
            keys["station"] = station


def _among_single_stays(guesser: Guesser) -> str | None:
    """Several places, in a column that is empty for just those who made no stay."""
    places = guesser.free(
        lambda c: is_named_as_place(c.name) and 2 <= c.distinct <= LIMITS["stations"]
    )
    if not (places := [column for column in places if not are_few(column.labels.codes < 0)]):
        return None
    trial = replace(guesser, keys=dict(guesser.keys))
    trial.time()
    trial.stays()
    if "time" not in trial.keys or not trial.keys.keys() & {"departure", "duration"}:
        return None
    try:
        came, left = stay_times(guesser.table, trial.keys)
    except SactError:  # For the trial to raise.
        return None
    for column in places:
        nowhere = column.labels.codes < 0
        if are_few(np.where(nowhere, left > came, left == came)) and (left > came).any():
            return column.name
    return None


def _as_stays(guesser: Guesser, names: list[str], case: Ints) -> Keys:
    """The roles if `case` ties stays together."""

    def is_out(column: Profile) -> bool:
        if column.name in names or is_named_as_place(column.name):
            return True
        timely = column.is_time or is_named_as(column.name, "duration")
        return timely and combined(case, codes_of(column.cells.text)).max() == combined(case).max()

    ignored = [*listed(guesser.keys.get("ignore")), *(c.name for c in guesser.free(is_out))]
    trial = replace(guesser, keys=guesser.keys | {"ignore": ignored, "case": names})
    trial.time()
    trial.stays()
    trial.decision()
    spare = {"ignore", "case", "state", "station"} - (guesser.keys.keys() & {"case"})
    return {key: value for key, value in trial.keys.items() if key not in spare}
