"""The words of a text in any script, and the features that count them."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sactfw.constants.text import MOST_CHARACTERS
from sactfw.core.arrays import Floats, Ints
from sactfw.core.text import TextFeatures

_SYLLABLES = ("CJK", "HIRAGANA", "KATAKANA", "HANGUL", "YI")
# Thai, Lao, Burmese and Khmer have few letters, and no spaces between words.
_UNSPACED_LETTERS = re.compile("[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff]{2,}")
# An address may be common and still be someone's.
_ADDRESS = re.compile(r"(?<![\w.%+-])[\w.%+-]+@[\w.-]+", re.ASCII)
_DIGIT = "0"


class _Spacing(dict[int, str]):
    """For `str.translate`: what stands for each character, so that spaces part the words."""

    def __missing__(self, code: int) -> str:
        character = chr(code)
        category = unicodedata.category(character)
        stands_alone = unicodedata.name(character, "").startswith(_SYLLABLES)
        if category == "Nd":  # Only a number's length is kept, as its digits may identify someone.
            found = _DIGIT
        elif category[0] in "LMN":
            found = f" {character} " if stands_alone else character
        elif category[0] == "S" or character in "?!%@":
            found = f" {character} "
        else:
            found = "" if category == "Cf" and character != "\N{ZERO WIDTH SPACE}" else " "
        self[code] = found
        return found


_SPACING = _Spacing()


def _spaced(text: str) -> str:
    """Where a script has no spaces, each syllable, or each two letters, stand for a word."""
    if len(text) > MOST_CHARACTERS:
        text = f"{text[: MOST_CHARACTERS // 2]} {text[-MOST_CHARACTERS // 2 :]}"
    if not text.isascii():
        text = _UNSPACED_LETTERS.sub(_in_twos, unicodedata.normalize("NFKC", text))
    if "@" in text:
        text = _ADDRESS.sub("@", text)
    return text.casefold().translate(_SPACING)


def _in_twos(run: re.Match[str]) -> str:
    return f" {' '.join(map(''.join, pairwise(run[0])))} "


def _joined(first: str, second: str) -> str:
    if _UNSPACED_LETTERS.fullmatch(first + second) and first[1:] == second[:1]:
        return first + second[1:]
    are_syllables = all(len(_SPACING[ord(w[0])]) > 1 and w.isalpha() for w in (first, second))
    return first + second if are_syllables else f"{first} {second}"


def split(texts: Sequence[str]) -> tuple[Ints, Ints, list[str]]:
    """For each word of the texts, in order, its text and its place among the distinct words."""
    by_text = pc.ascii_split_whitespace(pa.array(map(_spaced, texts), pa.large_string()))
    found = by_text.flatten().dictionary_encode()
    rows, words = pc.list_parent_indices(by_text).to_numpy(), found.indices.to_numpy()
    distinct = found.dictionary.to_pylist()
    is_word = words != (distinct.index("") if "" in distinct else -1)
    return rows[is_word], words[is_word], distinct


def pairs_of(rows: Ints, words: Ints, count: int) -> tuple[Ints, Ints]:
    """The text and the number of each two neighbours. An unknown word is -1, and has no pair."""
    both = (rows[1:] == rows[:-1]) & (words[1:] >= 0) & (words[:-1] >= 0)
    return rows[1:][both], words[:-1][both] * count + words[1:][both]


@dataclass(frozen=True, eq=False)
class WordCounts(TextFeatures):
    """TF-IDF of common words and pairs of them, scaled to unit length, and the text's length."""

    kind = "text.words"
    words: tuple[str, ...]
    pairs: Ints
    """Each is its first word's position times the number of words, plus its second's."""
    rarity: Floats
    """The inverse document frequency of each word, and then of each pair."""
    length_weight: float

    def transform(self, texts: Sequence[str]) -> Any:
        from scipy.sparse import csr_array

        size, width = len(texts), len(self.rarity) + 1
        rows, words, distinct = split(texts)
        words = np.array([self._numbers.get(word, -1) for word in distinct], dtype=int)[words]
        pair_rows, pairs = pairs_of(rows, words, len(self.words))
        at = self._pair_numbers.get_indexer(pairs)
        cells = np.concatenate(
            [
                (rows * width + words)[words >= 0],
                (pair_rows * width + len(self.words) + at)[at >= 0],
                np.arange(size) * width + width - 1,
            ]
        )
        cells, counts = np.unique(cells, return_counts=True)
        row, feature = np.divmod(cells, width)
        values = (1 + np.log(counts)) * self._rarity_and_end[feature]
        values /= np.sqrt(np.bincount(row, values**2, size) + 1e-300)[row]
        ends = np.cumsum(np.bincount(row, minlength=size))
        values[ends - 1] = self.length_weight * np.log1p(np.bincount(rows, minlength=size))
        positions = feature.astype(np.int32), np.append(0, ends).astype(np.int32)
        return csr_array((values.astype(np.float32), *positions), shape=(size, width))

    @property
    def terms(self) -> list[str]:
        """Each word and pair as a reader would write it, or "" if it is only a shape or a mark."""
        pairs = (divmod(pair, len(self.words)) for pair in self.pairs.tolist())
        terms = [*self.words, *(_joined(self.words[a], self.words[b]) for a, b in pairs)]
        return [term * (_DIGIT not in term and term[0].isalpha()) for term in terms]

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {word: number for number, word in enumerate(self.words)}

    @cached_property
    def _pair_numbers(self) -> pd.Index:
        return pd.Index(self.pairs)

    @cached_property
    def _rarity_and_end(self) -> Floats:
        return np.append(self.rarity, 0.0)
