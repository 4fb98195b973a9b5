"""A score card or a tree in the log's own words, so that a person can apply it by hand."""

from dataclasses import dataclass
from itertools import groupby
from math import ceil, floor

import numpy as np

from sactfw.core.conditions import (
    ANY_OTHER,
    AllOf,
    Among,
    AnyOf,
    Compare,
    Condition,
    Missing,
    features_of,
)
from sactfw.core.constraints import ALWAYS, NO_EVIDENCE, HardRule
from sactfw.core.models.simple import Branch, CutOffs, Points
from sactfw.core.phrases import flags_of, in_words, quota_in_words
from sactfw.core.rule import Rule
from sactfw.explain.card import reach_of
from sactfw.explain.named import conditions_in
from sactfw.report.labels import MINUS, exactly, label
from sactfw.report.states import period_bounds
from sactfw.report.subject import Subject


@dataclass(frozen=True)
class Row:
    """A line of the card or a band of states, with a cell for each action but control."""

    text: str
    cells: list[str]


@dataclass(frozen=True)
class Item:
    """The lines that ask about one column."""

    name: str
    rows: list[Row]


@dataclass(frozen=True)
class Fork:
    """A tree's question. Each answer leads to an action's name or to another question's number."""

    name: str
    text: str
    answers: list[str | int]


@dataclass(frozen=True)
class CardWords:
    hard_rules: list[str]
    items: list[Item]
    bands: list[Row]
    """Empty for a tree."""
    forks: list[Fork]
    for_everyone: str | None
    """The action of a tree that asks nothing."""
    missing: str
    no_room: str

    @property
    def cell_width(self) -> float:
        """The share of a table's width that each action's column takes."""
        return min(0.22, 0.5 / len(self.bands[0].cells)) if self.bands else 0.0


def card_words(subject: Subject) -> CardWords | None:
    """What card_body.html shows as `card`. None unless the rule is a score card or a tree."""
    rule, model = subject.policy.rule, subject.policy.rule.model
    hard = [_hard_rule(subject, each) for each in rule.restrictions if isinstance(each, HardRule)]
    missing, no_room = _missing(subject, bool(hard)), _no_room(subject)
    if isinstance(model, Branch):
        only = None if model.branches else subject.actions[model.action]
        return CardWords(hard, [], [], _forks(subject, model, 1), only, missing, no_room)
    if isinstance(model, Points) and rule.costs and isinstance(rule.costs[0], CutOffs):
        bands = _bands(subject, model, rule.costs[0])
        return CardWords(hard, _items(subject, model), bands, [], None, missing, no_room)
    return None


def said_of(subject: Subject, condition: Condition) -> tuple[str, str]:
    """For a condition on one column: its name, and what follows the name and "is"."""
    columns, cycle = [*subject.schema.covariates, *subject.columns], subject.schema.cycle
    (at,) = features_of(condition)
    column = columns[at]
    if cycle and column.name == cycle.name and isinstance(condition, Among):
        phases = np.sort(condition.values)
        runs = np.split(phases, np.flatnonzero(np.diff(phases) > 1) + 1)
        if len(phases) > 2:
            names = [[f"“{label(column, phase)}”" for phase in run] for run in runs]
            spans = [f"from {run[0]} to {run[-1]}" if run[1:] else run[0] for run in names]
            return column.name, ", or ".join(spans)
    return column.name, _in_words(subject, condition).removeprefix(f"{column.name} is ")


def asked_of(subject: Subject, condition: Condition) -> tuple[str, str]:
    """The same, to follow "Is" and the name."""
    name, text = said_of(subject, condition)
    return name, f"equal to {text}" if text[0] in "-0123456789" else text


def _in_words(subject: Subject, condition: Condition) -> str:
    x, columns = subject.sample.x, [*subject.schema.covariates, *subject.columns]
    numbers = [at for at in features_of(condition) if at < x.shape[1] and not columns[at].levels]
    return in_words(condition, columns, [numbers[flag] for flag in flags_of(x[:, numbers])])


def _hard_rule(subject: Subject, rule: HardRule) -> str:
    action, always = rule.action, rule.source == ALWAYS
    if rule.n_actions == 2 and action == 0 and not always:
        action, always = 1, True
    order = f"{'always' if always else 'never'} give “{subject.actions[action]}”"
    why = " The log has no evidence for a change."
    return f"If {_in_words(subject, rule.condition)}, {order}.{why * (rule.source == NO_EVIDENCE)}"


def _items(subject: Subject, model: Points) -> list[Item]:
    said = [said_of(subject, _in_counts(subject, line)) for line in model.conditions]
    lines = groupby(zip(said, model.points[:, 1:], strict=True), key=lambda line: line[0][0])
    return [
        Item(name, [Row(text, [*map(exactly, points)]) for (_, text), points in own])
        for name, own in lines
    ]


def _bands(subject: Subject, model: Points, table: CutOffs) -> list[Row]:
    texts = [_band(subject, band) for band in table.bands]
    rows = list(zip(texts, table.cut_offs[:-1], strict=True))
    # The bands cover every number, but no label that the log lacked.
    first = len(subject.schema.covariates)
    read = set().union(*map(features_of, table.bands))
    if not rows or any(subject.schema.state[at - first].levels for at in read):
        rows.append(("in any other case" if rows else "at all times", table.cut_offs[-1]))
    least, most = reach_of(model)
    return [
        Row(text, [_needed(cut, least, most, len(cuts) == 2) for cut in cuts[1:]])
        for text, cuts in rows
    ]


def _band(subject: Subject, band: Condition) -> str:
    parts = band.conditions if isinstance(band, AllOf) and len(features_of(band)) > 1 else [band]
    return ", and ".join(" is ".join(said_of(subject, _in_counts(subject, p))) for p in parts)


def _in_counts(subject: Subject, condition: Condition) -> Condition:
    """For a column of whole numbers, "from 3 to 5" in place of "over 2 and under 6"."""
    (at,), x = features_of(condition), subject.sample.x
    in_state = at - x.shape[1]
    values = x[:, at] if in_state < 0 else subject.policy.rule.space.values[:, in_state]
    if np.nansum(values % 1) or (in_state >= 0 and subject.schema.state[in_state].edges):
        return condition
    if isinstance(condition, AnyOf):
        return AnyOf(tuple(_in_counts(subject, each) for each in condition.conditions))
    ends = condition.conditions if isinstance(condition, AllOf) else (condition,)
    closed = [_closed(end) for end in ends if isinstance(end, Compare)]
    is_queue = in_state in subject.policy.rule.space.queues
    if is_queue and [end.sign for end in closed] == ["<="]:
        closed.insert(0, Compare(at, ">=", 0))
    return AllOf(tuple(closed)) if closed else condition


def _closed(end: Compare) -> Compare:
    whole = {
        ">": floor(end.value) + 1,
        ">=": ceil(end.value),
        "<": ceil(end.value) - 1,
        "<=": floor(end.value),
    }
    return Compare(end.feature, f"{end.sign[0]}=", whole[end.sign])


def _needed(cut_off: float, least: float, most: float, is_yes_or_no: bool) -> str:
    """With several actions the number always matters, since their margins are compared."""
    if is_yes_or_no and not least <= cut_off < most:
        return "everyone" if cut_off < least else "nobody"
    return f"at least {cut_off + 1:.0f}".replace("-", MINUS)


def _forks(subject: Subject, tree: Branch, number: int) -> list[Fork]:
    """This branch's questions, of which the first has the given number."""
    if tree.condition is None:
        return []
    later: list[Fork] = []
    answers: list[str | int] = []
    for branch in tree.branches:
        following = number + 1 + len(later)
        answers.append(following if branch.branches else subject.actions[branch.action])
        later += _forks(subject, branch, following)
    return [Fork(*asked_of(subject, tree.condition), answers), *later]


def _missing(subject: Subject, has_hard_rules: bool) -> str:
    model, columns = subject.policy.rule.model, [*subject.schema.covariates, *subject.schema.state]
    text = "A missing value gets no tick and no points, unless a line says “missing”."
    if isinstance(model, Branch):
        text = "If a value is missing, the answer is no, unless the question says “missing”."
    tests = [
        t for c in conditions_in(model) for t in (c.conditions if isinstance(c, AnyOf) else [c])
    ]
    for column in dict.fromkeys(columns[t.feature] for t in tests if isinstance(t, Missing)):
        if column.levels and ANY_OTHER not in column.levels:
            text += f" A label of {column.name} that the log did not have counts as missing."
    if has_hard_rules:
        text += " A fixed rule applies only where what is known shows that it does."
    return text


def _can_close(rule: Rule, action: int) -> bool:
    """Whether a full queue or a hard rule can rule out this action, and leave several others."""
    hard = (each for each in rule.restrictions if isinstance(each, HardRule))
    barred = any(each.action == action and each.source != ALWAYS for each in hard)
    return barred or not rule.space.feasible[:, action].all()


def _no_room(subject: Subject) -> str:
    space, actions = subject.policy.rule.space, subject.actions
    if quota := subject.schema.quota:
        start = "midnight" if subject.schema.dated else "time 0"
        start = "Monday" if period_bounds(subject.schema)[0].startswith("Mon") else start
        return (
            f"It allows {quota_in_words(subject.schema)}, counted from {start}. “{quota.name}” is "
            f"how many of them have been given. Once it is {quota.size:,}, give “{actions[0]}” "
            "until the next period."
        )
    full = [
        f"“{action}” has no room when {subject.columns[queue].name} is "
        f"{exactly(space.capacity[queue])} or more."
        for action, queue in zip(actions, space.joins, strict=True)
        if queue >= 0 and np.isfinite(space.capacity[queue])
    ]
    if len(actions) == 2:
        instead = "give the other"
    elif isinstance(subject.policy.rule.model, Branch):
        instead = "give the first of these that is open: " + ", ".join(f"“{a}”" for a in actions)
    else:
        instead = "leave it out of the comparison"
        if _can_close(subject.policy.rule, 0):
            instead += (
                f". If that is “{actions[0]}”, give the option with the most points to spare, or "
                "else with the fewest lacking"
            )
    unless = ", unless a fixed rule leaves nothing else" * bool(subject.policy.rule.restrictions)
    for action, queue, walled in zip(actions, space.joins, space.walls.T, strict=True):
        if walled.any():
            full.append(
                f"The log shows nothing near {exactly(space.values[walled, queue].min())} in "
                f"{subject.columns[queue].name}, so from there on “{action}” has no room{unless}."
            )
    if space.without_walls.barred is not None:
        full.append("In some states the log shows an option to be unavailable, which is the same.")
    closed = "has no room" if len(actions) == 2 else "has no room or is ruled out"
    last = [f"If nothing is open, give “{actions[0]}”."] * bool(space.joins[0] >= 0)
    return " ".join([*full, f"If an option {closed}, {instead}.", *last])
