"""Tells sentences from labels, in any script, and text whose name says that it came later."""

import re

import pyarrow.compute as pc

from sactfw.constants.reading import (
    FEWEST_VALUES_TO_JUDGE,
    FEWEST_WORDS_OF_FREE_TEXT,
    IDENTIFIER_DISTINCT_SHARE,
    LETTERS_A_WORD,
)
from sactfw.io.cells.table import Cells
from sactfw.io.cells.text import words_of

_WITHOUT_SPACES = r"[\p{Han}\p{Hiragana}\p{Katakana}\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}\p{Tibetan}]"
_LATER = re.compile(
    r"\b(resol|solution|repl(y|ie)|respon[sd]e|answer|clos(e|ed|ing|ure)\b|final|outcome|verdict"
    r"|wrap|disposition|follow ?up|feedback|survey|csat|discharge|root cause|completion|output"
    r"|action taken|after\b(?! hours)|(?<!user )agent|reviewer|work ?notes?\b"
    r"|antwort|lösung|respuesta|resposta|réponse|résol|ответ|решение)"
    r"|回复|回答|返信|解决|解決|答复|답변"
)


def has_sentences(cells: Cells) -> bool:
    if not (cells.is_text and len(sample := cells.sample)):
        return False
    gaps = pc.mean(pc.count_substring_regex(sample, r"[\s\p{Z}]+")).as_py()
    letters = pc.mean(pc.count_substring_regex(sample, _WITHOUT_SPACES)).as_py()
    return bool(max(gaps + 1, letters / LETTERS_A_WORD) >= FEWEST_WORDS_OF_FREE_TEXT)


def is_free_text(cells: Cells) -> bool:
    """Sentences of which most differ, so that they are no use as labels."""
    if not has_sentences(cells):
        return False
    filled = len(cells.text) - cells.text.null_count
    fewest = max(FEWEST_VALUES_TO_JUDGE, IDENTIFIER_DISTINCT_SHARE * filled)
    return bool(pc.count_distinct(cells.text).as_py() > fewest)


def is_named_as_later(name: str) -> bool:
    return bool(_LATER.search(" ".join(words_of(name))))


def unused_text(name: str) -> str:
    return (
        f"'{name}' holds free text, which is left out. If it was known at the decision, name it in "
        "log.text to learn from it."
    )
