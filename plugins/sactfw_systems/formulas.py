"""Random populations of units, and random functions of their covariates."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import TypeVar

import numpy as np
from scipy.special import expit, ndtr

from sactfw.plugin import Floats

Formula = Callable[[Floats], Floats]
Item = TypeVar("Item")

REFERENCE_ROWS = 20_000
SHARP: tuple[Formula, ...] = (
    lambda u: 1.0 * (u > 0),
    lambda u: np.maximum(u, 0),
    np.abs,
    lambda u: 1.0 * (np.abs(u) < 0.8),
    lambda u: np.floor(u).clip(-2, 1),
    lambda u: u.clip(-0.6, 0.6),
)
SMOOTH: tuple[Formula, ...] = (
    lambda u: np.tanh(1.5 * u),
    lambda u: expit(4 * u),
    lambda u: np.sin(1.8 * u),
    lambda u: np.exp(-(u**2)),
    lambda u: np.exp(0.7 * u.clip(-3, 3)),
    lambda u: np.sqrt(1 + 4 * u**2),
)


class Population:
    """Draws how covariates come from normal numbers, and then any number of functions of them."""

    def __init__(self, kind: str, rng: np.random.Generator) -> None:
        self.kind, self.rng, self.width = kind, rng, int(rng.integers(6, 17))
        self._factors = np.eye(self.width)
        if kind == "correlated" or (kind in ("skewed", "heavy_tailed") and rng.random() < 0.5):
            shared = rng.normal(size=(self.width, 3)) * rng.uniform(0.5, 1.2)
            covariance = shared @ shared.T + np.eye(self.width)
            sizes = np.sqrt(np.diag(covariance))
            self._factors = np.linalg.cholesky(covariance / np.outer(sizes, sizes)).T
        self._skew = rng.uniform(0.6, 1.3, self.width)
        self._on_logs = kind == "skewed" and rng.random() < 0.5
        self._moments = rng.uniform(2.5, 5)
        self._flags = 3 if kind == "interactions" and rng.random() < 0.5 else 0
        self.shares: list[Floats] = []
        """Of each level of each category. The categories are the last columns."""
        for _ in range(rng.integers(1, 3) if kind == "levels" else 0):
            sizes = np.arange(1, self.one_of([20, 50, 120, 300]) + 1) ** -rng.uniform(0, 1)
            self.shares.append(sizes / sizes.sum())
        self._reference = self.covariates(rng.standard_normal((REFERENCE_ROWS, self.dimensions)))
        numbers = self._straightened(self._reference)
        self._centre, self._scale = numbers.mean(axis=0), numbers.std(axis=0)

    @property
    def dimensions(self) -> int:
        return self.width + len(self.shares)

    def one_of(self, items: Sequence[Item]) -> Item:
        return items[int(self.rng.integers(len(items)))]

    def covariates(self, normals: Floats) -> Floats:
        x = normals[:, : self.width] @ self._factors
        if self.kind == "skewed":
            x = np.exp(self._skew * x)
        if self.kind == "heavy_tailed":
            x = x * np.exp(x**2 / (2 * self._moments))  # Tukey's h distribution.
        x[:, : self._flags] = x[:, : self._flags] > 0
        uniforms = ndtr(normals[:, self.width :]).T
        pairs = zip(self.shares, uniforms, strict=True)
        return np.column_stack([x, *(np.searchsorted(p.cumsum()[:-1], u) for p, u in pairs)])

    def signal(self) -> Formula:
        """A new function of the population's kind, with mean 0 and variance 1."""
        links = {"sharp": SHARP, "smooth": SMOOTH}.get(self.kind, SHARP + SMOOTH)
        if self.kind == "columns":
            return self._total([self._bent(self.weighted_sum(1), links) for _ in range(3)])
        if self.kind == "interactions":
            return self._total([self._interaction() for _ in range(self.rng.integers(1, 3))])
        if self.kind == "levels":
            score = self._total([self.weighted_sum(), *self._level_offsets()])
            return self.one_of([score, self._bent(score, links)])
        if self.kind == "amounts":
            return self.one_of([self.weighted_sum(), self._bent(self.weighted_sum(), links)])
        count = self.rng.integers(2, 4) if self.kind == "several" else 1
        parts = [self._bent(self.weighted_sum(), links) for _ in range(count)]
        if count > 1 and self.rng.random() < 0.5:
            first, second, *others = parts
            parts = [self._standard(lambda x: (1 + first(x)) * second(x)), *others]
        return self._total(parts)

    def weighted_sum(self, count: int | None = None) -> Formula:
        weights = np.zeros(self.width)
        count = count or self.one_of([3, 5, self.width, self.width])
        used = self.rng.choice(self.width, count, replace=False)
        weights[used] = self.rng.choice([-1, 1], count) * self.rng.uniform(0.3, 1, count)
        return self._standard(lambda x: self._numbers(x) @ weights)

    def _interaction(self) -> Formula:
        """Its mean is zero given all but one of its columns."""
        order = self.rng.permutation(self.width if not self._flags else self._flags + 3)
        shapes: list[Formula] = [np.sign, np.tanh, lambda u: u]
        factors = [(j, self.one_of(shapes)) for j in order[: self.rng.integers(2, 4)]]
        return self._standard(
            lambda x: reduce(np.multiply, (f(self._numbers(x)[:, j]) for j, f in factors))
        )

    def _level_offsets(self) -> list[Formula]:
        def offsets(column: int, count: int) -> Formula:
            values = self.one_of([self.rng.normal(size=count), self.rng.integers(0, 3, count)])
            return self._standard(lambda x: 1.5 * values[x[:, column].astype(int)])

        return [offsets(self.width + i, len(shares)) for i, shares in enumerate(self.shares)]

    def _bent(self, score: Formula, links: Sequence[Formula]) -> Formula:
        link, shift, sign = self.one_of(links), self.rng.uniform(-0.8, 0.8), self.one_of([-1, 1])
        return self._standard(lambda x: sign * link(score(x) - shift))

    def _total(self, parts: list[Formula]) -> Formula:
        weights = self.rng.uniform(0.6, 1, len(parts))
        return self._standard(lambda x: weights @ np.array([part(x) for part in parts]))

    def _standard(self, formula: Formula) -> Formula:
        values = formula(self._reference)
        centre, scale = values.mean(), values.std()
        return lambda x: (formula(x) - centre) / scale

    def _straightened(self, x: Floats) -> Floats:
        return np.log(np.abs(x[:, : self.width])) if self._on_logs else x[:, : self.width]

    def _numbers(self, x: Floats) -> Floats:
        return (self._straightened(x) - self._centre) / self._scale
