"""Values and gains, each marked with the reasons, if any, not to rely on it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from sactfw.evaluation.diagnostics import Findings
from sactfw.evaluation.intervals import Estimator
from sactfw.evaluation.results import Estimate
from sactfw.evaluation.scores import Score

_NAMES = {
    "policy": "the policy",
    "direct": "the direct rule",
    "logged": "the logged practice",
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
