"""Whether a labelled variable is read by its codes or its labels, and which codes are missing.

A set of labels belongs to its variable, whichever rows were exported, so the set decides.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from sactfw.constants.labels import MOST_UNLABELLED_CODES, SCALE_LABELLED_SHARE, USUAL_SCALE_TOPS
from sactfw.core.schema import Coding
from sactfw.io.cells.matching import are_numbers, matched_to
from sactfw.io.cells.recoding import Key, key_of, recoder
from sactfw.io.cells.text import NO_VALUE, YES_NO, fold, name_key, spell
from sactfw.io.files.request import Request
from sactfw.io.keys import Keys, listed, names_in, success_of

Pairs = Sequence[tuple[str, str]]
"""Codes, each with its label."""

_SENTINEL = re.compile(r"-\d+|9*[6-9]|7+|8+")
_NO_ANSWER = re.compile(
    r"refus\w*|(do not|don.?t) know|dk|no (answer|response|data|information)|inapplicable"
    r"|not (asked|answered|known|stated|ascertained|measured|assessed|reported|specified)"
    r"|keine angabe|weiss nicht|verweigert|unbekannt|ne sai[st] pas|inconnu|no sabe|no contesta"
)
_BOUND = re.compile(
    r"[<>≤≥]|\d ?\+|\b(more|less|fewer|older|younger|over|under|above|below|least|most|mehr|plus)\b"
)
_ANSWER = r"\b(best|worst|other|top.?coded|capped)\b"
_DEGREE = re.compile(
    r"\b(none|not|never|always|very|\w+ly|(low|high|poor|rich|weak|strong)(est)?|min\w*|max\w*"
    r"|worst|best|good|bad|excellent|mild|severe|extreme|(dis)?agree|(dis|un)?satisfied)\b|^no \w"
)
# The keys that name a column's values, by the key that names the column.
_NAMED_BY = {
    "treatment": "actions",
    "proposal": "actions",
    "outcome": "success",
    "event": "arrival",
}


def read_labelled(
    values: pa.ChunkedArray, declared: Coding, request: Request
) -> tuple[pa.ChunkedArray, Coding]:
    """`declared` has the variable's labels, and what the file itself says is missing."""
    values = recoder(replace(declared, labels=())).column(values)
    present = set(map(key_of, pc.unique(values).drop_null().to_pylist()))
    coding = _with_missing(declared, [c for c, label in declared.labels if _is_no_answer(c, label)])
    marks = set(map(key_of, request.notation.missing or ()))
    coding = _with_missing(coding, [c for c, w in coding.labels if {key_of(c), key_of(w)} & marks])
    is_text = pa.types.is_string(values.type) or pa.types.is_large_string(values.type)
    is_category = is_text or _lists_categories(coding.answers)
    if is_category and not is_text and _has_many_unlabelled(coding, present):
        is_category = False
        request.remarks.note(
            f"Most values of '{coding.name}' have no label, so it is read as numbers."
        )
    if not is_category:
        coding = _with_missing(coding, _apart_from_amounts(coding.answers))
    coding = _as_asked(replace(coding, as_labels=is_category), present, request)
    if codes := [code for code in coding.missing if key_of(code) in present]:
        request.remarks.note(f"In '{coding.name}', {', '.join(codes)} is labelled as missing.")
    return _applied(coding, values, is_category, request), coding


def _with_missing(coding: Coding, codes: Collection[str]) -> Coding:
    return replace(coding, missing=tuple(dict.fromkeys([*coding.missing, *codes])))


def _words(code: str, label: str) -> str:
    """Less a copy of the code in front, as in '-9. Refused'."""
    return re.sub(rf"^\(?{re.escape(code)}(\)|\s*[.:=-]) *(?=\D)", "", fold(label))


def _is_no_answer(code: str, label: str) -> bool:
    """The code must look the part too, since 0 for 'Refused' is an answer."""
    words = _words(code, label).removeprefix(f"{code} ")

    def says_so(part: str) -> bool:
        return (part in NO_VALUE and part != "none") or bool(_NO_ANSWER.fullmatch(part))

    parts = re.split(r" ?[/,;] ?| or ", words)
    return bool(_SENTINEL.fullmatch(code)) and (says_so(words) or all(map(says_so, parts)))


def _apart_from_amounts(pairs: Pairs) -> list[str]:
    """Such as -1 or 999 under any label, unless that is an amount's, as '99 or older' is."""
    codes = {code for code, _ in pairs}
    plain = [float(c) for c in codes if not _SENTINEL.fullmatch(c) or c in ("6", "7")]

    def is_apart(code: str, words: str) -> bool:
        if re.search(rf"(?<!\d){code}(?!\d)|{_BOUND.pattern}|{_ANSWER}", words):
            return False
        if code.startswith("-"):
            return code[1:] not in codes
        # An 8 or a 9 may well end a scale.
        is_end = len(plain) == 1 or (_DEGREE.search(words) and not words.startswith("no"))
        return float(code) > max(plain, default=0) and (len(code) > 1 or not is_end)

    odd = [(code, _words(code, label)) for code, label in pairs if _SENTINEL.fullmatch(code)]
    return [code for code, words in odd if code not in ("6", "7") and is_apart(code, words)]


def _lists_categories(pairs: Pairs) -> bool:
    apart = _apart_from_amounts(pairs)
    points = sorted((float(code), fold(label)) for code, label in pairs if code not in apart)
    if len(points) < 2:  # But codes may run down from 0, as yes and no do in some databases.
        return len(pairs) > 1 and {c for c, _ in pairs} == {str(-n) for n in range(len(pairs))}
    (low, first), (high, last) = points[0], points[-1]
    if len(points) > SCALE_LABELLED_SHARE * (high - low + 1):
        return True
    if _BOUND.search(last) and re.search(rf"(?<!\d){re.escape(spell(high))}\b", last):
        return False
    if low not in (0, 1, -high):
        return True
    by_ends = len(points) == 2 and (high in USUAL_SCALE_TOPS or low == -high)
    return not (by_ends or (_DEGREE.search(first) and _DEGREE.search(last)))


def _has_many_unlabelled(coding: Coding, present: set[Key]) -> bool:
    unlabelled = present - {key_of(code) for code, _ in coding.labels}
    return len(unlabelled) > max(MOST_UNLABELLED_CODES, len(coding.labels))


def _as_asked(coding: Coding, present: set[Key], request: Request) -> Coding:
    """In the form in which a policy, or else the keys, speak of the column."""
    keys, own, earlier = request.keys, name_key(coding.name), request.notation.earlier
    if known := request.notation.coding_of(coding.name):
        real = dict(set(known.answers) & set(coding.labels))
        missing = tuple(code for code in coding.missing if code not in real)
        return replace(coding, missing=missing, as_labels=known.as_labels)
    for column in earlier.get("columns", ()):
        if name_key(column.name) == own and column.name not in keys.get("spans", {}):
            return matched_to(coding, column.levels)
    for role, named in _NAMED_BY.items():
        if own not in map(name_key, names_in(keys, role)):
            continue
        if given := listed(_success(coding, keys) if role == "outcome" else keys.get(named)):
            return matched_to(coding, given, codes_first=True)
        if role == "outcome":
            _question_direction(coding, request)
            return replace(coding, as_labels=False)
        answers = present - set(map(key_of, coding.missing))
        return replace(coding, as_labels=not answers <= {0.0, 1.0})
    bins = keys.get("bins")
    counted = [*keys.get("joins", ()), *(bins if isinstance(bins, Mapping) else ())]
    if own in (name_key(name) for name in counted if name):
        return replace(coding, as_labels=coding.as_labels and are_numbers(coding.answers))
    return coding


def _success(outcome: Coding, keys: Keys) -> object:
    """One label for several parts is for those that have it."""
    success = success_of(keys, outcome.name)
    shared = isinstance(keys.get("success"), str) and len(names_in(keys, "outcome")) > 1
    if shared and key_of(success) not in (key_of(label) for _, label in outcome.answers):
        return None
    return success


def _question_direction(outcome: Coding, request: Request) -> None:
    code_of = {YES_NO.get(fold(label)): key_of(code) for code, label in outcome.answers}
    yes, no = code_of.get(1), code_of.get(0)
    if isinstance(yes, float) and isinstance(no, float) and yes < no and len(code_of) == 2:
        request.remarks.warn(
            f"The outcome '{outcome.name}' is read by its codes, {spell(yes)} for yes and "
            f"{spell(no)} for no, so no counts for more. Name the value that should count as 1 in "
            "log.success."
        )


def _applied(
    coding: Coding, values: pa.ChunkedArray, is_category: bool, request: Request
) -> pa.ChunkedArray:
    """Here every cell is known to be a code, even if it looks like a label."""
    values = recoder(Coding(coding.name, missing=coding.missing)).column(values)
    label_of = dict(coding.answers)
    known = request.notation.coding_of(coding.name)
    # The same categories may be numbered anew in each export.
    renumbered = (
        known is not None
        and is_category
        and {key_of(label) for label in label_of.values()} <= {key_of(w) for _, w in known.labels}
        and not are_numbers(coding.answers)
        and not set(coding.answers) <= set(known.labels)
    )
    if not (coding.as_labels or renumbered) or values.null_count == len(values):
        return values
    distinct = pc.unique(values).drop_null()
    labels = [label_of.get(code, code) for code in map(spell, distinct.to_pylist())]
    return pa.array(labels, pa.string()).take(pc.index_in(values, distinct))
