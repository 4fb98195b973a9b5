"""`bound`: the user's rules in terms of a log's own columns, labels and actions."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from sactfw.core.constraints import Constraints, HardRule
from sactfw.core.errors import SactError
from sactfw.core.log import Log
from sactfw.core.remarks import Remark
from sactfw.io.cells.text import clean
from sactfw.io.logs.encoding import encode
from sactfw.rules.columns import Features, with_columns
from sactfw.rules.hard import action_of, check_on_rows
from sactfw.rules.keys import Written, check_rules
from sactfw.rules.limits import at_most, parity


def bound(rules: Mapping[str, Any] | None, log: Log) -> tuple[Log, Constraints, bool, list[Remark]]:
    """The log with all that the rules read, the constraints, `extrapolate`, and remarks."""
    asked = check_rules(rules)
    limits = [each for name, value in asked.at_most.items() for each in at_most(name, value, log)]
    if not (asked.conditions or asked.parity_by):
        return log, Constraints((), tuple(limits)), asked.extrapolate, []
    log, hard = _hard_rules(asked.conditions, with_columns(log, asked.parity_by))
    features = np.hstack(encode(pd.concat([log.covariates, log.state], axis=1), log.schema))
    remarks = check_on_rows(hard, features, log.schema)
    for at in dict.fromkeys(_covariate(name, Features(log)) for name in asked.parity_by):
        limit, of_groups = parity(at, asked.gap, features, log)
        limits.append(limit)
        remarks += of_groups
    return log, Constraints(tuple(hard), tuple(limits)), asked.extrapolate, remarks


def _hard_rules(conditions: Sequence[Written], log: Log) -> tuple[Log, list[HardRule]]:
    if not conditions:
        return log, []
    from sactfw.rules.parsing import Translator, names_in, parse  # sqlglot is slow to import.

    trees = []
    for written in conditions:
        with _about(f"{written.key} ({clean(written.text)})"):
            trees.append(parse(written.text))
    features = Features(with_columns(log, [name for tree in trees for name in names_in(tree)]))
    rules, count = [], len(log.schema.actions)
    for written, tree in zip(conditions, trees, strict=True):
        action = action_of(written, log.schema)
        with _about(f"{written.key} ({clean(written.text)})"):
            condition = Translator(features).condition(tree)
        rules.append(HardRule(written.source, action, count, condition, written.text))
    return features.log, rules


def _covariate(name: str, features: Features) -> int:
    with _about("rules.parity.by"):
        at = features.position(name)
        if features.is_state(at):
            raise SactError(f"'{name}' is of the state. Name a column that describes the unit.")
    return at


@contextmanager
def _about(subject: str) -> Iterator[None]:
    try:
        yield
    except SactError as error:
        raise SactError(f"{subject}: {error}") from None
