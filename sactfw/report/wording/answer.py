"""The answer to the report's question, in a few plain lines."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sactfw.core.conditions import AllOf, Compare, Condition
from sactfw.core.constraints import ALWAYS, NO_EVIDENCE, HardRule
from sactfw.core.phrases import flags_of, in_words, text_left_out
from sactfw.explain.outline import Band, Outline
from sactfw.report.labels import exactly, number, percent
from sactfw.report.subject import Subject
from sactfw.report.wording.estimates import estimate_from
from sactfw.report.wording.rule import cost
from sactfw.report.wording.stations import bottleneck_of, close_behind

# The others are named in the section on rules.
MOST_HARD_RULES = 3
# An outline that agrees with the rule less often than this is called rough.
CLOSE = 0.85
MOST_STATIONS_NAMED = 3
MOST_WORDS = 5


@dataclass(frozen=True)
class Line:
    lead: str
    text: str
    kinds: Sequence[str] = ()
    """Who gets what, a clause to a line."""


@dataclass(frozen=True)
class Answer:
    lines: list[Line]
    closeness: str
    """How closely the lines, or a card, follow the full rule."""


def answer_to(subject: Subject, outline: Outline | None) -> Answer:
    """A card or a tree has no outline, and shows its own hard rules."""
    if subject.is_simple:
        closeness = f"{_of_simplified(subject)} {text_left_out(subject.schema)}".strip()
        return Answer(_in_all(subject), closeness)
    lines = _hard_rules(subject)
    if outline is None:
        return Answer(lines + _in_all(subject), "")
    by_queues = len(subject.sample.space.queues) > 0
    lines += _by_load(subject, outline, by_queues) + _by_text(subject) + _in_all(subject)
    return Answer(lines, _of_outline(outline, by_queues))


def _words(subject: Subject, condition: Condition) -> str:
    columns = [*subject.schema.covariates, *subject.columns]
    flags = [at for at in flags_of(subject.sample.x) if columns[at].levels is None]
    return in_words(condition, columns, flags)


def _hard_rules(subject: Subject) -> list[Line]:
    rules = [each for each in subject.policy.rule.restrictions if isinstance(each, HardRule)]
    lines = []
    for rule in rules[:MOST_HARD_RULES]:
        action, always = rule.action, rule.source == ALWAYS
        if rule.n_actions == 2 and action == 0:
            action, always = 1, not always
        why = " The log has no evidence for a change." * (rule.source == NO_EVIDENCE)
        room = ", while the quota lasts" if subject.schema.quota else ", while there is room"
        room *= always and _can_fill(subject, action)
        text = f"“{subject.actions[action]}” if {_words(subject, rule.condition)}{room}.{why}"
        lines.append(Line("Always" if always else "Never", text))
    if more := len(rules) - len(lines):
        lines.append(Line("Also fixed", f"{more} more, listed under the rules below."))
    return lines


def _by_text(subject: Subject) -> list[Line]:
    if not subject.summary.get("text", {}).get("is_read"):
        return []
    words, kinds = subject.summary["text"]["words"], []
    treatment = f"“{subject.actions[1]}”" if len(subject.actions) == 2 else "treatment"
    for favours, lead in ((True, "For"), (False, "Against")):
        own = [f"“{each['word']}”" for each in words if each["favours_treatment"] == favours]
        kinds += [f"{lead} {treatment}: {', '.join(own[:MOST_WORDS])}"] * bool(own)
    text = "a text score is what an arrival's words predict, and 0 is an average text."
    return [Line("By the text", text, kinds)]


def _can_fill(subject: Subject, action: int) -> bool:
    return not subject.sample.space.feasible[:, action].all()


def _by_load(subject: Subject, outline: Outline, by_queues: bool) -> list[Line]:
    """Of a column that is no known queue, nobody can say which end is the busy one."""
    leads = ["At any time"]
    if len(outline.bands) == 2 and subject.schema.quota:
        low, high = (
            number(end, outline.bands[1].low)
            for end in (outline.bands[0].high, outline.bands[1].low)
        )
        leads = [
            f"With much of the quota left for the time to go (a threshold up to {low})",
            f"With little left (a threshold from {high})",
        ]
    elif len(outline.bands) == 2:
        quiet, busy = (_load(subject, outline.load, band) for band in outline.bands)
        leads = [f"When it is quiet ({quiet})", f"When it is busy ({busy})"]
        leads = leads if by_queues else [f"When {quiet}", f"When {busy}"]
    lines = [
        Line(lead, _share(subject, band.share_treated), _who(subject, band))
        for lead, band in zip(leads, outline.bands, strict=True)
    ]
    if outline.treated_between is not None and len(subject.actions) == 2:
        lines.insert(1, Line("In between", _share(subject, outline.treated_between)))
    return lines


def _load(subject: Subject, summed: Sequence[int], band: Band) -> str:
    sign, end = ("<=", band.high) if np.isfinite(band.high) else (">=", band.low)
    columns = [subject.columns[j] for j in summed]
    if len(columns) == 1:
        if sign == "<=" and end == subject.sample.space.values[:, summed].min() == 0:
            return f"{columns[0].name} is 0"
        return in_words(Compare(0, sign, end), columns)
    names = " and ".join([", ".join(column.name for column in columns[:-1]), columns[-1].name])
    if subject.is_network and len(columns) > MOST_STATIONS_NAMED:
        names = "all stations"
    return f"{names} add up to at {'most' if sign == '<=' else 'least'} {exactly(end)}"


def _who(subject: Subject, band: Band) -> list[str]:
    actions, is_yes_or_no = subject.actions, len(subject.actions) == 2
    if is_yes_or_no and band.share_treated in (0, 1):
        return []
    if not band.clauses or [AllOf(())] in band.clauses.values():
        most = actions[next(iter(band.clauses), 0)]
        return [f"“{most}” for {'all' if band.agreement == 1 else 'most'}"]
    kinds = [
        f"{'or' if turn else f'“{actions[action]}”'} if {_words(subject, clause)}"
        for action, clauses in band.clauses.items()
        for turn, clause in enumerate(clauses)
    ]
    return kinds + [f"otherwise “{actions[0]}”"] * (not is_yes_or_no)


def _share(subject: Subject, share: float) -> str:
    if len(subject.actions) > 2:
        return ""
    others = bool(subject.policy.rule.restrictions)
    if share in (0, 1):
        return f"{'everyone' if share else 'nobody'}{' else' * others} gets “{subject.actions[1]}”."
    return f"about {percent(share)}{' of the others' * others} get “{subject.actions[1]}”."


def _in_all(subject: Subject) -> list[Line]:
    if subject.assessment is None:
        return []
    rule, today = (
        subject.assessment.operations[k] for k in ("policy", subject.assessment.practice)
    )
    when = "under today's practice" if "what_if" in subject.summary else "today"
    shares = [
        f"{percent(rule.action_shares[str(label)])} of arrivals get “{name}”, against "
        f"{percent(today.action_shares[str(label)])} {when}"
        for label, name in zip(subject.schema.actions[1:], subject.actions[1:], strict=True)
    ]
    lines = [Line("In all", "; ".join(shares) + ".")]
    for loss in subject.summary.get("access", ())[:1]:
        falls = f"from {percent(loss['logged'])} to {percent(loss['policy'])}"
        share = "share" + f" given anything but “{subject.actions[0]}”" * (len(shares) > 1)
        lines.append(Line("Who loses most", f"where {loss['text']}, the {share} falls {falls}."))
    if station := bottleneck_of(subject.stations):
        close = ", but only just" * bool(close_behind(subject.stations))
        lines.append(
            Line("The bottleneck", f"“{station}”{close}. Faster work would gain most there.")
        )
    return lines


def _of_outline(outline: Outline, by_queues: bool) -> str:
    shares = [percent(band.agreement) for band in outline.bands]
    close = min(band.agreement for band in outline.bands) >= CLOSE
    matches = f"{shares[0]} of its choices"
    if len(shares) == 2:
        names = (
            ("when it is quiet", "when it is busy")
            if by_queues
            else ("at the low end", "at the high")
        )
        names = names if outline.load else ("with much of the quota left", "with little")
        matches += f" {names[0]}, and {shares[1]} {names[1]}"
    return (
        f"This is {'an' if close else 'only a rough'} outline of the rule, for arrivals that have "
        f"a choice. It matches {matches}. For a rule to follow by hand, with its own value, fit "
        "with simplify=scorecard."
    )


def _of_simplified(subject: Subject) -> str:
    simplified = subject.summary.get("simplified")
    if not simplified:
        return ""
    name = "card" if simplified["kind"] == "scorecard" else "tree"
    same = f"This {name} makes {percent(simplified['agreement'])} of the full rule's choices."
    if not simplified["gives_up"]:
        return same
    return f"{same} {cost(estimate_from(simplified['gives_up']), subject, 'the full rule')}"
