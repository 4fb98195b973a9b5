"""A pilot's decisions: a share of them is drawn evenly among the feasible actions."""

import hashlib
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.errors import SactError, require
from sactfw.core.rule import first_feasible_instead
from sactfw.core.schema import Schema
from sactfw.io.cells.frames import to_table
from sactfw.io.cells.table import Notation, Table
from sactfw.io.keys import numbered
from sactfw.io.logs.encoding import Encoded
from sactfw.io.logs.proposals import read_proposed

ROWS_IN_SEED = 1000
# Calls with fewer rows may hold the same values, and need something more to get their own draws.
SHORT_CALL_ROWS = 30


@dataclass(frozen=True)
class Exploring:
    share: float | None = None
    follow: str | None = None
    """The column of proposals that take the rule's place."""
    seed: int | None = None

    def __post_init__(self) -> None:
        share, seed = self.share, self.seed
        is_share = isinstance(share, Real) and not isinstance(share, bool) and 0 <= share <= 1
        require(share is None or is_share, "explore", "a share from 0 to 1, such as 0.1", share)
        is_seed = seed is None or (isinstance(seed, Integral) and seed >= 0)
        require(is_seed, "seed", "a whole number from 0", seed)
        named = isinstance(self.follow, str | None)
        require(named, "follow", "the name of a column", type(self.follow).__name__)
        if self.follow is not None and share is None:
            raise SactError("follow names the proposals that a pilot follows. Add explore=0.1.")

    def generator(self, rows: Encoded, cells: str = "", turn: int = 0) -> np.random.Generator:
        """Seeds a random generator from the seed and the rows' values.

        Other rows get other draws, also with the same seed. `cells` tells a few rows apart.
        """
        if self.seed is None:
            return np.random.default_rng()
        content = np.nan_to_num(rows.values[:ROWS_IN_SEED]).astype("<f4").tobytes() + cells.encode()
        digest = int.from_bytes(hashlib.sha256(content).digest()[:16])
        return np.random.default_rng([self.seed, turn, digest])

    def probabilities(self, of_rule: Floats, feasible: Bools, frame: Any, schema: Schema) -> Floats:
        """Mixes the rule, or the proposals, with an even draw. Gives rows by actions."""
        if self.follow is not None:
            by_number = self.follow.isdecimal() and schema.settings.get("header") is False
            follow = numbered(int(self.follow)) if by_number else self.follow
            if not isinstance(frame, Table):
                frame = to_table(frame, Notation.of({}, schema.hints), [follow], only=True)
            proposed = read_proposed(frame.column(follow, "follow"), schema.actions)
            of_rule = first_feasible_instead(np.eye(len(schema.actions))[proposed], feasible)
        share = self.share or 0.0
        evenly = feasible / feasible.sum(axis=1, keepdims=True)
        # Rounded, so that a file holds 0.05 and not 0.050000000000000044.
        return ((1 - share) * of_rule + share * evenly).round(15)


def drawn(probabilities: Floats, generator: np.random.Generator) -> Ints:
    bounds = probabilities.cumsum(axis=1)
    return (bounds > generator.random((len(bounds), 1)) * bounds[:, -1:]).argmax(axis=1)
