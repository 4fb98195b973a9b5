"""The words of a text in any script, and the features that count them."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, repeat
from typing import Any

import numpy as np

from sactfw.constants.text import MOST_CHARACTERS
from sactfw.core.arrays import Floats, Ints
from sactfw.core.text import TextFeatures

_WITHOUT_SPACES = ("CJK", "HIRAGANA", "KATAKANA", "HANGUL", "THAI", "LAO", "KHMER", "MYANMAR", "YI")
# An address may be common and still be someone's.
_ADDRESS = re.compile(r"(?<!\S)[^\s@]+@\S+")
_DIGIT = "0"


class _Spacing(dict[int, str]):
    """For `str.translate`: what stands for each character, so that spaces part the words."""

    def __missing__(self, code: int) -> str:
        character = chr(code)
        category = unicodedata.category(character)
        unspaced = unicodedata.name(character, "").startswith(_WITHOUT_SPACES)
        if category == "Nd":  # Only a number's length is kept, as its digits may identify someone.
            found = _DIGIT
        elif category[0] in "LMN":
            found = f" {character} " if unspaced else character
        elif category[0] == "S" or character in "?!%@":
            found = f" {character} "
        else:
            found = "" if category == "Cf" and character != "\N{ZERO WIDTH SPACE}" else " "
        self[code] = found
        return found


_SPACING = _Spacing()


def words_of(text: str) -> list[str]:
    """In a script without spaces each character is a word, so that its pairs carry the sense."""
    if len(text) > MOST_CHARACTERS:
        text = f"{text[: MOST_CHARACTERS // 2]} {text[-MOST_CHARACTERS // 2 :]}"
    if "@" in text:
        text = _ADDRESS.sub("@", text)
    return unicodedata.normalize("NFKC", text).casefold().translate(_SPACING).split()


def numbered(texts: Iterable[str], numbers: Mapping[str, int]) -> tuple[Ints, Ints]:
    """For each word of all the texts, in order: its text's position, and its number or -1."""
    lengths: list[int] = []

    def each() -> Iterator[list[str]]:
        for words in map(words_of, texts):
            lengths.append(len(words))
            yield words

    found = np.fromiter(map(numbers.get, chain.from_iterable(each()), repeat(-1)), np.int64)
    return np.repeat(np.arange(len(lengths)), lengths), found


def pairs_of(rows: Ints, words: Ints, count: int) -> tuple[Ints, Ints]:
    """As `numbered`, for neighbours that are both among the `count` known words."""
    both = (rows[1:] == rows[:-1]) & (words[1:] >= 0) & (words[:-1] >= 0)
    return rows[1:][both], words[:-1][both] * count + words[1:][both]


@dataclass(frozen=True, eq=False)
class WordCounts(TextFeatures):
    """TF-IDF of common words and pairs of them, scaled to unit length, and the text's length."""

    kind = "text.words"
    words: tuple[str, ...]
    pairs: Ints
    """Rising. Each is its first word's position times the number of words, plus its second's."""
    rarity: Floats
    """The inverse document frequency of each word, and then of each pair."""
    length_weight: float

    def transform(self, texts: Sequence[str]) -> Any:
        from scipy.sparse import csr_array

        size, width = len(texts), len(self.rarity) + 1
        rows, words = numbered(texts, self._numbers)
        pair_rows, pairs = pairs_of(rows, words, len(self.words))
        at = self.pairs.searchsorted(pairs)
        known = self._pairs_and_end[at] == pairs
        cells = np.concatenate(
            [
                (rows * width + words)[words >= 0],
                (pair_rows * width + len(self.words) + at)[known],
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

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {word: number for number, word in enumerate(self.words)}

    @cached_property
    def _pairs_and_end(self) -> Ints:
        return np.append(self.pairs, -1)

    @cached_property
    def _rarity_and_end(self) -> Floats:
        return np.append(self.rarity, 0.0)
