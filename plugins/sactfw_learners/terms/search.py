"""Finds the few terms that the data clearly support."""

from collections import Counter

import numpy as np

from sactfw.plugin import Floats
from sactfw_learners.constants import FEWEST_ROWS_A_PIECE, INDEX_FREEDOM_COST, PIECE_COST, TERM_COST
from sactfw_learners.terms.catalogue import Catalogue, novelty
from sactfw_learners.terms.pieces import HINGES, SIDES, STEPS, Piece, Table, Term, times
from sactfw_learners.terms.products import hidden_products
from sactfw_learners.terms.proposals import Proposer
from sactfw_learners.terms.stepwise import stepwise

MOST_TERMS = 40
# Consecutive rows whose noise may be shared.
RUN = 16
UNSUPPORTED = 1e9
JUMPS = {shape: right - left for shape, (left, right) in SIDES.items() if shape not in HINGES}


def search(
    table: Table,
    catalogue: Catalogue,
    target: Floats,
    weight: Floats,
    start: list[Term],
    rounds: int,
    deep: bool = False,
) -> tuple[list[Term], Floats]:
    """The terms, the constant first, and their fitted values, going on from the terms `start`.

    A deep search also looks for hidden products, until a round finds none.
    """
    weight = weight / weight.mean()
    level, root = np.average(target, weights=weight), np.sqrt(weight)
    unit = np.sqrt(np.mean(weight * (target - level) ** 2))
    if not catalogue.pieces or unit <= 1e-12 * abs(level):
        return [()], np.full(table.rows, level)
    target, proposer = (target - level) / unit, Proposer(table, catalogue, weight)
    terms, fitted = _select(table, start or [()], [], target, root, target)
    for _ in range(rounds):
        residual, earlier = target - fitted, set(terms)
        if len(terms) >= MOST_TERMS or np.mean(weight * residual**2) < 1e-7:
            break
        hidden = hidden_products(table, residual, weight) if deep else []
        deep, offered = bool(hidden), dict.fromkeys([*proposer.propose(terms, residual), *hidden])
        proposed = [term for term in offered if term not in earlier]
        terms, fitted = _select(table, terms, proposed, target, root, residual)
        if set(terms) == earlier:
            break
    return terms, level + unit * fitted


def _select(
    table: Table,
    terms: list[Term],
    proposed: list[Term],
    target: Floats,
    root: Floats,
    residual: Floats,
) -> tuple[list[Term], Floats]:
    pool = [*terms, *proposed]
    design = table.design(pool)
    design *= root
    gram, scaled = design @ design.T, root * target
    costs = _costs(table, pool, len(terms))
    if proposed:
        costs *= _noise_ratio(design, np.diag(gram), root * residual)
    if soft := [i for i, term in enumerate(pool) for piece in term if piece.width]:
        costs[soft] += UNSUPPORTED * (_effective_rows(design[soft]) < FEWEST_ROWS_A_PIECE / 2)
    chosen, beta = stepwise(
        gram, design @ scaled, float(scaled @ scaled), table.rows, costs, list(range(len(terms)))
    )
    fitted = beta @ design[chosen] / root
    return _with_exact_steps(table, [pool[i] for i in chosen], beta, fitted, target, root**2)


def _effective_rows(design: Floats) -> Floats:
    """How many rows each term rests on.

    Where soft pieces barely overlap, a huge coefficient can fit one row and ruin the next.
    """
    squares = design**2
    return squares.sum(axis=1) / np.maximum(squares.max(axis=1), 1e-300)


def _noise_ratio(design: Floats, sizes: Floats, errors: Floats) -> Floats:
    """How much more than average each term is exposed to noise, at least 1.

    It may live where the noise is large, or follow the state while neighbours share their waits.
    """
    scores = np.zeros((len(design), len(errors) + -len(errors) % RUN), np.float32)
    np.multiply(design, errors, out=scores[:, : len(errors)], casting="same_kind")
    runs = (scores.reshape(-1, RUN) @ np.ones(RUN, np.float32)).reshape(len(design), -1)
    runs -= runs.mean(axis=1, keepdims=True)
    exposure = np.maximum(np.einsum("ij,ij->i", scores, scores), np.einsum("ij,ij->i", runs, runs))
    return np.maximum(exposure / np.maximum(sizes * np.mean(errors**2), 1e-30), 1.0)


def _costs(table: Table, pool: list[Term], n_chosen: int) -> Floats:
    """What each term of the pool must explain to be chosen, in noise variances.

    A piece is paid for once: by the only term that has it, or by the first to bring it.
    """

    def family(piece: Piece) -> tuple[float, ...]:
        return (piece.column, piece.knot, piece.width) if piece.shape in STEPS else piece

    uses = Counter(family(piece) for term in pool[:n_chosen] for piece in term)
    columns = Counter(column for term in pool[:n_chosen] for column in {p.column for p in term})
    costs = np.zeros(len(pool))
    for i, term in enumerate(pool[1:], start=1):
        unpaid = [piece for piece in term if uses[family(piece)] <= (i < n_chosen)]
        costs[i] = TERM_COST + PIECE_COST * len(term) + sum(novelty(p, table) for p in unpaid)
        if table.fitted:
            brought = {p.column for p in term if columns[p.column] <= (i < n_chosen)}
            costs[i] += INDEX_FREEDOM_COST * sum(table.fitted.get(column, 0) for column in brought)
    return costs


def _with_exact_steps(
    table: Table, terms: list[Term], beta: Floats, fitted: Floats, target: Floats, weight: Floats
) -> tuple[list[Term], Floats]:
    """Move each covariate's step from the edge of a bin to where it fits best."""
    weight = weight / max(float(np.mean(weight * (target - fitted) ** 2)), 1e-12)
    steps = {(p.column, p.knot) for t in terms for p in t if p.shape in JUMPS and not p.width}
    for column, knot in sorted(step for step in steps if step[0] < table.n_covariates):
        jump = np.zeros(table.rows)
        sides = {Piece(column, shape, knot): size for shape, size in JUMPS.items()}
        for term, coefficient in zip(terms, beta, strict=True):
            for piece in sides.keys() & set(term):
                rest = tuple(other for other in term if other != piece)
                jump += sides[piece] * coefficient * table.design([rest])[0]
        before = table.piece(Piece(column, STEPS[0], knot))
        low = target - fitted + jump * before
        best = _best_knot(table, column, knot, weight * jump * (jump - 2 * low))
        fitted = fitted + jump * (table.piece(Piece(column, STEPS[0], best)) - before)
        moved = {piece: piece._replace(knot=best) for piece in sides}
        terms = [times((), *(moved.get(piece, piece) for piece in term)) for term in terms]
    return list(dict.fromkeys(terms)), fitted


def _best_knot(table: Table, column: int, knot: float, loss_if_above: Floats) -> float:
    """Moves a knot to its posterior median, unless it is near that already.

    `loss_if_above` is each row's loss in noise variances.
    """
    values, order = table.ordered(column)
    loss = -np.cumsum(loss_if_above[order])[:-1]
    loss[values[1:] == values[:-1]] = np.inf
    loss[: FEWEST_ROWS_A_PIECE - 1] = loss[len(loss) - FEWEST_ROWS_A_PIECE + 1 :] = np.inf
    if np.isinf(loss).all():
        return knot
    belief = np.cumsum(np.exp(np.maximum(loss.min() - loss, -100) / 2))
    low, middle, high = np.searchsorted(belief, belief[-1] * np.array([0.25, 0.5, 0.75]))
    if values[low] <= knot < values[high + 1]:
        return knot
    return float(values[middle] + values[middle + 1]) / 2
