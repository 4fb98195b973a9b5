"""Whether a variable's codes or its labels are the values that a policy or a key speaks of."""

from collections.abc import Sequence
from dataclasses import replace

import pyarrow as pa

from sactfw.core.schema import Coding
from sactfw.io.cells.labels import find_label, lookup_of
from sactfw.io.cells.numbers import are_bounds, look_like_numbers
from sactfw.io.cells.recoding import key_of
from sactfw.io.cells.text import NO_VALUE, YES_NO, fold


def matched_to(
    coding: Coding, levels: Sequence[object] | None, codes_first: bool = False
) -> Coding:
    """Read by codes or by labels, whichever are more among `levels`. None stands for numbers."""
    if levels is None:
        return replace(coding, as_labels=coding.as_labels and are_numbers(coding.answers))
    lookup, spelt = lookup_of(levels), set(map(key_of, levels))
    codes = {code for code, _ in coding.labels if key_of(code) in spelt}
    labels = {code for code, label in coding.labels if key_of(label) in spelt}
    if not (codes or labels):  # Such as 'yes' for true.
        labels = {code for code, label in coding.labels if find_label(label, lookup) >= 0}
    if not (codes or labels):
        return replace(coding, as_labels=not all(isinstance(key, float) for key in spelt))
    as_labels = len(labels) > len(codes) or (len(labels) == len(codes) and not codes_first)
    real = labels if as_labels else codes
    missing = tuple(code for code in coding.missing if code not in real)
    return replace(coding, as_labels=as_labels, missing=missing)


def are_numbers(pairs: Sequence[tuple[str, str]]) -> bool:
    """Whether these codes' labels are themselves read as numbers, as 'yes' and '2.5' are."""
    words = [word for _, label in pairs if (word := fold(label)) not in NO_VALUE]
    text = pa.chunked_array([words], pa.string())
    numerals = look_like_numbers(text).all() and not are_bounds(text).all()
    return bool(words) and bool(numerals or all(word in YES_NO for word in words))
