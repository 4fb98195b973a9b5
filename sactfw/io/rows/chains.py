"""Notices cases that make one stay after another, where no key says that rows are stays."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sactfw.constants.stays import (
    FEWEST_CHANCE_DIFFERENCES,
    FEWEST_LATER_STAYS,
    HANDOVER_GAP_SHARE,
    MOST_STAYS_A_CASE,
    ONE_AFTER_ANOTHER_SHARE,
    SAME_DECISION_LIKENESS,
)
from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.errors import OpenChoice, SactError, are_few
from sactfw.core.remarks import flaw
from sactfw.io.cells.codes import codes_of, combined, likeness
from sactfw.io.cells.departures import read_departures
from sactfw.io.cells.table import SAMPLE_SIZE, Cells, Table, quietly
from sactfw.io.cells.text import words_of
from sactfw.io.cells.timeline import read_timeline
from sactfw.io.keys import ROLE_KEYS, Keys, listed, named_columns, names_in
from sactfw.io.limits import LIMITS
from sactfw.io.rows.identifiers import is_named_as_case, may_identify

_PLACE = re.compile(
    r"station|\b(care ?)?unit\b|\bward|\bdep(artmen)?t|\bqueue\b|\bteam|\bskill|\bpool\b|location"
    r"|\btier\b|\bstage\b|\bdesk\b|\barea\b|\bplace\b|(assign\w*|support|work|resolver) ?group"
    r"|^group\b|abteilung|\bservice$|\bunidad|\bunit.$"
)
CASES_SEEN = 20_000
_OF_A_CASE = ("outcome", "treatment")
_VERSION = re.compile(r"valid|effective|as ?of|updat|modif")


@dataclass(frozen=True, eq=False)
class Chains:
    case: list[str]
    station: str | None
    """The likeliest column of places."""
    later: Bools
    """The rows of stays that follow another of their case."""


def is_named_as_place(name: str) -> bool:
    return bool(_PLACE.search(" ".join(words_of(name))))


def question_chains(table: Table, keys: Keys) -> bool:
    """Whether the rows seem to be stays."""
    if "station" in keys or (chains := find_chains(table, keys)) is None:
        return False
    case = chains.case[0] if len(chains.case) == 1 else f"[{','.join(chains.case)}]"
    where = f"log.station={chains.station}"
    if chains.station is None:
        where = "log.station to a column that says where each stay was, which you may have to add"
    effect = (
        "They would be read as one long stay in one queue"
        if keys.get("case")
        else "Each would count as an arrival with a decision of its own"
    )
    text = (
        f"One '{chains.case[0]}' makes several stays, one after another, as in "
        f"{table.name_rows(chains.later)}. {effect}, so the load that an action causes later or "
        f"elsewhere is misjudged. Set {f'log.case={case} and ' * (not keys.get('case'))}{where}"
        f"{', and leave out log.joins' * ('joins' in keys)}."
        f"{' If each row is an arrival, set log.case=[].' * (not keys.get('case'))}"
    )
    if not (keys.get("state") or keys.get("joins") or "cycle" in keys):
        raise OpenChoice(text, "station")
    few = are_few(chains.later)
    table.remarks.warn(text if few else flaw(text), harmless=few)
    return not few


def find_chains(table: Table, keys: Keys) -> Chains | None:
    time, ends = listed(keys.get("time")), listed(keys.get("departure") or keys.get("duration"))
    if keys.get("case") == [] or "event" in keys or not time or not ends or ends == time:
        return None
    # The versions of a record follow one another too, and make one stay together.
    if any(name not in table or _VERSION.search(name.lower()) for name in (*time, *ends)):
        return None
    table = quietly(table, dict(table.remarks.settled))
    try:
        return _likeliest(table, keys | {"time": time})
    except SactError:  # For the reading itself to raise.
        return None


def repeated_identifiers(table: Table, keys: Keys) -> Iterator[tuple[list[str], Ints]]:
    """Columns that may name cases of several rows, with each row's case, or -1."""
    sites = [codes_of(table.column(name).text) for name in listed(keys.get("trajectory"))]
    if given := listed(keys.get("case")):
        columns = [[table.column(name, "log.case") for name in given]]
    else:
        head = table.take(np.arange(min(len(table), SAMPLE_SIZE)))
        taken = named_columns(keys, [key for key in (*ROLE_KEYS, "state") if key != "cluster"])
        free = (at for at in table.positions_besides(taken) if table.names[at])
        columns = [[table.at(at)] for at in free if _may_name_cases(head.at(at))]
    for cells in columns:
        codes = list(map(_codes, cells))
        known, case = np.min(codes, axis=0) >= 0, combined(*codes, *sites)
        cases = np.count_nonzero(np.bincount(case, known))
        later = known.sum() - cases
        if later if given else FEWEST_LATER_STAYS <= later < (MOST_STAYS_A_CASE - 1) * cases:
            yield [part.name for part in cells], np.where(known, case, -1)


def _may_name_cases(head: Cells) -> bool:
    varied = MOST_STAYS_A_CASE * (_codes(head).max() + 1) > len(head.values)
    return varied and may_identify(head, digits=1)


def _codes(cells: Cells) -> Ints:
    """Numbers are slow to make text, and every log with departures comes this way."""
    return codes_of(cells.text if cells.is_text else cells.values)


def _likeliest(table: Table, keys: Keys) -> Chains | None:
    """Of a patient's number and an admission's, the latter has the more signs of being a case."""
    found: list[tuple[int, int, Chains]] = []
    times: tuple[Floats, Floats] | None = None
    for names, case in repeated_identifiers(table, keys):
        named = bool(keys.get("case")) or _names_a_case(names[0], keys)
        some = np.flatnonzero((case >= 0) & (case < CASES_SEEN))
        head, of_head = table.take(some), case[some]
        one_outcome, one_action = (_is_one(head, keys, key, of_head) for key in _OF_A_CASE)
        moment = combined(of_head, *(_codes(head.column(name)) for name in keys["time"]))
        if not (named or one_outcome) or moment.max(initial=0) == combined(of_head).max(initial=0):
            continue
        times = times or stay_times(table, keys)
        before, after = _successive(case, *times)
        if len(after) < (1 if keys.get("case") else FEWEST_LATER_STAYS):
            continue
        station = _place(table, keys, names, before, after)
        follows, direct = _follow(table, station, before, after, *times)
        signs = named + one_outcome + one_action + direct
        if follows.mean() >= ONE_AFTER_ANOTHER_SHARE and (keys.get("case") or signs >= 2):
            later = np.bincount(after[follows], minlength=len(table)) > 0
            found.append((signs, case.max(), Chains(names, station, later)))
    return max(found, key=lambda one: one[:2])[2] if found else None


def _names_a_case(name: str, keys: Keys) -> bool:
    """A bare 'id' may as well be a customer's."""
    is_bare = re.fullmatch(r"(sys )?(id|key|uuid)", " ".join(words_of(name)))
    return is_named_as_case(name) and not is_bare and name not in listed(keys.get("cluster"))


def _is_one(table: Table, keys: Keys, key: str, case: Ints) -> bool:
    """Whether a case has one value of it, on all its rows or on just one."""
    if not (names := [name for name in names_in(keys, key) if name in table]):
        return False
    codes = codes_of(table.column(names[0]).text)
    given = codes >= 0
    several = np.bincount(case, given)[np.bincount(case) > 1]
    if len(several) and are_few(several > 1) and np.mean(several == 1) > ONE_AFTER_ANOTHER_SHARE:
        return True
    return likeness(case[given], codes[given], FEWEST_CHANCE_DIFFERENCES) > SAME_DECISION_LIKENESS


def stay_times(table: Table, keys: Keys) -> tuple[Floats, Floats]:
    """When each row came and left, by keys that need not have been checked."""
    keys = keys | {key: listed(keys.get(key)) for key in ("time", "departure", "trajectory")}
    timeline = read_timeline(table, keys)
    left = read_departures(table, timeline, keys, timeline.placed)
    assert left is not None
    return timeline.instant, left.instant


def _successive(case: Ints, came: Floats, left: Floats) -> tuple[Ints, Ints]:
    """Pairs of a case's rows that are next to each other in time, less those of one arrival."""
    rows = np.lexsort((left, came, case))
    rows = rows[(case[rows] >= 0) & ~np.isnan(came[rows])]
    pairs = (np.diff(case[rows]) == 0) & (np.diff(came[rows]) > 0)
    return rows[:-1][pairs], rows[1:][pairs]


def _follow(
    table: Table, station: str | None, before: Ints, after: Ints, came: Floats, left: Floats
) -> tuple[Bools, bool]:
    """Which later rows are stays of their own, and whether most follow on directly."""
    stay, gap = left[after] - came[after], came[after] - left[before]
    if not (stay > 0).any():
        return np.zeros(len(after), dtype=bool), False
    slack = HANDOVER_GAP_SHARE * np.median(stay[stay > 0])
    own = left[after] != left[before]
    follows = gap >= -slack
    if station and is_named_as_place(station):
        place = codes_of(table.column(station).text)
        # A row at no station needs no departure, and a bed may be held while the next is awaited.
        follows |= (place[before] < 0) & np.isnan(left[before]) & (stay > 0)
        follows |= (place[before] != place[after]) & (left[after] > left[before])
    return follows & own, bool(np.mean(np.abs(gap) <= slack) > 0.5)


def _place(table: Table, keys: Keys, case: list[str], before: Ints, after: Ints) -> str | None:
    """A column of few labels: one that is named so, or else words that change from stay to stay."""
    before, after = before[:SAMPLE_SIZE], after[:SAMPLE_SIZE]
    pairs, ranked = table.take(np.concatenate([before, after])), []
    for at in table.positions_besides([*named_columns(keys), *case]):
        cells = pairs.at(at)
        codes = codes_of(cells.text)
        if not cells.name or not 0 <= codes.max() < LIMITS["stations"]:
            continue
        changes, named = np.mean(np.not_equal(*np.split(codes, 2))), is_named_as_place(cells.name)
        worded = any(word[:1].isalpha() for word in cells.sample[:FEWEST_LATER_STAYS].to_pylist())
        if named or (worded and changes > 0.5):
            ranked.append((named and changes > 0, changes, cells.name))
    return max(ranked, key=lambda one: one[:2])[2] if ranked else None
