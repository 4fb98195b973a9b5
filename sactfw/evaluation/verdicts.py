"""Values and gains, each marked with the reasons, if any, not to rely on it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from sactfw.core.remarks import Remark, Severity, severity_of
from sactfw.core.scoring import Score
from sactfw.evaluation.diagnostics import Findings
from sactfw.evaluation.intervals import Estimator
from sactfw.evaluation.overlap import reasons_of
from sactfw.evaluation.results import Assessment, Estimate

_NAMES = {
    "policy": "the policy",
    "direct": "the direct rule",
    "logged": "the logged practice",
    "proposal": "the staff's proposals",
    "unchanged": "the service as it is",
    "other": "the other rule",
}
_REMEDY = "Give a longer log, or one in which such decisions were tried."


@dataclass(frozen=True, eq=False)
class Verdicts:
    estimator: Estimator
    scores: Mapping[str, Score]
    """By rule."""
    findings: Findings
    bias: float = 0.0
    """How much better than its score the deployed policy may be."""
    given_effects: tuple[str, ...] = ()
    """The columns that the effects were taken from, if any."""

    def value(self, rule: str) -> Estimate:
        return self.estimator.value(self.scores[rule], self.reasons(rule), self._bias(rule))

    def gain(self, rule: str, over: str) -> Estimate:
        return self.estimator.gain(
            self.scores[rule], self.scores[over], self.reasons(rule, over), self._bias(rule)
        )

    def _bias(self, rule: str) -> float:
        return self.bias if rule == "policy" else 0.0

    @property
    def _resting_on(self) -> str:
        if not self.given_effects or self.estimator.data.sample.contrasts is not None:
            return ""
        names = " and ".join(f"'{name}'" for name in self.given_effects)
        return f"The log cannot check the scores in {names} there, so the value rests on them. "

    def reasons(self, *rules: str) -> tuple[str, ...]:
        """Why not to rely on what involves these rules."""
        reasons = [
            f"The value of {_NAMES[rule]} is unreliable: {'; '.join(clauses)}. "
            f"{self._resting_on}{_REMEDY}"
            for rule in rules
            if (clauses := reasons_of(self.scores[rule].overlap))
        ]
        return (*reasons, *self.findings.reasons(logged_alone=rules == ("logged",)))


def _reasons_in(assessment: Assessment, headline: Estimate) -> list[Remark]:
    """Each reason not to rely on a value, once. Only those of the headline gain are flaws."""
    estimates = [*assessment.value.values(), *assessment.value_unchanged.values(), headline]
    reasons = {reason: Severity.ASIDE for estimate in estimates for reason in estimate.reasons}
    reasons |= dict.fromkeys(headline.reasons, Severity.FLAW)
    return [Remark(*reason) for reason in reasons.items()]


def judge(gain: Estimate, doubts: bool) -> str:
    """The kind of verdict. Only "better" is green."""
    if not gain.reliable:
        return "unreliable"
    if gain.low > 0:
        return "doubtful" if doubts else "better"
    return "worse" if gain.high < 0 else "unclear"


def verdict_of(
    warnings: Iterable[str], assessment: Assessment | None, headline: Estimate | None = None
) -> tuple[list[str], dict[str, Any]]:
    """All warnings, led by the reasons not to rely on a value, and the summary's verdict.

    It is on `headline`, which by default is the rule's gain over today's practice.
    """
    reasons: list[Remark] = []
    if assessment:
        headline = headline or assessment.headline
        reasons = _reasons_in(assessment, headline)
    warnings = [*dict.fromkeys([*reasons, *warnings])]
    grave = Severity.FLAW, Severity.DOUBT
    doubts = [text for severity in grave for text in warnings if severity_of(text) is severity]
    return warnings, {
        "kind": judge(headline, bool(doubts)) if headline else "unassessed",
        "gain": f"over_{assessment.practice}" if assessment else None,
        "doubts": doubts,
        "asides": [text for text in warnings if severity_of(text) not in grave],
    }
