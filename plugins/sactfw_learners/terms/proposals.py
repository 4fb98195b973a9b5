"""Terms worth trying next: a parent, made from a chosen term, times one or two more pieces."""

from functools import cache, partial
from itertools import islice, pairwise

import numpy as np

from sactfw.plugin import Floats
from sactfw_learners.constants import PAIR_SCREEN_MARGIN
from sactfw_learners.terms.catalogue import Catalogue
from sactfw_learners.terms.pieces import STEPS, Piece, Shape, Table, Term, times

MOST_PARENTS = 36
MOST_CHILDREN = 14
MOST_PAIRS = 4
MOST_COVARIATE_PIECES, MOST_STATE_PIECES = 3, 2


class Proposer:
    """Screens products against residuals, under one set of row weights."""

    def __init__(self, table: Table, catalogue: Catalogue, weight: Floats) -> None:
        self.table, self.catalogue, self.weight = table, catalogue, weight.astype(np.float32)
        self._spreads: dict[Term, tuple[Floats, Floats]] = {}
        self._allowed = cache(partial(_allowed, table.n_covariates, table.action))
        self._roots: list[Term] = [(), *((piece,) for piece in table.action_pieces)]

    def propose(self, chosen: list[Term], residual: Floats) -> list[Term]:
        noise = float(np.mean(self.weight * residual**2))
        pull = (self.weight * residual / np.sqrt(noise)).astype(np.float32)
        relatives = [other for term in reversed(chosen) for other in self._relatives(term)]
        parents = list(dict.fromkeys([*self._roots, *reversed(chosen), *relatives]))[:MOST_PARENTS]
        design = self.table.design(parents, np.float32)
        pulls, masses = design * pull, design**2 * self.weight
        proposed = [
            *relatives[: MOST_PARENTS // 2],
            *self._with_new_piece(parents, pulls, masses),
            *self._with_used_piece(chosen, parents, pulls, masses),
            *self._with_pair(parents, pulls, masses),
        ]
        return [term for term in dict.fromkeys(proposed) if self._allowed(term)]

    def _relatives(self, term: Term) -> list[Term]:
        """The term with one piece left out, or with a step or the action turned over."""
        proposed = []
        for i, piece in enumerate(term):
            rest = term[:i] + term[i + 1 :]
            proposed.append(rest)
            if piece.shape in STEPS:
                proposed.append(times(rest, piece._replace(shape=sum(STEPS) - piece.shape)))
            elif piece.column == self.table.action:
                proposed += [times(rest, a) for a in self.table.action_pieces if a != piece]
        return proposed

    def _with_new_piece(self, parents: list[Term], pulls: Floats, masses: Floats) -> list[Term]:
        catalogue = self.catalogue
        new = [i for i, parent in enumerate(parents) if parent not in self._spreads]
        if new:
            means, spreads = catalogue.spreads(masses[new])
            self._spreads |= {parents[i]: (means[:, j], spreads[:, j]) for j, i in enumerate(new)}
        mean, spread = (np.column_stack([self._spreads[p][i] for p in parents]) for i in (0, 1))
        gain = (catalogue.sums(pulls) - mean * pulls.sum(axis=1)) ** 2 / spread
        net = gain - catalogue.novelty[:, None]
        best = np.maximum.reduceat(net, catalogue.starts[:-1], axis=0)
        proposed: list[Term] = []
        for column, parent in _largest(best, 3 * MOST_CHILDREN, 0.0):
            if len(proposed) >= 3 * MOST_CHILDREN:
                break
            pieces, start = catalogue.by_column[column], catalogue.starts[column]
            piece = pieces[int(net[start : start + len(pieces), parent].argmax())]
            if self._allowed(times(parents[parent], piece)):
                base = parents[parent]
                proposed += [times(base, piece), times(base, pieces[0]), base]
        return proposed

    def _with_used_piece(
        self, chosen: list[Term], parents: list[Term], pulls: Floats, masses: Floats
    ) -> list[Term]:
        table = self.table
        counts = table.numeric(range(table.n_covariates, table.action))
        lines = [table.line(j, shape) for j in counts for shape in (Shape.LINE, Shape.SQUARE)]
        used = list(dict.fromkeys([*table.action_pieces, *lines, *(p for t in chosen for p in t)]))
        values = table.design([(piece,) for piece in used], np.float32)
        gain = _centred_gain(values, pulls, masses)
        proposed = (times(parents[j], used[i]) for i, j in _largest(gain, 4 * MOST_CHILDREN, 0.5))
        return list(islice(filter(self._allowed, proposed), MOST_CHILDREN))

    def _with_pair(self, parents: list[Term], pulls: Floats, masses: Floats) -> list[Term]:
        """Proposes parents times a pair of covariates.

        A product of two covariates can matter though neither does alone.
        """
        table, (lines, values) = self.table, self.catalogue.lines
        if len(lines) < 2:
            return []
        bar = 2 * np.log(len(lines) ** 2 / 2) + PAIR_SCREEN_MARGIN
        plain = [i for i, p in enumerate(parents) if not p or p[0].column >= table.n_covariates]
        proposed = []
        upper = np.triu(np.ones((len(lines),) * 2, np.float32), 1)
        for i in plain[: len(self._roots) + (4 if len(lines) < 30 else 0)]:
            gain = ((values * pulls[i]) @ values.T) ** 2 / max(masses[i].sum(), 1e-30)
            for j, k in _largest(upper * gain, MOST_PAIRS, bar):
                proposed.append(times(parents[i], lines[j], lines[k]))
        return proposed


def _allowed(n_covariates: int, action: int, term: Term) -> bool:
    covariates = sum(piece.column < n_covariates for piece in term)
    actions = sum(piece.column == action for piece in term)
    return (
        covariates <= MOST_COVARIATE_PIECES
        and actions <= 1
        and len(term) - covariates - actions <= MOST_STATE_PIECES
        and not any(_redundant(a, b) for a, b in pairwise(term))
    )


def _redundant(a: Piece, b: Piece) -> bool:
    """Whether two pieces may not stand in one term.

    Powers of one column extrapolate wildly, so only a step may share a column.
    """
    return a.column == b.column and (a.shape == b.shape or not {a.shape, b.shape} & set(STEPS))


def _centred_gain(values: Floats, pulls: Floats, masses: Floats) -> Floats:
    total = np.maximum(masses.sum(axis=1), 1e-30)
    mean, squares = values @ masses.T / total, values**2 @ masses.T
    spread = squares - mean**2 * total
    spread = np.where(spread > 1e-4 * squares, spread, np.inf)
    return (values @ pulls.T - mean * pulls.sum(axis=1)) ** 2 / spread


def _largest(scores: Floats, count: int, bar: float) -> list[tuple[int, int]]:
    above = np.flatnonzero(scores > bar)
    order = above[np.argsort(-scores.flat[above], kind="stable")[:count]]
    return [divmod(i, scores.shape[1]) for i in order.tolist()]
