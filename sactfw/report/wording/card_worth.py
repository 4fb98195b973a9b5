"""What the signers of a card must know: where it came from, its worth, and its limits."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from sactfw.core.conditions import features_of
from sactfw.core.models.simple import Branch
from sactfw.core.phrases import text_left_out
from sactfw.explain.named import conditions_in
from sactfw.report.labels import percent
from sactfw.report.subject import Subject
from sactfw.report.wording.changes import changes_in
from sactfw.report.wording.constraints import LIMITS, is_share
from sactfw.report.wording.estimates import cell_of, estimate_from, figures
from sactfw.report.wording.origin import origin_of

# The report has the others, and the whole text of each.
MOST_DOUBTS = 3
VERDICTS = {
    "better": "This {} should do better than today's practice.",
    "doubtful": "This {} appears to beat today's practice, with doubts. Settle them before use.",
    "unclear": "The log shows no clear gain from this {} over today's practice.",
    "worse": "Do not adopt this {}. It appears to do worse than today's practice.",
    "unreliable": "Do not rely on this {}. The log cannot tell whether it beats today's practice.",
    "unassessed": "This {} has not been valued. Fit it again without intervals=false before use.",
}


@dataclass(frozen=True)
class Worth:
    name: str
    question: str
    origin: str
    kind: str
    """A key of `VERDICTS`."""
    verdict: str
    doubts: list[str]
    limits: list[str]
    gains: list[str]
    caveat: str


def worth_of(subject: Subject) -> Worth:
    summary, actions = subject.summary, subject.actions
    name = "decision tree" if isinstance(subject.policy.rule.model, Branch) else "score card"
    kind = summary["verdict"]["kind"] if subject.assessment else "unassessed"
    question = f"Who should get “{actions[1]}”?"
    if len(actions) > 2:
        question = f"Which “{subject.schema.treatment}” should each arrival get?"
    return Worth(
        name,
        question,
        _origin(subject),
        kind,
        VERDICTS[kind].format(name),
        _doubts(summary["verdict"]["doubts"]),
        [_limit(rule, subject) for rule in summary.get("rules", ()) if rule["kind"] in LIMITS],
        list(_gains(subject)),
        summary["caveat"] if subject.assessment else "",
    )


def _origin(subject: Subject) -> str:
    summary, schema = subject.summary, subject.schema
    aim = f"“{schema.outcome}” {subject.per} as {'low' if schema.minimize else 'high'} as possible"
    text = (
        f"It aims to make {aim} in the long run, and was learned from {summary['rows']:,} arrivals "
        f"in {origin_of(summary['reading'])}."
    )
    if what_if := summary.get("what_if"):
        text += f" It is only for the service with {changes_in(what_if)}."
    return f"{text} {text_left_out(schema)}".strip()


def _doubts(doubts: list[str]) -> list[str]:
    """The first sentence of each."""
    first = [doubt.partition(". ")[0].removesuffix(".") + "." for doubt in doubts[:MOST_DOUBTS]]
    more = len(doubts) - len(first)
    rest = f"The report has {more} more, and" if more else "The report"
    return [*first, f"{rest} says what to do."] if doubts else []


def _limit(rule: Mapping[str, Any], subject: Subject) -> str:
    text: str = rule["text"]
    if reached := cell_of(rule.get("reached"), is_share(rule["of"])):
        doubt = ", but that is unreliable" * (not reached.reliable)
        what = "a gap of " * bool(rule.get("by"))
        text += f" Expect {what}{reached.estimate} ({reached.interval}){doubt}."
    names = [*subject.schema.covariate_names, *subject.schema.state_names]
    read = (at for each in conditions_in(subject.policy.rule.model) for at in features_of(each))
    if rule.get("by") in {names[at] for at in read}:
        text += f" The decision depends on “{rule['by']}”. Check that this is lawful."
    return text


def _gains(subject: Subject) -> Iterator[str]:
    if subject.assessment is None:
        return
    simplified, schema = subject.summary["simplified"], subject.schema
    unit = f"in “{schema.outcome}” {subject.per}{' (a gain is a reduction)' * schema.minimize}"
    amounts: list[str] = []
    for amount in (subject.assessment.headline, estimate_from(simplified["gives_up"])):
        estimate, interval = figures(amount, signed=not amounts)
        doubt = ", and unreliable" * (not amount.reliable)
        amounts.append(f"{estimate} (95% interval {interval}{doubt})")
    yield f"Over today's practice it gains {amounts[0]} {unit}."
    yield (
        f"Against the full rule it gives up {amounts[1]}, and makes the same choice for "
        f"{percent(simplified['agreement'])} of the arrivals that have one."
    )
