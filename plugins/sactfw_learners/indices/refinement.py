"""Gauss-Newton steps on the indices' weights, and on the knots and widths of the pieces."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from sactfw.plugin import Floats, Ints
from sactfw_learners.constants import STEP_WIDTH_AN_ERROR
from sactfw_learners.indices.inputs import Inputs
from sactfw_learners.indices.sparsity import ridge_variances
from sactfw_learners.terms.pieces import HINGES, SIDES, Piece, Shape, Table, Term, softened, times

STEPS = 8
# In noise variances: a step that gains less is the last.
SETTLED = 0.3
FIRST_WIDTH, NARROWEST, WIDEST = 0.15, 0.002, 1.0
# The standard deviations of one move of a knot and of a width's logarithm, which damp them.
KNOT_MOVE, WIDTH_MOVE = 0.4, 0.7

Knot = tuple[int, float, float]


@dataclass(frozen=True)
class Index:
    direction: Floats
    prior: Floats
    """The variance of each weight."""
    freedom: float
    """How many weights were in effect fitted."""
    gate: bool = False
    """Whether a change of regime has settled it, better than the mean could."""

    @staticmethod
    def toward(direction: Floats, inputs: Inputs) -> "Index":
        direction = inputs.normalised(direction)
        prior = direction**2 + np.mean(direction**2)
        return Index(direction, prior, (direction @ direction) ** 2 / (direction**4).sum())


@dataclass(frozen=True)
class Point:
    directions: Floats
    knots: Floats
    widths: Floats

    def penalty(self, priors: Floats) -> float:
        return float((self.directions**2 / priors).sum())


class Refiner:
    """`indices` go by their columns in the table. Coefficients are solved for at every point."""

    def __init__(
        self, table: Table, inputs: Inputs, indices: dict[int, Index], terms: list[Term]
    ) -> None:
        self.table, self.inputs, self.indices, self.terms = table, inputs, indices, terms
        pieces = list(dict.fromkeys(piece for term in terms for piece in term))
        free = {p.column for p in pieces} - {j for j, index in indices.items() if index.gate}
        self.turning = [j for j in indices if j in free]
        bending = {j for j in free if j < table.n_covariates and _is_smooth(table, j)}
        self.moving = [
            p
            for p in pieces
            if p.column in self.turning or (p.column in bending and p.shape in SIDES)
        ]
        self.knots = list(dict.fromkeys(_knot(p) for p in self.moving if p.shape in SIDES))

    def refine(self, target: Floats, weight: Floats) -> tuple[dict[int, Index], list[Term], Floats]:
        """Refines indices and knots by Gauss-Newton. Gives the indices, terms and fitted values."""
        size, count = len(self.inputs.z), len(self.knots)
        indices, root = [self.indices[j] for j in self.turning], np.sqrt(weight)
        priors = np.array([index.prior for index in indices]).reshape(-1, size)
        freedom = np.array([index.freedom for index in indices])
        point = Point(
            np.array([index.direction for index in indices]).reshape(-1, size),
            np.array([knot for _, knot, _ in self.knots]),
            np.array([width or FIRST_WIDTH for _, _, width in self.knots]),
        )
        target = target * root
        fit = self._fit(point, target, root)
        for done in range(STEPS if self.moving else 0):
            noise = max(fit.loss, 1e-12 * float(target @ target)) / len(target)
            jacobian = np.vstack([self._jacobian(point, fit) * root, fit.design])
            gram, pull = jacobian @ jacobian.T / noise, jacobian @ fit.residual / noise
            gram[np.diag_indices_from(gram)] *= 1 + 1e-8
            block = slice(point.directions.size)
            gram[block, block] += self._unit_variance(point.directions, gram[block, block].trace())
            damping = np.repeat(
                [KNOT_MOVE**-2, WIDTH_MOVE**-2, 1e-30], [count, count, len(self.terms)]
            )
            covariance = np.linalg.inv(gram + np.diag(np.append(1 / priors.ravel(), damping)))
            pull[block] -= (point.directions / priors).ravel()
            step, variance = covariance @ pull, np.maximum(np.diag(covariance), 1e-30)
            floors = self._floors(covariance)
            before, earlier = fit.loss / noise + point.penalty(priors), point
            for share in (1, 0.4, 0.1):
                trial = self._moved(point, share * step, np.minimum(floors, point.widths * 1.2))
                tried = self._fit(trial, target, root)
                if (gain := before - tried.loss / noise - trial.penalty(priors)) > -SETTLED:
                    point, fit = trial, tried
                    break
            means = earlier.directions + step[block].reshape(-1, size)
            variances = variance[block].reshape(-1, size)
            freedom = (1 - variances / priors).sum(axis=1)
            priors = np.array(
                [
                    ridge_variances(*p, self.inputs.group)
                    for p in zip(means, variances, priors, strict=True)
                ]
            ).reshape(-1, size)
            if gain < SETTLED and (done or point is earlier):
                break
        turned = dict(zip(self.turning, map(Index, point.directions, priors, freedom), strict=True))
        moved = {piece: self._placed(piece, point) for piece in self.moving}
        terms = [times((), *(moved.get(piece, piece) for piece in term)) for term in self.terms]
        return self.indices | turned, list(dict.fromkeys(terms)), (target - fit.residual) / root

    def _placed(self, piece: Piece, point: Point) -> Piece:
        if piece.shape not in SIDES:
            return piece
        i = self.knots.index(_knot(piece))
        return piece._replace(knot=float(point.knots[i]), width=float(point.widths[i]))

    def _fit(self, point: Point, target: Floats, root: Floats) -> "Fit":
        table = self.table
        raw = dict(zip(self.turning, point.directions @ self.inputs.z, strict=True))
        values, distances = {}, {}
        for piece in self.moving:
            column, shape, knot, width = self._placed(piece, point)
            distance = table.ranges.distance(column, knot, raw.get(column, table.raw[column]))
            distances[piece] = distance
            if width:
                values[piece] = softened(shape, distance, width)
            else:
                values[piece] = distance if shape == Shape.LINE else distance**2
        design = np.array([self._product(term, values, root) for term in self.terms])
        gram = design @ design.T
        beta = np.linalg.solve(gram + np.diag(1e-8 * np.diag(gram) + 1e-300), design @ target)
        return Fit(values, distances, design, beta, target - beta @ design)

    def _product(self, term: Term, values: dict[Piece, Floats], first: Floats | float) -> Floats:
        factors = (values[p] if p in values else self.table.piece(p) for p in term)
        return np.asarray(reduce(np.multiply, factors, first))

    def _jacobian(self, point: Point, fit: "Fit") -> Floats:
        """The fit's derivatives by each turning index's weights, the knots and the widths' logs."""
        table, z = self.table, self.inputs.z
        by_index = np.zeros((len(self.turning), table.rows))
        by_knot, by_width = np.zeros((2, len(self.knots), table.rows))
        for piece in self.moving:
            reach = sum(
                self._product(tuple(p for p in term if p != piece), fit.values, beta)
                for term, beta in zip(self.terms, fit.beta, strict=True)
                if piece in term
            )
            distance, width = fit.distances[piece], self._placed(piece, point).width
            slope = reach * _slope(piece.shape, distance, width, fit.values[piece])
            if piece.shape in SIDES:
                i = self.knots.index(_knot(piece))
                by_knot[i] -= slope
                by_width[i] += (
                    reach * fit.values[piece] * (piece.shape in HINGES) - slope * distance
                )
            if piece.column in self.turning:
                by_index[self.turning.index(piece.column)] += (
                    slope / table.ranges.scale[piece.column]
                )
        for slope, column, index in zip(by_index, self.turning, point.directions @ z, strict=True):
            slope *= (index > table.ranges.low[column]) & (index < table.ranges.high[column])
        return np.vstack([*(slope * z for slope in by_index), by_knot, by_width])

    def _unit_variance(self, directions: Floats, stiffness: float) -> Floats:
        """A penalty on stretching an index, which the knots and coefficients would only undo."""
        z = self.inputs.z
        stretch = np.eye(len(directions))[:, :, None] * (directions @ z @ z.T / z.shape[1])
        stretch = stretch.reshape(len(directions), directions.size)
        return (stiffness + 1e3) * stretch.T @ stretch

    def _floors(self, covariance: Floats) -> Floats:
        """Each knot's least width, from the uncertainty of a typical unit's distance to it."""
        z, size = self.inputs.z[:, :: self.table.rows // 200 + 1], len(self.inputs.z)
        floors = np.full(len(self.knots), NARROWEST)
        for i, (column, _, _) in enumerate(self.knots):
            at = len(self.turning) * size + i
            variance = covariance[at, at]
            if column in self.turning:
                block = slice(
                    self.turning.index(column) * size, (self.turning.index(column) + 1) * size
                )
                variance += np.median((z * (covariance[block, block] @ z)).sum(axis=0))
            floors[i] = np.clip(
                STEP_WIDTH_AN_ERROR * np.sqrt(max(variance, 0)), NARROWEST, FIRST_WIDTH
            )
        return floors

    def _moved(self, point: Point, step: Floats, floors: Floats) -> Point:
        ranges, count = self.table.ranges, len(self.knots)
        turns, knots, widths, _ = np.split(step, point.directions.size + count * np.arange(3))
        directions = point.directions + turns.reshape(point.directions.shape)
        directions /= (directions @ self.inputs.z).std(axis=1, keepdims=True)
        columns: Ints = np.array([column for column, _, _ in self.knots], dtype=int)
        knots = point.knots + knots.clip(-1, 1) * ranges.scale[columns]
        return Point(
            directions,
            knots.clip(ranges.low[columns], ranges.high[columns]),
            (point.widths * np.exp(widths.clip(-1, 1))).clip(floors, WIDEST),
        )


@dataclass(frozen=True)
class Fit:
    values: dict[Piece, Floats]
    distances: dict[Piece, Floats]
    design: Floats
    beta: Floats
    residual: Floats

    @property
    def loss(self) -> float:
        return float(self.residual @ self.residual)


def _knot(piece: Piece) -> Knot:
    return piece.column, piece.knot, piece.width


def _is_smooth(table: Table, column: int) -> bool:
    """Whether a column has enough values for its knots to be moved.

    Between the few values of a count or a flag there is nothing to fit a knot to.
    """
    return not table.levels[column] and len(np.unique(table.raw[column, :200])) > 20


def _slope(shape: int, distance: Floats, width: float, value: Floats) -> Floats | float:
    if shape not in SIDES:
        return 1.0 if shape == Shape.LINE else 2 * distance
    left, right = SIDES[shape]
    if shape in HINGES:
        return left + (right - left) * softened(Shape.ABOVE, distance, width)
    return (value - left) * (right - value) / (right - left) / width
