"""The trees of a scikit-learn or EconML forest, as plain arrays."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sactfw.core.arrays import Floats, Ints
from sactfw.core.compiled import compiled
from sactfw.core.model import Saved

# Rows times states in one pass over the trees: their sums should stay in the processor's cache.
CELLS_AT_ONCE = 8192
FEWEST_ROWS_AT_ONCE = 128


@dataclass(frozen=True, eq=False)
class Forest(Saved):
    """The mean over trees of a vector in each leaf. Nodes are numbered across all trees."""

    kind = "forest"
    roots: Ints
    feature: Ints
    """-1 at a leaf."""
    threshold: Floats
    """Values up to this go left."""
    left: Ints
    """At a leaf, its row of `leaves`."""
    right: Ints
    leaves: Floats
    width: int
    """The number of features."""
    single: bool
    """Whether features are rounded to single precision: scikit-learn does so, EconML does not."""

    @staticmethod
    def of(trees: Sequence[Any], values: Callable[[Any], Floats], *, single: bool) -> "Forest":
        """From fitted `tree_` objects. `values(tree)` is nodes by outputs."""
        sizes = [tree.node_count for tree in trees]
        roots = np.cumsum([0, *sizes[:-1]])

        def joined(name: str) -> np.ndarray:
            return np.concatenate([getattr(tree, name) for tree in trees])

        is_leaf, offset = joined("children_left") < 0, np.repeat(roots, sizes)
        left = np.where(is_leaf, np.cumsum(is_leaf) - 1, joined("children_left") + offset)
        return Forest(
            roots=roots,
            feature=np.where(is_leaf, -1, joined("feature")).astype(np.int32),
            threshold=joined("threshold"),
            left=left.astype(np.int32),
            right=np.where(is_leaf, 0, joined("children_right") + offset).astype(np.int32),
            leaves=np.concatenate([values(tree)[tree.children_left < 0] for tree in trees]),
            width=int(trees[0].n_features),
            single=single,
        )

    def __post_init__(self) -> None:
        # The compiled walk checks no index, so a damaged file must be stopped here.
        size = len(self.feature)
        splits = np.flatnonzero(self.feature >= 0)
        children = np.stack([self.left[splits], self.right[splits]])
        rows = self.left[self.feature < 0]
        if not (
            len(self.threshold) == len(self.left) == len(self.right) == size
            and ((self.roots >= 0) & (self.roots < size)).all()
            and (self.feature < self.width).all()
            and ((children > splits) & (children < size)).all()
            and ((rows >= 0) & (rows < len(self.leaves))).all()
        ):
            raise ValueError("its forest's nodes do not form trees")

    def predict(self, features: Floats) -> Floats:
        """Rows by outputs."""
        return self.predict_grid(features, np.empty((1, 0)))[0]

    def predict_grid(self, x: Floats, s: Floats) -> Floats:
        """States by rows by outputs, where the features are the columns of `x`, then of `s`."""
        if x.shape[1] + s.shape[1] != self.width:
            raise ValueError(f"the forest takes {self.width} features")
        sums = np.zeros((len(x), len(s), self.leaves.shape[1]))
        nodes = self.roots, self.feature, self.threshold, self.left, self.right, self.leaves
        step = max(FEWEST_ROWS_AT_ONCE, CELLS_AT_ONCE // max(len(s), 1))
        for start in range(0, len(x), step):
            rows = slice(start, start + step)
            compiled(_add_leaves)(*nodes, self._by_column(x[rows]), self._by_column(s), sums[rows])
        sums /= len(self.roots)
        return sums.transpose(1, 0, 2)

    def _by_column(self, values: Floats) -> Floats:
        rounded = values.astype(np.float32) if self.single else values
        return np.array(rounded.T, dtype=float, order="C")


def _add_leaves(
    roots: Ints, feature: Ints, threshold: Floats, left: Ints, right: Ints, leaves: Floats,
    x: Floats, s: Floats, sums: Floats,
) -> None:  # fmt: skip
    """Send all rows and all states down each tree together.

    A split divides either the rows or the states, so no pair of them is ever tested. Each node
    has a range of `rows` and a range of `states`, which its split reorders in place.
    """
    rows, states = np.arange(x.shape[1]), np.arange(s.shape[1])
    pending = [(np.int64(root), 0, len(rows), 0, len(states)) for root in roots[::-1]]
    while pending:
        node, row, row_end, state, state_end = pending.pop()
        while feature[node] >= 0:
            column, limit = feature[node], threshold[node]
            if column < len(x):
                cut = row
                for i in range(row, row_end):
                    item = rows[i]
                    rows[i], rows[cut] = rows[cut], item
                    cut += x[column, item] <= limit
                if row < cut < row_end:
                    pending.append((np.int64(right[node]), cut, row_end, state, state_end))
                node, row_end = (left[node], cut) if cut > row else (right[node], row_end)
            else:
                cut = state
                for i in range(state, state_end):
                    item = states[i]
                    states[i], states[cut] = states[cut], item
                    cut += s[column - len(x), item] <= limit
                if state < cut < state_end:
                    pending.append((np.int64(right[node]), row, row_end, cut, state_end))
                node, state_end = (left[node], cut) if cut > state else (right[node], state_end)
        for output in range(leaves.shape[1]):
            value = leaves[left[node], output]
            for i in range(row, row_end):
                for j in range(state, state_end):
                    sums[rows[i], states[j], output] += value
