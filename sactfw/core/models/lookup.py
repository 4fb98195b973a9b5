"""Small LightGBM trees, evaluated without it where that is quicker. The sums are the same.

On many rows every split is tested on a whole column, and the answers are the bits of a byte that
names the leaf. A few rows walk down in plain Python, which costs less than a call to the library.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sactfw.core.arrays import Floats

MOST_SPLITS = 8
ROWS_AT_ONCE = 16_384
# LightGBM's decision types for numbers. A column that had no missing values reads them as zero.
_MISSING_IS_ZERO, _MISSING_LEFT, _MISSING_RIGHT = (0, 2), 10, 8
# LightGBM reads numbers up to this size as zero.
_TINY = float(np.float32(1e-35))


class _Split(NamedTuple):
    column: int
    threshold: float
    above: bool
    """Whether it asks `>` or `<=`. A missing value answers no to both."""
    yes: int
    no: int
    """The next split, which comes later, or ~i for leaf i."""


@dataclass(frozen=True, eq=False)
class _Tree:
    splits: list[_Split]
    leaves: list[float]

    def walk(self, row: list[float]) -> float:
        at = 0 if self.splits else ~0
        while at >= 0:
            column, threshold, above, yes, no = self.splits[at]
            at = yes if (row[column] > threshold if above else row[column] <= threshold) else no
        return self.leaves[~at]

    @cached_property
    def table(self) -> Floats:
        """The value for each set of answers, of which the first is the highest bit."""
        answers = np.arange(2 ** len(self.splits))
        at = np.full(len(answers), 0 if self.splits else ~0)
        for node, split in enumerate(self.splits):
            ahead = np.where(answers & (len(answers) >> (node + 1)), split.yes, split.no)
            at = np.where(at == node, ahead, at)
        return np.array(self.leaves)[~at]


@dataclass(frozen=True, eq=False)
class Lookup:
    trees: list[_Tree]
    width: int

    @staticmethod
    def of(text: str) -> "Lookup | None":
        """None unless the model is a plain sum of small trees that split only numbers."""
        body, end, _ = text.partition("end of trees")
        try:
            head, *parts = map(_fields, body.split("\nTree="))
            if not end or head["num_tree_per_iteration"] != "1" or "average_output" in head:
                return None
            return Lookup(list(map(_tree, parts)), int(head["max_feature_idx"]) + 1)
        except (KeyError, ValueError):  # Damaged text too is for LightGBM to judge.
            return None

    def by_rows(self, features: Floats) -> Floats:
        totals = []
        for row in features.tolist():
            total = 0.0
            for tree in self.trees:  # The built-in sum rounds otherwise from Python 3.12 on.
                total += tree.walk(row)
            totals.append(total)
        return np.array(totals)

    def by_columns(self, features: Floats) -> Floats:
        total = np.zeros(len(features))
        used = {split.column for tree in self.trees for split in tree.splits}
        for start in range(0, len(features), ROWS_AT_ONCE):
            rows = slice(start, start + ROWS_AT_ONCE)
            columns, part = {j: features[rows, j].copy() for j in used}, total[rows]
            for tree in self.trees:
                answers = np.zeros(len(part), dtype=np.uint8)
                for column, threshold, above, _, _ in tree.splits:
                    compare = np.greater if above else np.less_equal
                    answers += answers
                    answers += compare(columns[column], threshold).view(np.uint8)
                part += tree.table.take(answers)
        return total


def _fields(text: str) -> dict[str, str]:
    return dict(line.partition("=")[::2] for line in text.splitlines())


def _tree(fields: dict[str, str]) -> _Tree:
    columns, kinds, lefts, rights = (
        [int(word) for word in fields[key].split()]
        for key in ("split_feature", "decision_type", "left_child", "right_child")
    )
    plain = {*kinds} <= {*_MISSING_IS_ZERO, _MISSING_LEFT, _MISSING_RIGHT}
    if not plain or len(kinds) > MOST_SPLITS or fields.get("is_linear", "0") != "0":
        raise ValueError("no small tree on numbers")
    thresholds, leaves = (
        [float(word) for word in fields[key].split()] for key in ("threshold", "leaf_value")
    )
    return _Tree(list(map(_split, columns, thresholds, kinds, lefts, rights)), leaves)


def _split(column: int, threshold: float, kind: int, left: int, right: int) -> _Split:
    if abs(threshold) <= _TINY:
        threshold = _TINY if threshold >= 0 else math.nextafter(-_TINY, -1)
    if kind == _MISSING_LEFT or (kind in _MISSING_IS_ZERO and threshold >= 0):
        return _Split(column, threshold, True, right, left)
    return _Split(column, threshold, False, left, right)
