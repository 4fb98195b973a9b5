"""The default featurizer, which finds the words that many people wrote."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from sactfw.constants.text import (
    FEWEST_WRITERS_A_WORD,
    LENGTH_WEIGHT,
    LONGEST_WORD,
    MOST_TEXTS_FOR_WORDS,
    MOST_WORDS,
    WIDEST_WRITER_SHARE,
)
from sactfw.core.arrays import Ints
from sactfw.core.components import Featurizer
from sactfw.core.errors import require
from sactfw.text.words import WordCounts, pairs_of, split


@dataclass
class Words(Featurizer):
    """Counts common words and pairs of words, in any script. It needs no download."""

    fewest_writers: int = FEWEST_WRITERS_A_WORD
    """A word is kept only if so many rows have it, and with log.cluster so many
    clusters. Raise it to keep more out of the policy."""
    pairs: bool = True
    """Whether neighbouring words also count together, as "not working" does."""

    def __post_init__(self) -> None:
        usable = isinstance(self.fewest_writers, Integral) and self.fewest_writers >= 5
        require(usable, "featurizer.fewest_writers", "a whole number from 5", self.fewest_writers)

    def fit(self, texts: Sequence[str], writers: Ints, seed: int) -> WordCounts:
        step = len(texts) // MOST_TEXTS_FOR_WORDS + 1
        texts, writers = texts[::step], writers[::step]
        rows, words, distinct = split(texts)
        is_short = np.array([len(word) <= LONGEST_WORD for word in distinct], dtype=bool)[words]
        kept, of_words = self._common(rows[is_short], words[is_short], writers, MOST_WORDS)
        # In the order in which they were met, the words would spell out the first rows.
        order = np.argsort(np.array(distinct, dtype=object)[kept])
        kept, of_words = kept[order], of_words[order]
        renumbered = np.full(len(distinct), -1)
        renumbered[kept] = np.arange(len(kept))
        room = (MOST_WORDS - len(kept)) * self.pairs
        pairs, of_pairs = self._common(*pairs_of(rows, renumbered[words], len(kept)), writers, room)
        rarity = 1 + np.log(len(texts) / np.append(of_words, of_pairs))
        # Rounded, it does not tell how many rows have each word.
        return WordCounts(tuple(distinct[at] for at in kept), pairs, rarity.round(1), LENGTH_WEIGHT)

    def _common(self, rows: Ints, terms: Ints, writers: Ints, most: int) -> tuple[Ints, Ints]:
        """The commonest terms that enough people wrote, rising, and how many rows have each."""

        def counted(by: Ints) -> tuple[Ints, Ints]:
            size = by.max(initial=0) + 1
            uses = np.unique(terms.astype(np.int64) * size + by, return_counts=True)[0]
            return np.unique(uses // size, return_counts=True)

        found, counts = counted(rows)
        is_common, people = counts >= self.fewest_writers, len(np.unique(writers))
        if people < len(writers):
            # A few large clusters are sites or teams, of which a word need not reach so many.
            fewest = min(self.fewest_writers, WIDEST_WRITER_SHARE * people)
            is_common &= counted(writers[rows])[1] >= fewest
        kept = np.sort(np.argsort(-counts * is_common, kind="stable")[: min(most, is_common.sum())])
        return found[kept], counts[kept]
