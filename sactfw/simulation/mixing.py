"""Mixed covariates: the same problem, in which whatever matters is a weighted sum of columns."""

from dataclasses import dataclass, field

import numpy as np

from sactfw.core.arrays import Floats
from sactfw.core.components import Component
from sactfw.core.errors import require


@dataclass
class Mixable(Component):
    mix_seed: int | None = field(default=None, kw_only=True)
    """Log the covariates after a random rotation with this seed. The optimum stays the same."""

    def __post_init__(self) -> None:
        seed = self.mix_seed
        require(seed is None or seed >= 0, "system.mix_seed", "zero or more", seed)


class Rotation:
    """Between the covariates that a system's formulas take and those in its log."""

    def __init__(self, seed: int | None, examples: Floats) -> None:
        """Columns in which `examples` has only whole numbers are codes, and stay as they are."""
        self._matrix: Floats | None = None
        if seed is not None:
            mixed = np.flatnonzero((examples % 1 != 0).any(axis=0))
            # A stream of its own, as the log often has the same seed.
            normals = np.random.default_rng([seed, 1]).standard_normal((len(mixed),) * 2)
            orthogonal, triangle = np.linalg.qr(normals)
            self._matrix = np.eye(examples.shape[1])
            self._matrix[np.ix_(mixed, mixed)] = orthogonal * np.sign(np.diag(triangle))

    def logged(self, x: Floats) -> Floats:
        return x if self._matrix is None else x @ self._matrix

    def original(self, x: Floats) -> Floats:
        return x if self._matrix is None else x @ self._matrix.T
