"""Values and gains, each marked with the reasons, if any, not to rely on it."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

from sactfw.evaluation.diagnostics import Findings
from sactfw.evaluation.intervals import Estimator
from sactfw.evaluation.results import Assessment, Estimate
from sactfw.evaluation.scores import Score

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
    headroom: float = 0.0
    """How much better than its score the deployed policy may be."""

    def value(self, rule: str) -> Estimate:
        return self.estimator.value(self.scores[rule], self._reasons(rule), self._headroom(rule))

    def gain(self, rule: str, over: str) -> Estimate:
        return self.estimator.gain(
            self.scores[rule], self.scores[over], self._reasons(rule, over), self._headroom(rule)
        )

    def _headroom(self, rule: str) -> float:
        return self.headroom if rule == "policy" else 0.0

    def _reasons(self, *rules: str) -> tuple[str, ...]:
        reasons = [
            f"The value of {_NAMES[rule]} is unreliable: {'; '.join(clauses)}. {_REMEDY}"
            for rule in rules
            if (clauses := self.scores[rule].overlap.reasons)
        ]
        return (*reasons, *self.findings.reasons(logged_alone=rules == ("logged",)))


def reasons_in(estimates: Iterable[Estimate]) -> list[str]:
    """Each reason once."""
    return list(dict.fromkeys(reason for estimate in estimates for reason in estimate.reasons))


def judge(gain: Estimate, doubts: bool) -> str:
    """The kind of verdict. Only "better" is green."""
    if not gain.reliable:
        return "unreliable"
    if gain.low > 0:
        return "doubtful" if doubts else "better"
    return "worse" if gain.high < 0 else "unclear"


def doubts_among(
    warnings: Iterable[str], assessment: Assessment | None, asides: Collection[str]
) -> list[str]:
    """The warnings that could change the verdict, with the gain's own reasons first."""
    if assessment is None:
        return [text for text in warnings if text not in asides]
    own = assessment.headline.reasons
    of_others = set(reasons_in(assessment.value.values())).difference(own)
    doubts = [text for text in warnings if text not in of_others and text not in asides]
    doubts = [reason for reason in own if not any(reason in text for text in doubts)] + doubts
    return sorted(doubts, key=lambda text: not any(reason in text for reason in own))
