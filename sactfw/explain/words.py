"""The common words that move a rule's decisions, whatever featurizer it reads them by.

What a unit's text adds to its net effect is regressed on the words. So a word gets no credit for
merely keeping company with another.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sactfw.constants.text import (
    FEWEST_WRITERS_A_SHOWN_WORD,
    SHOWN_WORD_POINTS,
    WEAKEST_SHOWN_WORD,
    WORDS_SHOWN,
)
from sactfw.core.arrays import Floats, Ints
from sactfw.core.rule import Rule
from sactfw.core.sample import Sample
from sactfw.text.featurizer import Words
from sactfw.text.regression import regressions


@dataclass(frozen=True)
class Word:
    word: str
    column: str
    favours_treatment: bool
    share_of_arrivals: float
    treated_with: float
    treated_without: float
    """These two are the rule's shares treated, among the arrivals with and without the word."""


def telling_words(
    rule: Rule, sample: Sample, texts: pd.DataFrame, treated: Floats, fewest_writers: int
) -> list[Word]:
    """Those for treatment and then those against, strongest first. All have the sample's rows."""
    push = _net(rule, sample.x, sample.s) - _net(rule, without_text(sample).x, sample.s)
    fewest = max(fewest_writers, FEWEST_WRITERS_A_SHOWN_WORD)
    writers = np.arange(len(sample)) if sample.cluster is None else sample.cluster
    found = []
    for name, column in texts.items() if push.any() else ():
        found += _of_column(str(name), column.tolist(), writers, fewest, push, treated)
    words: list[Word] = []
    for _, word in sorted(found, key=lambda pair: (not pair[1].favours_treatment, -pair[0])):
        alike = [each for each in words if each.favours_treatment == word.favours_treatment]
        repeats = any(set(word.word.split()) & set(each.word.split()) for each in alike)
        words += [word] * (len(alike) < WORDS_SHOWN and not repeats)
    return words


def without_text(sample: Sample) -> Sample:
    """As if every unit had the average text."""
    x = sample.x.copy()
    x[:, sample.of_text] = 0
    return replace(sample, x=x)


def _net(rule: Rule, x: Floats, s: Floats) -> Floats:
    weighed = rule.weigh(x, s)
    return (weighed.effect - weighed.cost)[:, 1:].max(axis=1)


def _of_column(
    name: str, texts: list[str], writers: Ints, fewest: int, push: Floats, treated: Floats
) -> list[tuple[float, Word]]:
    counts = Words(fewest_writers=fewest).fit(texts, writers, 0)
    features, everyone = counts.transform(texts), np.ones((len(texts), 1))
    [fit] = regressions(features, push[:, None], everyone, np.arange(len(texts)) % 2)
    has, size = (features > 0).astype(float), len(texts)
    rows, among = has.sum(axis=0), has.T @ treated
    moves = (fit.weights * features.sum(axis=0) + fit.keywords * rows) / np.sqrt(rows.clip(1))
    with_word, without = among / rows.clip(1), (treated.sum() - among) / (size - rows).clip(1)
    is_telling = (np.sign(moves) * (with_word - without) > SHOWN_WORD_POINTS) & (rows < size)
    is_telling &= np.abs(moves) > WEAKEST_SHOWN_WORD * np.abs(moves[:-1]).max(initial=0)
    return [
        (
            abs(moves[at]),
            Word(
                word,
                name,
                bool(moves[at] > 0),
                *np.round([rows[at] / size, with_word[at], without[at]], 3),
            ),
        )
        for at, word in enumerate(counts.terms)
        if is_telling[at] and word
    ]
