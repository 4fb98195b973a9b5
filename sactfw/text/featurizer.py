"""The default featurizer, which finds the words that many people wrote."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from numbers import Integral

import numpy as np

from sactfw.constants.text import (
    FEWEST_WRITERS_A_WORD,
    LENGTH_WEIGHT,
    LONGEST_WORD,
    MOST_TEXTS_FOR_WORDS,
    MOST_WORDS,
)
from sactfw.core.arrays import Ints
from sactfw.core.components import Featurizer
from sactfw.core.errors import require
from sactfw.text.words import WordCounts, numbered, pairs_of, words_of


@dataclass
class Words(Featurizer):
    """Counts common words and pairs of words, in any script. It needs no download."""

    fewest_writers: int = FEWEST_WRITERS_A_WORD
    """A word is kept only if so many different texts have it, or with log.cluster so many
    clusters. Raise it to keep more out of the policy."""
    pairs: bool = True
    """Whether neighbouring words also count together, as "not working" does."""

    def __post_init__(self) -> None:
        usable = isinstance(self.fewest_writers, Integral) and self.fewest_writers >= 5
        require(usable, "featurizer.fewest_writers", "a whole number from 5", self.fewest_writers)

    def fit(self, texts: Sequence[str], writers: Ints, seed: int) -> WordCounts:
        step = len(texts) // MOST_TEXTS_FOR_WORDS + 1
        texts, writers = texts[::step], writers[::step]
        split = dict(zip(map(tuple, map(words_of, texts)), range(len(texts)), strict=True))
        # Texts that differ only in their numbers, case or marks are one text.
        texts, writers = [texts[at] for at in split.values()], writers[list(split.values())]
        counts = Counter(chain.from_iterable(split))
        often = sorted(
            word
            for word, count in counts.items()
            if count >= self.fewest_writers and len(word) <= LONGEST_WORD
        )
        rows, words = numbered(texts, {word: number for number, word in enumerate(often)})
        kept, of_words = self._common(rows[words >= 0], words[words >= 0], writers, MOST_WORDS)
        renumbered = np.full(len(often) + 1, -1)
        renumbered[kept] = np.arange(len(kept))
        room = (MOST_WORDS - len(kept)) * self.pairs
        pairs, of_pairs = self._common(*pairs_of(rows, renumbered[words], len(kept)), writers, room)
        rarity = 1 + np.log(len(np.unique(writers)) / np.append(of_words, of_pairs))
        # Rounded, it does not tell how many wrote each word.
        return WordCounts(tuple(often[at] for at in kept), pairs, rarity.round(1), LENGTH_WEIGHT)

    def _common(self, rows: Ints, terms: Ints, writers: Ints, most: int) -> tuple[Ints, Ints]:
        """The commonest terms that enough people wrote, rising, and how many wrote each."""
        people = writers.max(initial=0) + 1
        uses = np.unique(terms * people + writers[rows], return_counts=True)[0]
        terms, counts = np.unique(uses // people, return_counts=True)
        commonest = np.sort(np.argsort(-counts, kind="stable")[:most])
        kept = commonest[counts[commonest] >= self.fewest_writers]
        return terms[kept], counts[kept]
