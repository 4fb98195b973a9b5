"""Reads the file with the guessed keys, and mends them until it reads or the user must choose."""

import re
from dataclasses import dataclass, replace

import numpy as np

from sactfw.core.errors import OpenChoice, SactError
from sactfw.core.log import Log
from sactfw.io.cells.table import Notation, Remarks, Table
from sactfw.io.keys import Keys, check_keys
from sactfw.io.logs.assembly import assemble

SAME_QUEUE = 0.9
_STAYS = ("departure", "duration", "start")
# What a log can do without, in the order in which a guess that fails is given up.
_SPARE = [
    ("start",),
    ("propensity",),
    ("potential_outcomes",),
    ("trajectory",),
    _STAYS,
    ("time", *_STAYS),
]


@dataclass(frozen=True)
class Trial:
    keys: Keys
    log: Log | None = None
    open_key: str = ""
    """The one that the user must choose, where there is no log."""
    remarks: tuple[str, ...] = ()


def try_out(table: Table, guessed: Keys, given: Keys) -> Trial:
    keys = dict(guessed)
    lacking = [key for key in ("treatment", "outcome") if key not in keys]
    lacking += ["state"] * (not keys.keys() & {"state", "joins", "station", "budget"})
    if lacking := lacking + [key for key, value in keys.items() if value is None]:
        return Trial(keys, open_key=lacking[0])
    settled = "station" in keys or given.keys() & {"joins", *_STAYS}
    if "state" in keys and keys.keys() & set(_STAYS) and not settled:
        keys = _with_stays_that_fit(table, keys)
    trial = _mended(table, keys)
    for spare in _SPARE if trial.log is None else ():
        if trial.open_key in spare and not given.keys() & set(spare):
            less = {key: value for key, value in keys.items() if key not in spare}
            if (other := _mended(table, less)).log is not None:
                return replace(
                    other, remarks=(f"log.{trial.open_key} is left out. {trial.remarks[-1]}",)
                )
    if trial.open_key == "treatment":  # What was guessed from its labels goes with it.
        kept = {key: value for key, value in keys.items() if key in given or key != "actions"}
        return replace(
            trial,
            keys=kept | ({"joins": kept["joins"][:2]} if "joins" in kept.keys() - given else {}),
        )
    if trial.open_key == "state":  # No queue can be rebuilt.
        return replace(
            trial, keys={k: v for k, v in keys.items() if k in given or k not in (*_STAYS, "joins")}
        )
    return trial


def _read(table: Table, keys: Keys) -> Log:
    """Each trial starts from what opening the file showed."""
    checked, so_far = check_keys(keys), table.remarks
    remarks = Remarks(
        list(so_far.notes), list(so_far.warnings), so_far.rows_left_out.copy(), dict(so_far.settled)
    )
    return assemble(
        replace(table, remarks=remarks, notation=Notation.of(checked, {})), checked, None
    )


def _mended(table: Table, keys: Keys, remarks: tuple[str, ...] = ()) -> Trial:
    try:
        return Trial(keys, _read(table, keys), remarks=remarks)
    except OpenChoice as choice:
        if choice.likeliest is None or choice.key in keys:
            return Trial(keys, None, choice.key, (*remarks, str(choice)))
        return _mended(table, keys | {choice.key: choice.likeliest}, (*remarks, str(choice)))
    except SactError as error:
        return Trial(keys, None, _at_fault(str(error), keys), (*remarks, str(error)))


def _at_fault(text: str, keys: Keys) -> str:
    """The key whose column the message names, or else the first key that it names."""
    for key, value in keys.items():
        if any(
            f"'{name}'" in text for name in (value if isinstance(value, list | dict) else [value])
        ):
            return key
    return next(iter(re.findall(r"log\.(\w+)", text)), "")


def _with_stays_that_fit(table: Table, keys: Keys) -> Keys:
    """Departures stay in the keys if they rebuild the queue that a column has."""
    without = {key: value for key, value in keys.items() if key not in _STAYS}
    if len(keys["state"]) != 1 or len(keys.get("actions", (0, 1))) != 2:
        return without
    [queue] = keys["state"]
    try:
        state = _read(table, keys | {"joins": [None, f"{queue} rebuilt"]}).state
    except SactError:
        return without
    same = np.mean(state.iloc[:, 0] == state.iloc[:, 1]) > SAME_QUEUE
    return keys | {"joins": [None, queue]} if same else without
