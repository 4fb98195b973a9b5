"""`at_most` and `parity` as limits on a log."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sactfw.constants.conditions import MOST_GROUPS_FOR_PARITY
from sactfw.constants.evidence import FEWEST_ROWS_A_GROUP
from sactfw.core.arrays import Floats
from sactfw.core.constraints import MEAN_WAIT, OF_WAITING, SHARE_TREATED, Limit
from sactfw.core.errors import SactError, require, suggest
from sactfw.core.log import Log
from sactfw.core.remarks import Remark, Severity
from sactfw.io.cells.text import counted, name_key
from sactfw.io.keys import span_in
from sactfw.preparation.groups import groups_of
from sactfw.rules.keys import is_number


def at_most(name: str, value: Any, log: Log) -> list[Limit]:
    """A limit on waiting may be given by station, as in {icu: 0.5}."""
    of, dot, label = name.partition(".")
    if dot and of in OF_WAITING:  # As the command line gives it.
        name, value = of, {label: value}
    key, schema = f"rules.at_most.{name}", log.schema
    if not (isinstance(value, Mapping) and name_key(name) in map(name_key, OF_WAITING)):
        return [_limit(key, name, value, log)]
    stations = list(schema.stations or filter(None, dict.fromkeys(schema.joins or ())))
    limits = []
    for given, most in value.items():
        station = next((each for each in stations if name_key(each) == name_key(str(given))), None)
        if station is None:
            hint = suggest(str(given), stations) if stations else "Set log.station."
            raise SactError(f"{key} names '{given}', which is no station. {hint}")
        if most is not None:
            limit = _limit(f"{key}.{given}", name, most, log)
            limits.append(replace(limit, station=(schema.state_names.index(station), station)))
    return limits


def _limit(key: str, name: str, value: Any, log: Log) -> Limit:
    parts = [part for part, _ in log.schema.weights]
    known = [SHARE_TREATED, *OF_WAITING, *parts]
    near = [each for each in known if name_key(each) == name_key(name)]
    if not near:
        raise SactError(
            f"{key} is nothing that can be limited. {suggest(name, known)} To limit a column, "
            "make it a part of log.outcome, if need be with a weight of 0."
        )
    of = name if name in near else near[0]
    if of in OF_WAITING and log.departure is None:
        raise SactError(
            f"{key} needs the time at which each unit left. Name its column in log.departure, or "
            "the length of its stay in log.duration."
        )
    if of == MEAN_WAIT:
        value = span_in(value, log.schema.time_unit, key) if isinstance(value, str) else value
        allowed = "a length of time from 0, such as 0.5 or 30min"
        require(is_number(value) and value >= 0, key, allowed, value)
    elif of in (SHARE_TREATED, *OF_WAITING):
        allowed = "a share from 0 to 1, such as 0.05 for 5%"
        require(is_number(value) and 0 <= value <= 1, key, allowed, value)
    else:
        require(is_number(value), key, "a number", value)
    return Limit(of, float(value))


def parity(at: int, gap: float, features: Floats, log: Log) -> tuple[Limit, list[Remark]]:
    """Parity between the groups of the covariate at this position."""
    column = log.schema.covariates[at]
    groups = groups_of(column, features[:, at], at)
    if len(groups) < 2:
        raise SactError(
            f"rules.parity.by names '{column.name}', which does not make two groups of at least "
            f"{FEWEST_ROWS_A_GROUP} rows each. Name another column, or give a longer log."
        )
    if len(groups) > MOST_GROUPS_FOR_PARITY:
        raise SactError(
            f"rules.parity.by names '{column.name}', which makes {len(groups)} groups, and at most "
            f"{MOST_GROUPS_FOR_PARITY} can be held level. Add a column with fewer, broader labels."
        )
    texts = []
    if set(groups) - {*(column.levels or groups), "missing"}:
        texts.append(
            f"rules.parity takes the rarer labels of '{column.name}' as one group, and does not "
            "hold for each of them."
        )
    if outside := int((~np.any([each.holds(features) for each in groups.values()], axis=0)).sum()):
        texts.append(
            f"rules.parity leaves out {counted(outside, 'row')} whose '{column.name}' is missing "
            "or too rare to make a group."
        )
    remarks = [Remark(text, Severity.ASIDE) for text in texts]
    return Limit(SHARE_TREATED, gap, column.name, groups), remarks
