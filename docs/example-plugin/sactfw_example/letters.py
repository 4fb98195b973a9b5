"""A featurizer: hashed runs of letters, which bear misspellings and store no word at all."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sactfw.plugin import Featurizer, Ints, TextFeatures, require


@dataclass(frozen=True)
class HashedLetters(TextFeatures):
    kind = "example.hashed_letters"
    buckets: int

    def transform(self, texts: Sequence[str]) -> Any:
        from sklearn.feature_extraction.text import HashingVectorizer

        hashing = HashingVectorizer(analyzer="char_wb", ngram_range=(3, 4), n_features=self.buckets)
        return hashing.transform(texts)


@dataclass
class Letters(Featurizer):
    """Counts runs of three and four letters, in a fixed number of buckets."""

    buckets: int = 4096
    """Few enough that no bucket belongs to one rare word."""

    def __post_init__(self) -> None:
        require(self.buckets >= 2, "featurizer.buckets", "at least 2", self.buckets)

    def fit(self, texts: Sequence[str], writers: Ints, seed: int) -> TextFeatures:
        return HashedLetters(self.buckets)
