"""From a condition in SQL to plain data. The text is parsed, and never run."""

from __future__ import annotations  # Older releases of sqlglot have no Expr.

import math
from dataclasses import dataclass

import sqlglot
from sqlglot import exp

from sactfw.core.conditions import (
    AllOf,
    Among,
    AnyOf,
    Compare,
    Condition,
    Missing,
    Not,
    Relation,
    Term,
    labels_of,
)
from sactfw.core.errors import SactError
from sactfw.io.cells.text import shown, spell
from sactfw.rules.columns import Features

DEEPEST = 20
"""Levels of NOT, AND, OR and arithmetic. A database's parser allows few more."""
# It takes a name in "double quotes", `backticks` or [brackets].
_DIALECT = "sqlite"
_SIGNS: dict[type, str] = {exp.LT: "<", exp.LTE: "<=", exp.GT: ">", exp.GTE: ">=", exp.EQ: "="}
_OPERATIONS: dict[type, str] = {exp.Add: "+", exp.Sub: "-", exp.Mul: "*", exp.Div: "/"}
_MIRRORED = str.maketrans("<>", "><")
_LANGUAGE = (
    "A condition may use =, <>, <, <=, >, >=, BETWEEN, IN, IS NULL, AND, OR, NOT and + - * /. "
    "For anything else, add a column to the log that holds the answer."
)
Constant = str | float | bool


def parse(text: str) -> exp.Expr:
    try:
        trees = sqlglot.Dialect.get_or_raise(_DIALECT).parse_into(exp.Condition, text)
    except RecursionError:
        raise SactError("It is nested too deeply. Write it as a list of conditions.") from None
    except sqlglot.errors.SqlglotError as error:
        places = [each["highlight"] for each in getattr(error, "errors", ()) if each["highlight"]]
        where = f"near {shown(places[0])}" if places else "as a quote is left open"
        raise SactError(
            f"It cannot be read as SQL, {where}. Put a label in single quotes, and a column's "
            "name in double quotes if it has spaces or is a word of SQL, as in: "
            "\"care level\" = 'high' AND age >= 18."
        ) from None
    if len(trees) != 1 or trees[0] is None:
        raise SactError("It must be one condition. Join several with AND or OR.")
    return trees[0]


def names_in(tree: exp.Expr) -> list[str]:
    return [_name(column) for column in tree.find_all(exp.Column, bfs=False)]


@dataclass(frozen=True)
class Translator:
    features: Features

    def condition(self, node: exp.Expr, negated: bool = False, depth: int = 0) -> Condition:
        """`negated` says that an odd number of NOTs stand around the node."""
        node, depth = node.unnest(), _deeper(depth)
        if isinstance(node, exp.Not):
            return Not(self.condition(node.this, not negated, depth))
        if isinstance(node, exp.And | exp.Or):
            parts = tuple(self.condition(part, negated, depth) for part in node.flatten())
            return AllOf(parts) if isinstance(node, exp.And) else AnyOf(parts)
        if isinstance(node, exp.Boolean):
            return AllOf(()) if node.this else AnyOf(())
        if isinstance(node, exp.Column):
            return self._flag(self._position(node), negated)
        if isinstance(node, exp.NEQ):
            return Not(self._compared(node.left, "=", node.right, not negated))
        if type(node) in _SIGNS:
            return self._compared(node.this, _SIGNS[type(node)], node.expression, negated)
        if isinstance(node, exp.Between) and not node.args.get("symmetric"):
            ends = ((">=", node.args["low"]), ("<=", node.args["high"]))
            return AllOf(tuple(self._compared(node.this, *end, negated) for end in ends))
        if isinstance(node, exp.In) and node.expressions:
            return _any([self._compared(node.this, "=", v, negated) for v in node.expressions])
        if isinstance(node, exp.NullSafeNEQ):
            return Not(self._is(node, not negated))
        if isinstance(node, exp.Is | exp.NullSafeEQ):
            return self._is(node, negated)
        raise _unsupported(node)

    def _position(self, node: exp.Column) -> int:
        at = self.features.position(_name(node))
        if self.features.is_state(at):  # A missing state is filled in, which a new label must not.
            self.features.tell_apart_other_labels(at)
        return at

    def _flag(self, at: int, negated: bool) -> Condition:
        column = self.features.columns[at]
        if column.levels is None:
            return Not(self._with_constant(at, "=", 0.0, not negated))
        try:
            return self._with_constant(at, "=", True, negated)
        except SactError:
            example = next(iter(labels_of(column)), "yes")
            raise SactError(
                f"'{column.name}' holds labels, and not yes or no. Compare it with one, such as "
                f"{shown(example)}."
            ) from None

    def _is(self, node: exp.Expr, negated: bool) -> Condition:
        """IS is never unknown."""
        column, value = node.this.unnest(), node.expression.unnest()
        if not isinstance(column, exp.Column) or isinstance(value, exp.Column):
            raise _unsupported(node)
        at = self._position(column)
        if isinstance(value, exp.Null):
            self.features.tell_apart_other_labels(at)
            return Missing(at)
        if isinstance(value, exp.Boolean):
            equal = self._flag(at, negated) if value.this else Not(self._flag(at, not negated))
        else:
            equal = self._compared(column, "=", value, negated)
        return AllOf((equal, Not(Missing(at))))

    def _compared(self, left: exp.Expr, sign: str, right: exp.Expr, negated: bool) -> Condition:
        left, right = left.unnest(), right.unnest()
        if isinstance(left, exp.Null) or isinstance(right, exp.Null):
            raise SactError("A comparison with NULL is never true. Use IS NULL or IS NOT NULL.")
        for column, way, other in ((left, sign, right), (right, sign.translate(_MIRRORED), left)):
            if isinstance(column, exp.Column) and (constant := _constant(other)) is not None:
                return self._with_constant(self._position(column), way, constant, negated)
        if not names_in(left) + names_in(right):
            raise SactError(
                f"{_quoted(left)} and {_quoted(right)} name no column. A column's name takes "
                "double quotes or none, and a label single quotes."
            )
        # The right side first, since a label that lacks its quotes is the likeliest mistake.
        second, first = self._term(right), self._term(left)
        relations = [Relation(first, way, second) for way in ([sign], [">=", "<="])[sign == "="]]
        return relations[0] if len(relations) == 1 else AllOf(tuple(relations))

    def _with_constant(self, at: int, sign: str, constant: Constant, negated: bool) -> Condition:
        column = self.features.columns[at]
        if column.levels is not None and sign != "=":
            raise SactError(
                f"'{column.name}' holds labels, which have no order. List those that you mean, "
                "with IN."
            )
        if negated:
            self.features.tell_apart_other_labels(at)
        value = self.features.value(at, constant)
        if column.edges is not None:
            return self._of_bins(at, sign, value)
        return Among(at, (value,)) if sign == "=" else Compare(at, sign, value)

    def _of_bins(self, at: int, sign: str, value: float) -> Condition:
        """A bin includes its low end, so only `>=` and `<` of an edge split none."""
        column, is_count = self.features.columns[at], self.features.is_queue(at)
        if is_count and sign == "=":
            return AllOf((self._of_bins(at, ">=", value), self._of_bins(at, "<=", value)))
        cut, inner = value, (column.edges or ())[1:]
        if is_count:
            cut = math.ceil(value) if sign in (">=", "<") else math.floor(value) + 1
            sign = {">": ">=", "<=": "<"}.get(sign, sign)
        if cut in inner and sign in (">=", "<"):
            return Compare(at, sign, float(cut))
        if is_count and cut <= 0:
            return Compare(at, sign, min(column.edges or (), default=0.0))
        raise SactError(
            f"'{column.name}' is grouped into bins, and the cut at {spell(value)} falls inside "
            f"one. Compare it by >= or < with an edge ({', '.join(map(spell, inner))}), or put "
            f"{spell(cut)} among the edges in log.bins."
        )

    def _term(self, node: exp.Expr, depth: int = 0) -> Term:
        node, depth = node.unnest(), _deeper(depth)
        if isinstance(number := _constant(node), float):
            return Term(number)
        if isinstance(node, exp.Neg):
            return Term(sign="*", terms=(Term(-1.0), self._term(node.this, depth)))
        if type(node) in _OPERATIONS:
            terms = self._term(node.this, depth), self._term(node.expression, depth)
            return Term(sign=_OPERATIONS[type(node)], terms=terms)
        if not isinstance(node, exp.Column):
            raise _unsupported(node)
        at = self._position(node)
        column = self.features.columns[at]
        if column.levels is not None or column.edges is not None:
            kind = "holds labels" if column.edges is None else "is grouped into bins"
            raise SactError(
                f"'{column.name}' {kind}, so it can be compared only with a constant, and not "
                "with a column or in arithmetic."
            )
        return Term(feature=at)


def _any(equalities: list[Condition]) -> Condition:
    among = [each for each in equalities if isinstance(each, Among)]
    if len(among) == len(equalities):
        return Among(among[0].feature, tuple(sorted({each.values[0] for each in among})))
    return AnyOf(tuple(equalities))


def _constant(node: exp.Expr) -> Constant | None:
    node = node.unnest()
    if isinstance(node, exp.Boolean):
        return bool(node.this)
    if isinstance(node, exp.Neg) or node.key == "pos":  # Older releases of sqlglot drop a plus.
        number = _constant(node.this)
        return (-number if node.key == "neg" else number) if isinstance(number, float) else None
    if not isinstance(node, exp.Literal):
        return None
    if node.is_string:
        return str(node.this)
    try:
        if math.isfinite(number := float(node.this)):
            return number
    except ValueError:
        pass
    raise SactError(f"{node.this} is no finite number.")


def _name(column: exp.Column) -> str:
    return ".".join(part.name for part in column.parts)


def _deeper(depth: int) -> int:
    if depth >= DEEPEST:
        raise SactError("It is nested too deeply. Write it as a list of conditions.")
    return depth + 1


def _quoted(node: exp.Expr) -> str:
    return f"`{node.sql(comments=False)[:60]}`"


def _unsupported(node: exp.Expr) -> SactError:
    return SactError(f"{_quoted(node)} cannot be used there. {_LANGUAGE}")
