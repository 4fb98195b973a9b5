"""Directions worth trying, from the first and second moments of residuals."""

from typing import NamedTuple

import numpy as np

from sactfw.plugin import Floats, Sample
from sactfw_learners.constants import INDEX_SCREEN_ERRORS

# In standard deviations. Beyond it a heavy tail's few rows would decide the second moments.
REACH = 3.0
BINS = 10
RIDGE = 1e-3


class Start(NamedTuple):
    excess: float
    """In noise variances: what it explains beyond chance."""
    direction: Floats


class Screen:
    """Tests the level, each effect, and the effects' slopes in the state."""

    def __init__(self, sample: Sample, z: Floats) -> None:
        assert sample.propensity is not None
        counts = sample.s[:, sample.space.levels == 0][:, :3].T
        counts = (counts - counts.mean(axis=1, keepdims=True))[np.ptp(counts, axis=1) > 0]
        surprises = (np.eye(sample.n_actions)[sample.action] - sample.propensity).T[1:]
        slopes = (counts[:, None] * surprises).reshape(-1, len(sample))
        self._parents = np.vstack([np.ones(len(sample)), surprises, slopes]).astype(np.float32)
        self._z, near = z.astype(np.float32), z.clip(-REACH, REACH)
        near -= near.mean(axis=1, keepdims=True)
        sizes, axes = np.linalg.eigh(near @ near.T / len(sample))
        self._whiten = (axes / np.sqrt(np.maximum(sizes, 0) + 0.05)).T
        self._white = (self._whiten @ near).astype(np.float32)

    def starts(self, residual: Floats, weight: Floats) -> list[Floats]:
        """Finds directions along which the residuals slope or curve, the clearest first."""
        starts: list[Start] = []
        weight, residual = self._scaled(residual, weight)
        for parent in self._parents:
            start, fitted = self._line(parent, residual, weight)
            if start:
                starts.append(start)
                residual = residual - fitted
        for parent in self._parents:
            starts += self._curves(parent * weight * residual)
        return [start.direction for start in sorted(starts, key=lambda start: -start.excess)]

    def bends(self, direction: Floats, residual: Floats, weight: Floats) -> bool:
        """Whether the residuals' means differ along the direction."""
        weight, residual = self._scaled(residual, weight)
        index = direction @ self._z
        edges = np.quantile(index[:: len(index) // 1000 + 1], np.arange(1, BINS) / BINS)
        bins = np.searchsorted(edges, index)
        pulls = self._parents * (weight * residual)
        scores = [np.bincount(bins, p) ** 2 / (np.bincount(bins, p**2) + 1e-30) for p in pulls]
        return bool(np.sum(scores, axis=1).max() > chance_bar(BINS))

    def _scaled(self, residual: Floats, weight: Floats) -> tuple[Floats, Floats]:
        weight = weight / weight.mean()
        residual = residual / max(float(np.sqrt(np.mean(weight * residual**2))), 1e-150)
        return weight.astype(np.float32), residual.astype(np.float32)

    def _line(
        self, parent: Floats, residual: Floats, weight: Floats
    ) -> tuple[Start | None, Floats]:
        design, pull = self._z * parent, weight * residual
        scores, overlap = design * pull, design @ pull
        statistic = float(overlap @ _solved(scores @ scores.T, overlap))
        if statistic <= chance_bar(len(design)):
            return None, residual
        direction = _solved((design * weight) @ design.T, overlap)
        return Start(statistic - len(design), direction), direction.astype(np.float32) @ design

    def _curves(self, pull: Floats) -> list[Start]:
        """Finds the principal Hessian directions whose curvature is beyond chance.

        By chance, the largest eigenvalue is about twice the root of the number of inputs.
        """
        white, pull = self._white, pull - pull.mean()
        sizes, axes = np.linalg.eigh((white * pull) @ white.T)
        starts = []
        for i in np.argsort(-np.abs(sizes))[:2]:
            square = (axes[:, i] @ white) ** 2
            scores = (square - square.mean()) * pull
            statistic = float(sizes[i] ** 2 / max(scores @ scores, 1e-30))
            if statistic > (2 * np.sqrt(len(white)) + INDEX_SCREEN_ERRORS / 2) ** 2 / 2:
                starts.append(Start(statistic - 2 * len(white), axes[:, i] @ self._whiten))
        return starts


def chance_bar(freedom: int) -> float:
    """A chi-squared statistic's quantile at `INDEX_SCREEN_ERRORS`, by Wilson and Hilferty."""
    share = 2 / (9 * freedom)
    return float(freedom * (1 - share + INDEX_SCREEN_ERRORS * np.sqrt(share)) ** 3)


def _solved(gram: Floats, overlap: Floats) -> Floats:
    ridge = RIDGE * np.diag(gram).astype(float) + 1e-30
    return np.linalg.solve(gram + np.diag(ridge), overlap)
