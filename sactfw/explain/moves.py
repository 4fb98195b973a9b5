"""Small changes to a card or a tree. Each names a place, so that two can be made in turn."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from sactfw.core.conditions import Condition
from sactfw.core.models.simple import Branch
from sactfw.explain.card import Card
from sactfw.explain.questions import comparison_in, with_limit

Limits = Mapping[int, Sequence[float]]
"""By feature, the limits that a question may have, in order."""
CardMove = Callable[[Card], Card]
TreeMove = Callable[[Branch], Branch]
Path = tuple[int, ...]


def point_moves(card: Card) -> Iterator[CardMove]:
    """A line gets a point more or less for one action."""
    lines, actions = card.points.shape
    for line, action, step in product(range(lines), range(1, actions), (-1, 1)):
        yield partial(_more_points, line, action, step)


def line_moves(card: Card, limits: Limits, size: int) -> Iterator[CardMove]:
    """A line's limit moves by so many places."""
    for line, step in product(range(len(card.lines)), (-size, size)):
        if comparison_in(card.lines[line]) and card.points[line].any():
            yield partial(_other_limit, line, limits, step)


def band_moves(card: Card, limits: Limits) -> Iterator[CardMove]:
    """The edge between two bands moves."""
    for move in limit_moves(card.bands, limits, 1):
        yield partial(_other_bands, move)


def cut_off_moves(card: Card) -> Iterator[CardMove]:
    """One action's cut-off rises or falls by a point, in one band or in all."""
    bands = [*range(len(card.cut_offs)), slice(None)]
    for band, action, step in product(bands, range(1, card.points.shape[1]), (-1, 1)):
        yield partial(_higher_cut_off, band, action, step)


def limit_moves(tree: Branch, limits: Limits, size: int) -> Iterator[TreeMove]:
    """A question's limit moves by so many places."""
    for path, node in _nodes(tree):
        compared = comparison_in(node.condition) if node.condition else None
        if compared and compared.feature in limits:
            for step in (-size, size):
                yield partial(_at, path, partial(_other_question, limits, step))


def leaf_moves(tree: Branch) -> Iterator[TreeMove]:
    """A leaf gets another action."""
    for (path, node), action in product(_nodes(tree), range(tree.n_actions)):
        if not node.branches and action != node.action:
            yield partial(_at, path, partial(replace, action=action))


def _more_points(line: int, action: int, step: int, card: Card) -> Card:
    points = card.points.copy()
    points[line, action] += step
    return replace(card, points=points)


def _other_limit(line: int, limits: Limits, step: int, card: Card) -> Card:
    moved = _shifted(card.lines[line], limits, step)
    return replace(card, lines=(*card.lines[:line], moved, *card.lines[line + 1 :]))


def _other_bands(move: TreeMove, card: Card) -> Card:
    return replace(card, bands=move(card.bands))


def _higher_cut_off(band: int | slice, action: int, step: int, card: Card) -> Card:
    cut_offs = card.cut_offs.copy()
    cut_offs[band, action] += step
    return replace(card, cut_offs=cut_offs)


def _other_question(limits: Limits, step: int, tree: Branch) -> Branch:
    assert tree.condition is not None
    return replace(tree, condition=_shifted(tree.condition, limits, step))


def _shifted(question: Condition, limits: Limits, step: int) -> Condition:
    compared = comparison_in(question)
    assert compared is not None
    ladder = np.union1d(limits[compared.feature], compared.value)
    place = np.clip(ladder.searchsorted(compared.value) + step, 0, len(ladder) - 1)
    return with_limit(question, float(ladder[place]))


def _nodes(tree: Branch, path: Path = ()) -> Iterator[tuple[Path, Branch]]:
    yield path, tree
    for side, branch in enumerate(tree.branches):
        yield from _nodes(branch, (*path, side))


def _at(path: Path, change: TreeMove, tree: Branch) -> Branch:
    if not path:
        return change(tree)
    branches = list(tree.branches)
    branches[path[0]] = _at(path[1:], change, branches[path[0]])
    return replace(tree, branches=tuple(branches))
