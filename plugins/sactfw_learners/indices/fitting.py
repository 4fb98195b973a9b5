"""From a model in single columns to one with indices, where a cheap test says that they help."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sactfw.plugin import Floats, Model, Sample
from sactfw_learners.constants import MANY_COVARIATES, SAME_INDEX_CORRELATION
from sactfw_learners.indices.columns import derive
from sactfw_learners.indices.gate import find_gate
from sactfw_learners.indices.inputs import Inputs
from sactfw_learners.indices.refinement import Index, Refiner
from sactfw_learners.indices.starts import Screen
from sactfw_learners.single_index import OnDerived, Scored, Scores
from sactfw_learners.terms.fitting import Fitted, Selection, TermFitter
from sactfw_learners.terms.pieces import SIDES, Piece, Table, Term, times

MOST_INDICES = 6
SWEEPS, ROUNDS = 4, 8

Refit = Callable[[TermFitter, Selection], Fitted]


def with_indices(sample: Sample, plain: Fitted, refit: Refit) -> Model | None:
    """Fits a model with weighted sums of covariates as more columns, or None if it finds none.

    `refit` fits a model of `plain`'s kind, going on from the terms found here.
    """
    width, table = sample.x.shape[1], Table(sample, plain.model.ranges)
    target, weight = plain.working(sample)
    missed = _residual(table, plain.terms, target, weight)
    of_state = [term for term in plain.terms if all(piece.column >= width for piece in term)]
    whole = _residual(table, of_state, target, weight)
    derived, rows = derive(sample, plain)
    inputs = Inputs.of(rows, derived, width)
    if not len(inputs.z):
        return None
    inputs = inputs.likeliest(rows, weight * whole, plain.terms)
    screen, indices = Screen(rows, inputs.z), Indices(inputs, rows.x.shape[1])
    if gate := None if plain.noise.is_even else find_gate(rows, inputs, missed):
        indices.by_column[indices.first] = gate
    else:
        starts = screen.starts(whole, weight)
        used = {piece.column for term in plain.terms for piece in term if piece.column < width}
        if not (
            (starts and len(used) >= MANY_COVARIATES)
            or screen.starts(missed, weight)
            or any(screen.bends(direction, missed, weight) for direction in starts)
        ):
            return None
        indices.add(starts or screen.starts(missed, weight))
    selection = _sweeps(
        replace(rows, reward=target), weight, not plain.noise.is_even, indices, screen
    )
    fitter = indices.fitter(rows)
    final = refit(fitter, _on_table(selection, fitter.table))
    return OnDerived(derived, Scored(indices.scores, final.model))


class Indices:
    """They take the columns from `first` on. One that is not in use is all zeros."""

    def __init__(self, inputs: Inputs, first: int) -> None:
        self.inputs, self.first = inputs, first
        self.by_column: dict[int, Index] = {}

    @property
    def scores(self) -> Scores:
        directions = np.zeros((MOST_INDICES, len(self.inputs.z)))
        for column, index in self.by_column.items():
            directions[column - self.first] = index.direction
        return self.inputs.weighted(directions)

    def fitter(self, rows: Sample) -> TermFitter:
        fitter = TermFitter(self.scores.extend_sample(rows), len(rows), ROUNDS, 0)
        fitter.table.fitted = {column: index.freedom for column, index in self.by_column.items()}
        return fitter

    def add(self, directions: list[Floats]) -> bool:
        """Adds an index for each new direction while there is room. Says whether it added any."""
        before = len(self.by_column)
        for direction in directions:
            free = [
                j for j in range(self.first, self.first + MOST_INDICES) if j not in self.by_column
            ]
            new = Index.toward(direction, self.inputs)
            if free and self._is_new(new):
                self.by_column[free[0]] = new
        return len(self.by_column) > before

    def prune(self, terms: list[Term]) -> list[Term]:
        """Drops those that no term uses, or that have met an earlier one, and their terms."""
        used, earlier = {piece.column for term in terms for piece in term}, self.by_column
        self.by_column = {}
        for column, index in earlier.items():
            if index.gate or (column in used and self._is_new(index)):
                self.by_column[column] = index
        gone = earlier.keys() - self.by_column.keys()
        return [term for term in terms if not any(piece.column in gone for piece in term)]

    def _is_new(self, index: Index) -> bool:
        z = self.inputs.z
        along = z @ (index.direction @ z) / z.shape[1]
        return all(
            abs(old.direction @ along) < SAME_INDEX_CORRELATION for old in self.by_column.values()
        )


def _sweeps(
    rows: Sample, weight: Floats, weighted: bool, indices: Indices, screen: Screen
) -> Selection:
    """Searches for terms, turns the indices, and looks for new ones, until it finds none."""
    target = rows.reward
    selection: Selection | None = None
    for sweep in range(SWEEPS):
        fitter = indices.fitter(rows)
        start = _on_table(selection, fitter.table) if selection else None
        if weighted:
            selection = fitter.find(True, start)
        else:
            terms: list[Term] = start.terms if start else []
            selection = Selection(*fitter.search(target, weight, terms, 5, deep=not start), weight)
        refiner = Refiner(fitter.table, indices.inputs, indices.by_column, selection.terms)
        indices.by_column, terms, fitted = refiner.refine(target, selection.weight)
        selection = replace(selection, terms=indices.prune(terms), fitted=fitted)
        grew = sweep < SWEEPS - 1 and indices.add(screen.starts(target - fitted, selection.weight))
        if not grew and (sweep or not refiner.turning):
            break
    assert selection
    return selection


def _residual(table: Table, terms: list[Term], target: Floats, weight: Floats) -> Floats:
    design = table.design(terms)
    weighted = design * weight
    return target - np.linalg.lstsq(weighted @ design.T, weighted @ target)[0] @ design


def _on_table(selection: Selection, table: Table) -> Selection:
    """Centres the terms' lines anew.

    A line's origin is its column's median, which moved when the index turned.
    """

    def centred(piece: Piece) -> Piece:
        moved = piece.column in table.fitted and piece.shape not in SIDES
        return table.line(piece.column, piece.shape) if moved else piece

    terms = (times((), *map(centred, term)) for term in selection.terms)
    return replace(selection, terms=list(dict.fromkeys(terms)))
