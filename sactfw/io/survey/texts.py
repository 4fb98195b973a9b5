"""Finds the free text to learn from, and that which was written after the decision."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from sactfw.constants.reading import FEWEST_ABSENT_TEXTS, FEWEST_TEXTS_TO_SUGGEST, LATE_TEXT_SHARE
from sactfw.core.arrays import Bools
from sactfw.io.cells.table import flags, matches
from sactfw.io.cells.text import shown, words_of
from sactfw.io.keys import names_in
from sactfw.io.logs.kinds import is_named_as_id
from sactfw.io.logs.prose import has_sentences, is_named_as_later
from sactfw.io.survey.columns import Profile, is_named_as
from sactfw.io.survey.roles import Guesser

_NOT_PROSE = re.compile(r"address|street|user agent")


def guess_texts(guesser: Guesser) -> dict[str, str]:
    """Sets `text`. Gives the columns that seem to be written afterwards, each with the sign."""
    if "text" in guesser.keys:
        return {}
    texts = guesser.free(_is_prose)
    groups = list(_groups(guesser)) if texts else []
    late = {text.name: sign for text in texts if (sign := _sign_of_late(text, groups, guesser))}
    if known := [text.name for text in texts if text.name not in late]:
        guesser.keys["text"] = known
    # Sentences that repeat would otherwise be read as labels.
    if labels := [text.name for text in texts if text.name in late and not text.unusable]:
        guesser.keys.setdefault("ignore", labels)
    return late


def warning_of_late(name: str, sign: str) -> str:
    return (
        f"'{name}' seems to be written after the decision, as {sign}. It is left out, since it "
        "would give away the action or the outcome. Add it to log.text only if it was known then."
    )


def _is_prose(column: Profile) -> bool:
    if column.kind != "text" or not has_sentences(column.cells):
        return False
    personal = is_named_as_id(column.name) or _NOT_PROSE.search(" ".join(words_of(column.name)))
    records = matches(column.cells.sample, r"(?s)\{.*\}|\[.*\]").all()
    varied = column.unusable or column.distinct >= FEWEST_TEXTS_TO_SUGGEST
    return bool(varied and not personal and not records)


def _groups(guesser: Guesser) -> Iterator[tuple[str, Bools]]:
    """Sets of rows that only the decision, or what followed it, tells apart."""
    ends = ("outcome", "departure", "duration")
    roles = {name: key for key in ("treatment", *ends) for name in names_in(guesser.keys, key)}
    for column in guesser.columns:
        role, name = roles.get(column.name), column.name
        if role in ends or (column.is_time and is_named_as(name, "departure")):
            yield f"'{name}' is empty", flags(column.cells.text.is_null())
        if (role or is_named_as(name, "status")) and column.is_choice:
            for code, label in enumerate(column.labels.names):
                yield f"'{name}' is {shown(label)}", column.labels.codes == code


def _sign_of_late(text: Profile, groups: list[tuple[str, Bools]], guesser: Guesser) -> str:
    if is_named_as_later(text.name):
        return "its name says"
    filled = _by_case(flags(text.cells.text.is_valid()), guesser)
    for label, rows in groups:
        rows = _by_case(rows, guesser)
        for inside, sign in ((rows, "it is empty where"), (~rows, "it is filled only where")):
            expected = inside.sum() * filled[~inside].sum() / max((~inside).sum(), 1)
            if (
                expected >= FEWEST_ABSENT_TEXTS
                and filled[inside].sum() < LATE_TEXT_SHARE * expected
            ):
                return f"{sign} {label}"
    return ""


def _by_case(rows: Bools, guesser: Guesser) -> Bools:
    """Whether any of each case's rows is among them."""
    names = [name for name in names_in(guesser.keys, "case") if name in guesser.table]
    cases = [np.asarray(guesser.table.column(name).text.fill_null("")) for name in names]
    return pd.Series(rows).groupby(cases).any().to_numpy() if cases else rows
