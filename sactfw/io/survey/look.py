"""For a log that is not described yet: its columns, their likely roles, and keys that read it."""

from dataclasses import dataclass
from itertools import starmap
from typing import Any

import numpy as np

from sactfw.core.errors import OpenChoice, SactError
from sactfw.io.cells.table import Table, quietly
from sactfw.io.cells.text import left_out_lines
from sactfw.io.cells.times import read_times
from sactfw.io.files.source import open_table, request_for
from sactfw.io.keys import ROLE_KEYS, Keys, check_keys, listed, named_columns
from sactfw.io.logs.prose import unused_text
from sactfw.io.survey.columns import Profile
from sactfw.io.survey.potential import guess_potential_outcomes
from sactfw.io.survey.roles import Guesser
from sactfw.io.survey.shapes import guess_activities, guess_cases
from sactfw.io.survey.stations import guess_stations
from sactfw.io.survey.texts import guess_texts, warning_of_late
from sactfw.io.survey.trial import Trial, try_out
from sactfw.io.survey.understood import understood


@dataclass(frozen=True)
class Surveyed:
    name: str
    kind: str
    role: str
    """A `log.*` key, "covariate", or "left out"."""
    detail: str


@dataclass(frozen=True)
class Survey:
    rows: int
    columns: tuple[Surveyed, ...]
    settings: Keys
    """Keys to start from, with those given."""
    open_key: str
    """One that the user must choose. Empty if `settings` read the log as they are."""
    understood: tuple[str, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def survey(source: Any, /, **keys: Any) -> Survey:
    given = check_keys(keys | {"path": None})
    try:
        table = open_table(source, request_for(given, [], {}))
    except OpenChoice as choice:
        if choice.likeliest is None or choice.key in given:
            raise
        return survey(source, **keys | {choice.key: choice.likeliest})
    if not len(table):
        raise SactError("The log has column names but no rows. Export it again.")
    quiet = quietly(table, dict(table.remarks.settled))
    columns = [Profile(cells) for cells in quiet.columns() if cells.name]
    guesser = Guesser(quiet, columns, dict(given))
    _guess(guesser)
    guess_potential_outcomes(guesser, given)
    late = guess_texts(guesser)
    trial = try_out(table, guesser.keys, given)
    roles = named_columns(trial.keys, (*ROLE_KEYS, "state"))
    read = trial.log.reading if trial.log else table.remarks
    left_out = trial.log.reading.columns_left_out if trial.log else None
    notes = [note for note in read.notes if note not in map(unused_text, late)]
    return Survey(
        rows=len(table),
        columns=tuple(_described(column, roles.get(column.name), left_out) for column in columns),
        settings={key: value for key, value in trial.keys.items() if value is not None},
        open_key=trial.open_key,
        understood=tuple(understood(trial.log, _period(quiet, trial)) if trial.log else ()),
        notes=(*notes, *left_out_lines(read.rows_left_out)),
        warnings=(*read.warnings, *trial.remarks, *starmap(warning_of_late, late.items())),
    )


def _guess(guesser: Guesser) -> None:
    guess_stations(guesser)
    guesser.time()
    guess_cases(guesser)
    of_activities = bool(guesser.keys.get("case") and "event" in guesser.keys)
    guesser.decision(by_name_only=of_activities)
    if of_activities:
        guess_activities(guesser)
    else:
        guesser.stays()
    guesser.queues()


def _described(column: Profile, role: str | None, left_out: Any) -> Surveyed:
    why = column.unusable if left_out is None else left_out.get(column.name)
    if why and not role:
        why = column.stray_words or why
        return Surveyed(column.name, column.kind, "left out", why)
    return Surveyed(column.name, column.kind, role or "covariate", column.detail())


def _period(table: Table, trial: Trial) -> tuple[float, float] | None:
    assert trial.log is not None
    names, schema = listed(trial.keys.get("time")), trial.log.schema
    if not schema.dated or trial.log.time is None or not all(name in table for name in names):
        return None
    times = read_times(table, names, "log.time")
    first = float(np.nanmin(times.clock))
    length = np.ptp(trial.log.time) * (schema.unit_seconds or 1)
    return None if times.dateless else (first, first + length)
