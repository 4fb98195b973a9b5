"""Small LightGBM trees as lookup tables, which on many rows are quicker than walking each down.

Every split is tested on a whole column. The answers are the bits of a byte that names the leaf.
"""

import math
from dataclasses import dataclass

import numpy as np

from sactfw.core.arrays import Floats

MOST_SPLITS = 8
ROWS_AT_ONCE = 16_384
# LightGBM's decision types for numbers. A column that had no missing values reads them as zero.
_MISSING_IS_ZERO, _MISSING_LEFT, _MISSING_RIGHT = (0, 2), 10, 8
# LightGBM reads numbers up to this size as zero.
_TINY = float(np.float32(1e-35))


@dataclass(frozen=True, eq=False)
class _Tree:
    tests: list[tuple[np.ufunc, int, float]]
    """A comparison, a column and a threshold. Each is false for a missing value."""
    values: Floats
    """By the tests' answers, of which the first is the highest bit."""


@dataclass(frozen=True, eq=False)
class Lookup:
    trees: list[_Tree]
    width: int

    @staticmethod
    def of(text: str) -> "Lookup | None":
        """None unless the model is a plain sum of small trees that split only numbers."""
        head, *parts = (_fields(own) for own in text.partition("end of trees")[0].split("\nTree="))
        if head.get("num_tree_per_iteration") != "1" or "average_output" in head:
            return None
        trees = [tree for part in parts if (tree := _tree(part))]
        return Lookup(trees, int(head["max_feature_idx"]) + 1) if len(trees) == len(parts) else None

    def predict(self, features: Floats) -> Floats:
        total = np.zeros(len(features))
        used = {column for tree in self.trees for _, column, _ in tree.tests}
        for start in range(0, len(features), ROWS_AT_ONCE):
            rows = slice(start, start + ROWS_AT_ONCE)
            columns, part = {j: features[rows, j].copy() for j in used}, total[rows]
            for tree in self.trees:
                answers = np.zeros(len(part), dtype=np.uint8)
                for compare, column, threshold in tree.tests:
                    answers += answers
                    answers += compare(columns[column], threshold).view(np.uint8)
                part += tree.values.take(answers)
        return total


def _fields(text: str) -> dict[str, str]:
    return dict(line.partition("=")[::2] for line in text.splitlines())


def _tree(fields: dict[str, str]) -> _Tree | None:
    columns, kinds, lefts, rights = (
        [int(word) for word in fields[key].split()]
        for key in ("split_feature", "decision_type", "left_child", "right_child")
    )
    plain = {*kinds} <= {*_MISSING_IS_ZERO, _MISSING_LEFT, _MISSING_RIGHT}
    if not plain or len(kinds) > MOST_SPLITS or fields.get("is_linear", "0") != "0":
        return None
    answers, tests = np.arange(2 ** len(kinds)), list[tuple[np.ufunc, int, float]]()
    # A node comes after its parent, and leaf i is written as ~i.
    at = np.full(len(answers), 0 if kinds else ~0)
    for node, threshold in enumerate(map(float, fields["threshold"].split())):
        kind, yes, no = kinds[node], lefts[node], rights[node]
        if abs(threshold) <= _TINY:
            threshold = _TINY if threshold >= 0 else math.nextafter(-_TINY, -1)
        if kind == _MISSING_LEFT or (kind in _MISSING_IS_ZERO and threshold >= 0):
            tests.append((np.greater, columns[node], threshold))
            yes, no = no, yes
        else:
            tests.append((np.less_equal, columns[node], threshold))
        at = np.where(at == node, np.where(answers & (len(answers) >> node + 1), yes, no), at)
    return _Tree(tests, np.array(fields["leaf_value"].split(), dtype=float)[~at])
