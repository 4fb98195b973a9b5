from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sactfw.core.models.simple import Branch
from sactfw.core.remarks import Remark, Severity
from sactfw.evaluation.verdicts import verdict_of
from sactfw.explain.explanation import Explanation
from sactfw.report.labels import MINUS
from sactfw.report.subject import Subject
from sactfw.report.wording.estimates import bars, figures
from sactfw.report.wording.rule import cost
from sactfw.report.wording.verdict import verdict_on


@pytest.fixture
def subject_with(result):
    def make(gain, warnings=(), **values):
        gains = {"over_logged": gain, "over_direct": gain}
        assessment = replace(result.assessment, gain=gains, value=result.assessment.value | values)
        warnings, verdict = verdict_of(warnings, assessment)
        summary = result.summary | {"warnings": warnings, "verdict": verdict}
        return Subject(result.policy, summary, result.sample, assessment)

    return make


@pytest.mark.parametrize(
    ("gain", "warnings", "words"),
    [
        ((1, 2), [], "should do better"),
        ((1, 2), ["Drift."], "with doubts"),
        ((-0.01, 2), [], "no clear gain"),
        ((0, 0), [], "no clear gain"),
        ((-2, -1), [], "do worse"),
        ((1, 1.001, "Thin."), [], "cannot tell"),
        ((-2, -1, "Thin."), [], "cannot tell"),
    ],
)
def test_the_verdict_claims_what_the_interval_allows(subject_with, estimate, gain, warnings, words):
    assert words in verdict_on(subject_with(estimate(*gain), warnings), None).headline


def test_every_doubt_is_listed_once_and_the_gain_s_own_come_first(subject_with, estimate):
    subject = subject_with(estimate(1, 2, "Thin.", "Rare."), ["Drift.", "Rare."])
    assert verdict_on(subject, None).doubts == ["Thin.", "Rare.", "Drift."]


@pytest.mark.parametrize(("loss", "said"), [((-0.1, 0.2), True), ((0.1, 0.2), False)])
def test_a_gain_that_needs_no_targeting_is_not_credited_to_it(subject_with, estimate, loss, said):
    explanation = Explanation(
        np.zeros((1, 3)), [], 0.0, Branch(1, 2), 1.0, estimate(*loss), estimate(*loss)
    )
    text = " ".join(verdict_on(subject_with(estimate(1, 2)), explanation).sentences)
    assert ("everyone “expert” while there is room" in text) == said
    subject = subject_with(estimate(1, 2))
    limited = replace(subject, summary=subject.summary | {"rules": [{"kind": "at_most"}]})
    assert "everyone" not in " ".join(verdict_on(limited, explanation).sentences)


def test_a_gain_in_a_yes_or_no_outcome_is_also_a_count(subject_with, estimate):
    subject = subject_with(estimate(0.01, 0.014))
    deaths = replace(subject.sample, reward=-(np.arange(len(subject.sample)) % 2.0))
    lower = replace(subject.policy, schema=replace(subject.schema, minimize=True))
    verdict = verdict_on(replace(subject, sample=deaths, policy=lower), None)
    assert "about 12 fewer" in verdict.sentences[0]


@pytest.mark.parametrize(
    ("loss", "words"),
    [
        ((0.1, 0.3), "gives up 0.20"),
        ((-0.1, 0.3), "no clear loss"),
        ((-0.3, -0.1), "better than the learned rule"),
        ((0.1, 0.3, "Thin."), "unreliable"),
    ],
)
def test_the_tree_s_cost_is_worded_by_its_interval(subject_with, estimate, loss, words):
    assert words in cost(estimate(*loss), subject_with(estimate(1, 2)))


@given(low=st.floats(1e-6, 1e3), width=st.floats(1e-6, 1e3))
def test_an_interval_above_zero_is_never_written_as_touching_it(estimate, low, width):
    _, interval = figures(estimate(low, low + width), signed=True)
    assert interval.startswith("+") and MINUS not in interval


def test_bars_share_one_scale_with_zero_on_it(estimate):
    first, second = bars({"a": estimate(2, 4), "b": estimate(1, 2)}, gains=True)
    assert (first.zero, first.low, first.high, second.high) == (3, 50, 97, 50)


def test_a_doubt_about_the_direct_rule_alone_does_not_cloud_the_verdict(subject_with, estimate):
    verdict = verdict_on(subject_with(estimate(1, 2), direct=estimate(0, 1, "Direct.")), None)
    assert (verdict.kind, verdict.doubts, verdict.asides) == ("better", [], ["Direct."])


@pytest.mark.parametrize(
    ("warning", "kind"),
    [
        ("Text.", "doubtful"),
        (Remark("Text.", Severity.DOUBT), "doubtful"),
        (Remark("Text.", Severity.ASIDE), "better"),
    ],
)
def test_the_severity_decides_and_not_the_text(subject_with, estimate, warning, kind):
    assert verdict_on(subject_with(estimate(1, 2), [warning]), None).kind == kind
