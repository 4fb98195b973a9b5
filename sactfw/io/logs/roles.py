"""Which column plays which part, in this log and in later logs for the same policy."""

from collections.abc import Mapping
from typing import Any

from sactfw.core.errors import SactError, suggest
from sactfw.core.schema import Schema
from sactfw.io.cells.table import Table
from sactfw.io.cells.text import clean, name_key
from sactfw.io.keys import ROLE_KEYS, Keys, check_keys, named_columns, names_in, with_numbers_named

# These describe one file. In another they are only hints, for what it does not show itself.
_OF_ONE_FILE = {"path", "header", "separator", "encoding", "sheet", "decimal", "dayfirst"}
_OF_ONE_FILE |= {"duration_format", "width"}
# A query may quote values of the log, and says nothing of another source.
_NEVER_SAVED = ("path", "query", "ignore")
_ALTERNATIVES = [("time", "gap"), ("departure", "duration")]
_OPTIONAL = [key for key in ROLE_KEYS if key not in ("treatment", "outcome", "proposal", "station")]
_NEEDED_FOR_STAYS = ("case", "time", "departure", "duration")
_MAY_NAME_ACTIVITIES = ("time", "start", "departure")
_NEED_TIMES = ("departure", "duration", "warmup", "outcome_known_after")
_NEED_DEPARTURES = ("start", "servers", "priority")


def find_roles(table: Table, keys: Keys) -> dict[int, str]:
    """The key that names each column, by position."""
    for key in ("treatment", "outcome"):
        if key not in keys and not (key == "outcome" and "potential_outcomes" in keys):
            columns = suggest("", filter(None, map(clean, table.names)))
            raise SactError(f"log.{key} is not set. Name the column of the {key}. {columns}")
    for one, other in _ALTERNATIVES:
        if keys.get(one) and keys.get(other):
            raise SactError(f"log.{one} and log.{other} say the same thing. Set only one.")
    if _has_departures(keys) and not (keys.get("time") or "gap" in keys):
        raise SactError("A departure needs the arrival time too. Name its column in log.time.")
    for key in _NEED_DEPARTURES:
        if keys.get(key) and not _has_departures(keys):
            raise SactError(
                f"log.{key} needs the time at which each unit left. Name its column in "
                "log.departure, or the length of its stay in log.duration."
            )
    roles: dict[int, str] = {}
    state = [name for name in keys.get("state", ()) if name in table]
    for key in (*ROLE_KEYS, "state"):
        for name in state if key == "state" else names_in(keys, key):
            role = roles.setdefault(table.position(name, f"log.{key}"), key)
            # A stay may well be the outcome, the first station the action, and a site both a
            # trajectory and a state.
            shares = key == "duration" or (role, key) == ("treatment", "station")
            if role != key and role in ("treatment", "outcome") and not shares:
                raise SactError(f"'{name}' is both log.{role} and log.{key}. Give each its own.")
    return roles


def saved_settings(keys: Keys, settled: Mapping[str, Any], schema: Schema) -> Keys:
    """All that is needed to read another log in the same way."""
    settings = {**settled, **keys}
    settings |= {"actions": list(schema.actions), "covariates": schema.covariate_names}
    if schema.cycle:
        settings["phases"] = schema.cycle.phases
    return {key: value for key, value in settings.items() if key not in _NEVER_SAVED}


def with_defaults(schema: Schema, given: Keys) -> Keys:
    """The given keys over those that the policy's log was read with."""
    saved = {key: value for key, value in schema.settings.items() if key not in _OF_ONE_FILE}
    if schema.weights:  # In their own order, which a saved mapping need not keep.
        saved["outcome"] = dict(schema.weights)
    if "outcome" in given and isinstance(saved.get("success"), Mapping):
        parts = names_in(given, "outcome")
        kept = {name: label for name, label in saved["success"].items() if name in parts}
        saved["success"] = kept or None
    for pair in _ALTERNATIVES:
        if given.keys() & pair:
            saved = {key: value for key, value in saved.items() if key not in pair}
    if "station" in given:
        saved.pop("joins", None)
    if schema.settings.get("header") is False:
        given = with_numbers_named({key: saved[key] for key in saved.keys() & {"station"}} | given)
    return check_keys(saved) | given


def without_absent(keys: Keys, given: Keys, table: Table) -> Keys:
    """Less the saved keys whose columns this table can do without, and does not have."""
    keys = dict(keys)
    # In a log of activities a key may name one, which is no column.
    of_activities = keys.get("case") and keys.get("event", "") in table
    optional = [key for key in _OPTIONAL if not (of_activities and key in _MAY_NAME_ACTIVITIES)]
    optional = [key for key in optional if not ("station" in keys and key in _NEEDED_FOR_STAYS)]
    for name, key in named_columns(keys, optional).items():
        if name not in table and key not in given and keys.pop(key, None):
            table.remarks.note(f"This log has no '{name}', which was the policy's log.{key}.")
    keys = _without_absent_groups(keys, given, table)
    if not (keys.get("time") or "gap" in keys):
        keys = {k: v for k, v in keys.items() if k in given or k not in _NEED_TIMES}
    if not _has_departures(keys):
        keys = {k: v for k, v in keys.items() if k in given or k not in _NEED_DEPARTURES}
    return keys


def _without_absent_groups(keys: Keys, given: Keys, table: Table) -> Keys:
    """A group that is no covariate is optional, and so is what other keys say of its column."""
    needed = named_columns(keys, ("covariates", "state")).keys() | given.get("groups", ())
    absent = [name for name in keys.get("groups", ()) if name not in table and name not in needed]
    for name in absent:
        table.remarks.note(f"This log has no '{name}', which was in the policy's log.groups.")
    lacking = set(map(name_key, absent))
    for key in {"groups", "categorical", "spans"} & keys.keys() - given.keys():
        kept = [name for name in keys[key] if name_key(name) not in lacking]
        keys = keys | {key: {name: keys[key][name] for name in kept} if key == "spans" else kept}
    return keys


def _has_departures(keys: Keys) -> bool:
    return bool(keys.get("departure")) or "duration" in keys
