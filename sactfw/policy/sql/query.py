"""One SELECT that decides as a score card or a tree does.

Its steps are in a subquery for each row, so that they add no column and hide no table.

The restrictions become a rank for each action. Taken in their order, as `allowed_by` takes them,
they leave exactly the actions of the highest rank, among which the net score decides.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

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
    unbinned,
)
from sactfw.core.constraints import ALWAYS, NEVER, NO_EVIDENCE
from sactfw.core.errors import require
from sactfw.core.models.simple import Branch, Points
from sactfw.core.phrases import in_words, quota_in_words, text_left_out
from sactfw.policy.sql.cells import Input, word_lists
from sactfw.policy.sql.dialects import Dialect, comment, dialect_named
from sactfw.policy.sql.program import Program
from sactfw.policy.sql.times import PhaseInput, time_behind

_ROW = "arrival"
Lines = list[str]
"""A name may hold a line break, so text is indented by these pieces and never by its own lines."""


def query_of(program: Program, table: str, dialect: str, column: str | None) -> str:
    require(
        column is None or (isinstance(column, str) and column != ""), "column", "a name", column
    )
    writer = _Writer(program, dialect_named(dialect))
    name = writer.dialect.identifier(column or program.decision_name)
    inner = [*writer.preface(), "WITH", *_indented(writer.steps()), "SELECT", *writer.choice()]
    source = f"FROM {writer.dialect.table(table)} AS {_ROW}"
    lines = [f"SELECT {_ROW}.*, (", *_indented([*inner, "FROM weighed"]), f") AS {name}", source]
    return "\n".join(lines)


@dataclass(frozen=True, eq=False)
class _Writer:
    program: Program
    dialect: Dialect

    @cached_property
    def inputs(self) -> dict[int, Input]:
        program = self.program
        return {
            at: (PhaseInput if time_behind(program.schema, column.name) else Input)(
                column, at, program.schema, self.dialect
            )
            for at, column in enumerate(program.columns)
            if at in program.features
        }

    def preface(self) -> Lines:
        schema = self.program.schema
        kind = "score card" if isinstance(self.program.model, Points) else "tree"
        lines = [f"The decision of a {kind} from sactfw, written for {self.dialect.name}."]
        lines += filter(None, [text_left_out(schema)])
        for each in self.inputs.values():
            name = each.column.name
            if times := time_behind(schema, name):
                form = "a date and time on the local clock" if schema.dated else "a number"
                lines.append(f"{' with '.join(times)} must hold the arrival time, as {form}.")
            elif schema.quota and name == schema.quota.name:
                lines.append(
                    f"{name} must hold the treatments before this unit in its period. The quota is "
                    f"{quota_in_words(schema)}."
                )
            elif schema.cycle and name == schema.cycle.name:
                period = f"{schema.cycle.period:g} {schema.time_unit or 'unit'}s"
                start = "Monday at 00:00" if schema.dated else "time 0"
                lines.append(
                    f"{name} must hold which of {schema.cycle.phases} equal parts of {period} the "
                    f"unit arrives in, from 0, counted from {start}."
                )
            elif name in (schema.joins or ()) or name in schema.rebuilt:
                lines.append(f"{name} must hold the number in that queue as the unit arrives.")
            elif name in schema.settings.get("spans", ()):
                lines.append(f"{name} must hold a number of seconds.")
        return list(map(comment, lines))

    def steps(self) -> Lines:
        steps = []
        if self.inputs:
            for name, words in word_lists().items():
                rows = [f"({self.dialect.text(word)})" for word in words]
                lines = _separated([", ".join(rows[at : at + 6])] for at in range(0, len(rows), 6))
                steps.append([f"{name}(word) AS (VALUES", *_indented(lines), ")"])
            cells = [[cell] for each in self.inputs.values() for cell in each.cells(_ROW)]
            steps.append(self._step("cells", cells))
            steps.append(self._step("inputs", map(self._input, self.inputs.values()), "cells"))
        actions = range(len(self.program.schema.actions))
        weighed = [self._unreadable(), *map(self._rank, actions), *map(self._net, actions)]
        steps.append(self._step("weighed", weighed, "inputs" if self.inputs else None))
        return _separated(steps)

    def choice(self) -> Lines:
        labels = list(map(self.dialect.value, self.program.schema.actions))
        lines = [
            comment("The highest rank wins, then the highest net score, then the earliest action."),
            "WHEN unreadable = 1 THEN NULL",
        ]
        for a in range(1, len(labels)):
            beats = [
                f"(rank_{a} > rank_{b} OR rank_{a} = rank_{b} AND net_{a} >{'=' * (a < b)} net_{b})"
                for b in range(len(labels))
                if b != a
            ]
            lines += [f"WHEN {beats[0]}", *(f"  AND {each}" for each in beats[1:])]
            lines.append(f"  THEN {labels[a]}")
        return _indented(_case(lines, labels[0]))

    def _step(self, name: str, columns: Iterable[Lines], source: str | None = None) -> Lines:
        body = [*_indented(_separated(columns)), *([f"FROM {source}"] if source else [])]
        return [f"{name} AS {self.dialect.once}(", *_indented(["SELECT", *body]), ")"]

    def _input(self, each: Input) -> Lines:
        arms, otherwise = each.arms(self.program.instead_of_missing[each.position])
        return _named(_case([f"WHEN {w} THEN {t}" for w, t in arms], otherwise), each.name)

    def _unreadable(self) -> Lines:
        numbers = [each.name for each in self.inputs.values() if each.column.levels is None]
        arms = [f"WHEN ABS({name}) = {self.dialect.infinity} THEN 1" for name in numbers]
        why = comment("A row gets no decision if it has other text where a number should be.")
        return [why, *_named(_case(arms, "0"), "unreadable")]

    def _rank(self, action: int) -> Lines:
        rules = self.program.rules
        always, untried = ([r for r in rules if r.source == kind] for kind in (ALWAYS, NO_EVIDENCE))
        usual, arms = 2 + len(untried), []
        # Control stands in where nothing is allowed. Of the rules for want of evidence, the one
        # that would take the last action gives way.
        ranks = {rule: int(action == 0) for rule in rules if rule.source == NEVER}
        ranks |= {rule: usual + len(always) - at for at, rule in enumerate(always)}
        ranks |= {rule: 2 + at for at, rule in enumerate(untried)}
        for rule, rank in ranks.items():
            if rule.action == action:
                why = f"{rule.source.replace('_', ' ')}: {rule.text}" if rule.text else "no room"
                arms += [comment(why), f"WHEN {self._holds(rule.condition)} THEN {rank}"]
        about = comment(f"The rank of {self.program.schema.actions[action]}")
        return [about, *_named(_case(arms, str(usual)), f"rank_{action}")]

    def _net(self, action: int) -> Lines:
        model, number = self.program.model, self.dialect.number
        about = comment(f"The net score of {self.program.schema.actions[action]}")
        if isinstance(model, Branch):
            return [about, *_named(self._branch(model, action), f"net_{action}")]
        lines = ["0"]
        for condition, points in zip(model.conditions, model.points[:, action], strict=True):
            if points:
                lines.append(comment(in_words(condition, self.program.columns)))
                lines.append(
                    f"+ CASE WHEN {self._holds(condition)} THEN {number(points)} ELSE 0 END"
                )
        for term in self.program.cut_offs:
            if (cut_offs := term.cut_offs[:, action]).any():
                pairs = zip(term.bands, cut_offs[:-1], strict=True)
                arms = [f"WHEN {self._holds(band)} THEN {number(cut)}" for band, cut in pairs]
                first, *rest = _case(arms, number(cut_offs[-1]))
                lines += [comment("less the cut-off"), f"- {first}", *rest]
        return [about, *_named(lines, f"net_{action}")]

    def _branch(self, branch: Branch, action: int) -> Lines:
        if branch.condition is None:
            return [str(int(branch.action == action))]
        yes, no = (_indented(self._branch(inner, action)) for inner in branch.branches)
        if yes == no:
            return [line.removeprefix("  ") for line in yes]
        return [f"CASE WHEN {self._holds(branch.condition)} THEN", *yes, "ELSE", *no, "END"]

    def _holds(self, condition: Condition) -> str:
        return self._condition(unbinned(condition, self.program.columns))

    def _condition(self, condition: Condition) -> str:
        if isinstance(condition, Not):
            if isinstance(opposite := condition.condition, Not):
                return self._condition(opposite.condition)
            return f"NOT ({self._condition(opposite)})"
        if isinstance(condition, AllOf | AnyOf):
            word, empty = (" AND ", "1 = 1") if isinstance(condition, AllOf) else (" OR ", "1 = 0")
            parts = ((self._condition(each), each) for each in condition.conditions)
            inner = (f"({t})" if _is_joined(each) else t for t, each in parts)
            return word.join(inner) or empty
        if isinstance(condition, Relation):
            return f"{self._term(condition.left)} {condition.sign} {self._term(condition.right)}"
        assert isinstance(condition, Compare | Among | Missing)
        read = self.inputs[condition.feature]
        name, levels = read.name, read.column.levels
        if isinstance(condition, Missing):
            return f"{name} IS NULL"
        values: Sequence[str | float]
        if levels is not None:
            codes = np.tile(np.arange(len(levels), dtype=float)[:, None], condition.feature + 1)
            values = [levels[code] for code in np.flatnonzero(condition.holds(codes))]
        elif isinstance(condition, Among):
            values = condition.values
        else:
            return f"{name} {condition.sign} {self.dialect.number(condition.value)}"
        return f"{name} {self.dialect.listed(values)}" if values else f"{name} <> {name}"

    def _term(self, term: Term) -> str:
        if term.feature is not None:
            return self.inputs[term.feature].name
        if term.sign is None:
            return f"CAST({self.dialect.number(term.number)} AS DOUBLE PRECISION)"
        left, right = map(self._term, term.terms)
        return f"({left} {term.sign} {f'NULLIF({right}, 0)' if term.sign == '/' else right})"


def _is_joined(condition: Condition) -> bool:
    while isinstance(condition, Not) and isinstance(condition.condition, Not):
        condition = condition.condition.condition
    return isinstance(condition, AllOf | AnyOf)


def _case(arms: Lines, otherwise: str) -> Lines:
    return ["CASE", *_indented([*arms, f"ELSE {otherwise}"]), "END"] if arms else [otherwise]


def _named(lines: Lines, name: str) -> Lines:
    return [*lines[:-1], f"{lines[-1]} AS {name}"]


def _separated(blocks: Iterable[Lines]) -> Lines:
    *earlier, last = blocks
    return [*(line for block in earlier for line in (*block[:-1], f"{block[-1]},")), *last]


def _indented(lines: Lines) -> Lines:
    return [f"  {line}" for line in lines]
