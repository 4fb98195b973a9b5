"""The verdict, which never claims more than the interval and its reliability allow."""

from dataclasses import dataclass

import numpy as np

from sactfw.evaluation.results import Assessment, Estimate
from sactfw.evaluation.verdicts import judge
from sactfw.explain.explanation import Explanation
from sactfw.report.labels import number
from sactfw.report.subject import Subject
from sactfw.report.wording.changes import advice_on_change, headline_on_change
from sactfw.report.wording.constraints import has_limits
from sactfw.report.wording.estimates import figures

HEADLINES = {
    "better": "The learned rule should do better than today's practice.",
    "doubtful": "The learned rule appears to beat today's practice, with doubts.",
    "unclear": "The log shows no clear gain over today's practice.",
    "worse": "The learned rule appears to do worse than today's practice.",
    "unreliable": "This log cannot tell whether the learned rule beats today's practice.",
    "unassessed": "This rule's value was not estimated from the log.",
}
_ADVICE = {
    "better": "The whole interval is above zero, and no check raised a doubt about it.",
    "doubtful": "The whole interval is above zero, but it holds only if the doubts below do not "
    "matter. Settle them, or try the rule on a small scale first.",
    "unclear": "The interval includes zero, so the rule may be no better than what is done now. "
    "A longer log would narrow it.",
    "worse": "The whole interval is below zero. Do not adopt this rule.",
    "unreliable": "The log cannot support this estimate, so the truth may lie well "
    "outside the interval. Do not change practice on the strength of it.",
    "unassessed": "It was fitted with intervals=false, which skips the value and most checks. "
    "Fit it again without that before you rely on it.",
}


@dataclass(frozen=True)
class Verdict:
    kind: str
    """A key of HEADLINES."""
    headline: str
    sentences: list[str]
    doubts: list[str]
    asides: list[str]
    """Warnings that cannot change it."""


def verdict_on(subject: Subject, explanation: Explanation | None) -> Verdict:
    assessment, verdict = subject.assessment, subject.summary["verdict"]
    kind = verdict["kind"] if assessment else "unassessed"
    sentences = [_ADVICE[kind]]
    if assessment and kind in ("better", "doubtful"):
        sentences = [
            *_in_cases(subject, assessment.headline),
            *sentences,
            *_source(subject, assessment, explanation),
        ]
    return Verdict(kind, HEADLINES[kind], sentences, verdict["doubts"], verdict["asides"])


def verdict_on_change(subject: Subject) -> Verdict:
    """Of a result of `what_if`."""
    assert subject.assessment is not None
    what_if, worth = subject.summary["what_if"], subject.assessment.worth_of_change["policy"]
    kind, doubts, asides = (what_if["verdict"][key] for key in ("kind", "doubts", "asides"))
    sentences = _in_cases(subject, worth) if kind in ("better", "doubtful", "worse") else []
    sentences += advice_on_change(subject.summary)
    return Verdict(kind, headline_on_change(what_if), sentences, doubts, asides)


def _in_cases(subject: Subject, gain: Estimate) -> list[str]:
    """A gain in a yes-or-no outcome, as a count of cases."""
    outcomes = np.abs(subject.sample.reward[np.isfinite(subject.sample.reward)])
    if subject.policy.objective != "average" or not np.isin(outcomes, (0, 1)).all():
        return []
    count = number(1000 * abs(gain.estimate), 1000 * gain.estimate)
    way = "fewer" if subject.schema.minimize == (gain.estimate > 0) else "more"
    return [f"That is about {count} {way} with “{subject.schema.outcome}” in every 1,000 arrivals."]


def _source(subject: Subject, assessment: Assessment, explanation: Explanation | None) -> list[str]:
    """Whether the gain needs the learned rule, or a plainer one might do."""
    # Giving everyone one action need not keep a limit, so it is then no alternative.
    if explanation is not None and not has_limits(subject.summary):
        fixed = " and the fixed rules allow it" * bool(subject.policy.rule.restrictions)
        loss = explanation.no_targeting_gives_up
        if loss.reliable and loss.low <= 0:
            return [
                f"The log shows no clear gain from choosing between arrivals: simply giving "
                f"everyone “{subject.actions[explanation.tree.action]}” while there is room"
                f"{fixed} may do as well."
            ]
    gain = assessment.gain["over_direct"]
    if judge(gain, doubts=False) != "better":
        return []
    estimate, interval = figures(gain, signed=True)
    return [f"Against a rule that ignores later arrivals, the gain is {estimate} ({interval})."]
