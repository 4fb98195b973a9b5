"""Free text as a policy reads it: features of each column, and a few scores made of those."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sactfw.core.arrays import Floats
from sactfw.core.model import Saved

TEXTS_AT_ONCE = 10_000


class TextFeatures(Saved, ABC):
    """What a `Featurizer` has fitted. It is saved with the policy, as a `Model` is."""

    since_format = 3

    @abstractmethod
    def transform(self, texts: Sequence[str]) -> Any:
        """Texts by features, as a NumPy array or a SciPy sparse one. A text may be empty."""


@dataclass(frozen=True, eq=False)
class TextScores(Saved):
    """Weighted sums of the text's features, which the other models take as covariates."""

    kind = "text"
    since_format = 3
    columns: tuple[str, ...]
    features: tuple[TextFeatures, ...]
    weights: tuple[Floats, ...]
    keywords: tuple[Floats, ...]
    """These four have an item for each column of text. The last two are features by scores: what
    each feature's value adds, and what its mere presence does."""
    offsets: Floats
    names: tuple[str, ...]
    """These two have an item for each score."""

    @property
    def unread(self) -> "TextScores":
        """For a rule that asks nothing of the scores, and so needs no text."""
        return TextScores((), (), (), (), np.zeros(len(self.names)), self.names)

    def of(self, texts: Sequence[Sequence[str]], rows: int) -> Floats:
        """Rows by scores, from each column's texts. Without any column, all get the offsets."""
        scores = np.tile(self.offsets, (rows, 1))
        for at, column in enumerate(texts):
            for start in range(0, len(column), TEXTS_AT_ONCE):
                part = slice(start, start + TEXTS_AT_ONCE)
                table = self.features[at].transform(column[part])
                scores[part] += weighted_sums(table, self.weights[at], self.keywords[at])
        return scores


def presence(table: Any) -> Any:
    return (table != 0).astype(np.float32)


def weighted_sums(table: Any, weights: Floats, keywords: Floats) -> Floats:
    sums = table @ weights.astype(float)
    return sums + presence(table) @ keywords.astype(float) if keywords.any() else sums
