"""What a policy keeps of a log's value labels, and how other labels are matched to a policy."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from sactfw.constants.labels import MOST_LABELS_OF_AMOUNTS
from sactfw.core.log import Log
from sactfw.core.schema import Coding, Column, Label, Schema
from sactfw.io.cells.matching import matched_to
from sactfw.io.cells.recoding import key_of, recoder
from sactfw.io.cells.text import NO_VALUE, name_key
from sactfw.io.keys import ROLE_KEYS, listed, named_columns, success_of

_ONLY_GROUPING = ("cluster", "case", "trajectory", "text")


def with_codings(schema: Schema, codings: Iterable[Coding], groups: Sequence[Column]) -> Schema:
    """With those of the columns that it uses, less any label that could point to a row."""
    settings, columns = schema.settings, (*groups, *schema.covariates, *schema.state)
    roles = named_columns(settings, [key for key in ROLE_KEYS if key not in _ONLY_GROUPING])
    named = [word for value in settings.values() for word in listed(value)]
    named += schema.stations
    named += filter(None, (success_of(settings, part) for part, _ in schema.weights))
    used: dict[str, tuple[str, Sequence[object] | None]] = {
        **{name_key(name): (name, named) for name in roles},
        **{name_key(column.name): (column.name, column.levels) for column in columns},
    }
    kept = [_pruned(c, *used[name_key(c.name)]) for c in codings if name_key(c.name) in used]
    return replace(
        schema, codings=tuple(c for c in kept if c.labels or c.missing or c.missing_ranges)
    )


def _pruned(coding: Coding, name: str, saved: Sequence[object] | None) -> Coding:
    """`saved` are the words that the policy holds anyway. None for a column of numbers."""
    if saved is None if coding.as_labels else len(coding.labels) <= MOST_LABELS_OF_AMOUNTS:
        return replace(coding, name=name)
    codes = [code for code, _ in coding.labels]
    harmless = set(map(key_of, [*(saved or ()), *NO_VALUE, *codes]))
    labels = tuple((c, w) for c, w in coding.labels if c in coding.missing or key_of(w) in harmless)
    return replace(coding, name=name, labels=labels)


def in_terms_of(schema: Schema, log: Log) -> Schema:
    """A policy's `schema` for a log that was read without it, perhaps with labels for its codes."""
    ours, theirs = ({name_key(c.name): c for c in each.codings} for each in (schema, log.schema))
    added = [
        matched_to(replace(theirs[key], name=column.name), column.levels)
        for column in (*schema.covariates, *schema.state)
        if (key := name_key(column.name)) in theirs.keys() - ours.keys()
    ]
    coding = theirs.get(name_key(log.schema.treatment)) or ours.get(name_key(schema.treatment))
    actions = _as_logged(schema.actions, log.schema.actions, coding) if coding else schema.actions
    kept = [coding for coding in schema.codings if not _is_read_as_answers(coding, log)]
    return replace(schema, codings=(*kept, *added), actions=actions)


def _is_read_as_answers(coding: Coding, log: Log) -> bool:
    """A log of the words no and yes holds 0 and 1, where the codes may be 1 and 2."""
    columns = (values for frame in (log.covariates, log.state) for _, values in frame.items())
    own = (values for values in columns if name_key(str(values.name)) == name_key(coding.name))
    return 0 in recoder(coding).telltales and any(set(v.dropna()) == {0, 1} for v in own)


def _as_logged(ours: tuple[Label, ...], logged: tuple[Label, ...], by: Coding) -> tuple[Label, ...]:
    as_label = recoder(replace(by, as_labels=True)).cell
    twins = {key_of(as_label(action)): action for action in logged}
    return tuple(twins.get(key_of(as_label(action)), action) for action in ours)
