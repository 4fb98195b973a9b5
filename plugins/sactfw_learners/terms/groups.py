"""Families of small terms, which no search could pick out one by one but which add up."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from sactfw.plugin import Floats
from sactfw_learners.constants import FAMILY_ADMISSION_ERRORS, LINEAR_TERMS_FLOOR, MAIN_EFFECT_FLOOR
from sactfw_learners.terms.catalogue import Catalogue, common_levels
from sactfw_learners.terms.pieces import Piece, Shape, Table, Term, times

MOST_FACTORS = 6
MOST_PAIRED = 10
MOST_LEVELS = 100
MOST_TERMS = 700


class Group(NamedTuple):
    """Terms whose coefficients share one prior variance."""

    terms: list[Term]
    floor: float = 0.0
    """The least share of a coefficient's evidence that shrinkage leaves."""


def groups_for(
    table: Table, catalogue: Catalogue, chosen: list[Term], residual: Floats, weight: Floats
) -> list[Group]:
    """The chosen terms, their variation over states, and the families that the residuals favour."""
    actions = table.action_pieces
    treated = actions[1:]
    counts = table.numeric(range(table.n_covariates, table.action))
    lines: list[Term] = [(table.line(j),) for j in counts]
    curves: list[list[Term]] = [[(table.line(j),), (table.line(j, Shape.SQUARE),)] for j in counts]
    polynomials: list[list[Term]] = [[()], *curves, _pairs(lines[:4])]
    groups = [Group([term]) for term in chosen[1:]]
    groups += [Group([(a,)], MAIN_EFFECT_FLOOR) for a in treated if (a,) not in chosen]
    factors = (tuple(p for p in term if p.column < table.n_covariates) for term in chosen)
    for factor in list(dict.fromkeys(factors))[:MOST_FACTORS]:
        for polynomial in polynomials:
            terms = [times(factor, *b) for b in polynomial if factor or b]
            groups += [Group(_under(terms, [a])) for a in actions]
            groups.append(Group(terms))
    covariates: list[Term] = [(table.line(j),) for j in table.numeric(range(table.n_covariates))]
    groups.append(Group(_under(covariates, treated), LINEAR_TERMS_FLOOR))
    groups.append(Group(covariates, LINEAR_TERMS_FLOOR))
    groups += _admitted(table, _families(table, catalogue, chosen, lines), residual, weight, groups)
    return [group for group in groups if group.terms]


def _families(
    table: Table, catalogue: Catalogue, chosen: list[Term], lines: list[Term]
) -> list[list[Term]]:
    numeric = table.numeric(range(table.n_covariates))
    used = {piece.column for term in chosen for piece in term}
    leading = sorted(numeric, key=lambda column: column not in used)[:MOST_PAIRED]
    covariates: list[Term] = [(table.line(j),) for j in leading]
    bends: list[Term] = [
        (Piece(j, Shape.VEE, float(table.ranges.fill[j] + side * table.ranges.scale[j])),)
        for j in leading
        for side in (-1, 0, 1)
    ]
    families: list[list[Term]] = [
        bends,
        _pairs(covariates),
        [times(x, *b) for x in covariates for b in lines],
        [(p,) for p in catalogue.pieces if p.shape == Shape.MISSING],
    ]
    for column in np.flatnonzero(table.levels[:-1]).tolist():
        families.append([(piece,) for piece in common_levels(table, column, MOST_LEVELS)])
    for column in range(table.n_covariates, table.action):
        families.append([(p,) for p in catalogue.pieces if p[:2] == (column, Shape.ABOVE)])
    return [family for family in families if family]


def _admitted(
    table: Table, families: list[list[Term]], residual: Floats, weight: Floats, fitted: list[Group]
) -> list[Group]:
    pull, scored = weight * residual, []
    # A power of two changes no digit, and keeps squares within single precision in any unit.
    pull = np.ldexp(pull, -np.frexp(np.abs(pull).max())[1]).astype(np.float32)
    parts: list[tuple[list[Piece], Floats]] = [([], pull - pull.mean())]
    for action in table.action_pieces[1:]:
        taken = table.piece(action)
        parts.append(([action], pull * (taken - np.float32(np.average(taken, weights=weight)))))
    for family in families:
        design = table.design(family, np.float32)
        design -= (design @ weight.astype(np.float32))[:, None] / np.float32(weight.sum())
        squares = design**2
        for under, part in parts:
            scores = (design @ part) ** 2 / np.maximum(squares @ part**2, 1e-30)
            evidence = (scores.sum() - len(family)) / np.sqrt(2 * len(family))
            scored.append((evidence, _under(family, under) if under else family))
    room, admitted = MOST_TERMS - sum(len(group.terms) for group in fitted), []
    for evidence, terms in sorted(scored, key=lambda pair: -pair[0]):
        if evidence > FAMILY_ADMISSION_ERRORS and len(terms) <= room:
            admitted.append(Group(terms))
            room -= len(terms)
    return admitted


def _under(terms: list[Term], actions: list[Piece]) -> list[Term]:
    return [times(term, action) for action in actions for term in terms]


def _pairs(terms: list[Term]) -> list[Term]:
    return [times(a, *b) for a, b in combinations(terms, 2)]
