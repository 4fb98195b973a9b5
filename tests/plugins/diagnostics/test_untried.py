from dataclasses import replace

import numpy as np
import pytest

from sactfw.core.conditions import Compare
from sactfw.core.constraints import ALWAYS, NEVER, Constraints, HardRule
from sactfw.estimation.evidence import untried_kinds
from sactfw.estimation.propensity import chances_of_an_outcome
from sactfw.preparation.sample import prepare
from tests.plugins.diagnostics.queues import audit_of, finding, queue_frame, read

FRAME = queue_frame()
PROTOCOL = queue_frame(treat=lambda x1, k: 1 if x1 > 1.2 else 0.5)
CUT_OFF = queue_frame(treat=lambda x1, k: x1 > 0.3)
U, V = np.random.default_rng(1).random((2, len(FRAME)))


def audited(frame, users=(), extrapolate=False):
    log = read(frame)
    untried = tuple(kind.rule for kind in untried_kinds(prepare(log).sample, log.schema))
    constraints = Constraints((*users, *(() if extrapolate else untried)))
    return audit_of(log, constraints=constraints, untried=untried)


def test_a_kind_that_the_rule_keeps_to_is_a_note():
    found = finding("overlap", audited(PROTOCOL))
    assert (found.status, found.number) == ("note", pytest.approx(0, abs=0.01))
    assert "w=0 where x1 is over 1.2" in found.finding


def test_a_kind_to_which_the_rule_extrapolates_is_a_warning():
    never = HardRule(NEVER, 1, 2, Compare(1, ">", 1), "x2 > 1")
    for audit, key in [
        (audited(PROTOCOL, extrapolate=True), "rules.extrapolate"),
        (audited(PROTOCOL, [never]), "rules.never"),
    ]:
        found = finding("overlap", audit)
        assert found.status == "warning"
        assert key in found.finding
        assert "x1 is over 1.2" in found.finding


def test_a_cut_off_that_decided_every_action_is_no_leak_and_shows_no_effect():
    audit = audited(CUT_OFF)
    leak, overlap = finding("recorded_after_decision", audit), finding("overlap", audit)
    assert (leak.status, overlap.status) == ("note", "warning")
    assert "not a leak" in leak.finding
    assert "shows no effect" in overlap.finding


@pytest.mark.parametrize(
    "x3",
    [FRAME.w * -np.log(U), np.where(FRAME.w, "ICU", "general"), FRAME.w + 0.7 * U],
    ids=["stay", "ward", "blurred"],
)
def test_a_consequence_of_the_action_gets_both_readings(x3):
    found = finding("recorded_after_decision", audited(FRAME.assign(x3=x3)))
    assert found.status == "warning"
    assert "rule of the organisation's" in found.finding
    assert "recorded after the decision" in found.finding


def test_a_kind_with_most_of_the_treated_is_a_doubt_until_it_is_stated():
    frame = FRAME.assign(x3=FRAME.w * (U < 0.65))
    found = finding("overlap", audited(frame))
    assert found.status == "warning"
    assert "filled in after the decision" in found.finding
    always = HardRule(ALWAYS, 1, 2, Compare(2, ">", 0), "x3 > 0")
    assert finding("overlap", audited(frame, [always])).status == "note"


def test_a_kind_with_much_of_the_log_is_poor_overlap_until_it_is_stated():
    frame = queue_frame(treat=lambda x1, k: 0.5 * (x1 > 0))
    found = finding("overlap", audited(frame))
    assert found.status == "warning"
    assert found.finding.startswith("Poor overlap") and "pilot" in found.remedy
    never = HardRule(NEVER, 1, 2, Compare(0, "<=", 0), "x1 <= 0")
    assert finding("overlap", audited(frame, [never])).status == "note"


def missing(frame, **keys):
    audit = audit_of(read(frame, **keys))
    if "outcome_missing" in keys:
        sample = replace(audit.sample, answered=chances_of_an_outcome(audit.sample, 0))
        audit = replace(audit, sample=sample)
    return finding("missing_outcomes", audit)


def test_outcomes_missing_by_action_need_the_statement():
    survey = FRAME.assign(y=FRAME.y.where(0.25 + 0.15 * FRAME.w > U))
    unstated, stated = missing(survey), missing(survey, outcome_missing="at_random")
    assert (unstated.status, stated.status) == ("warning", "note")
    assert "log.outcome_missing=at_random" in unstated.remedy
    assert "assume" in stated.finding


@pytest.mark.parametrize("asked", [FRAME.x1 < 1.2, (FRAME.w == 0) | (V < 0.03)])
def test_the_statement_cannot_stand_for_those_who_hardly_ever_answer(asked):
    survey = FRAME.assign(y=FRAME.y.where((U < 0.4) & asked))
    assert missing(survey, outcome_missing="at_random").status == "warning"


@pytest.mark.parametrize(("weight", "status"), [(2, "warning"), (0, "note")])
def test_each_part_is_checked(weight, status):
    frame = FRAME.assign(rating=FRAME.y.where(0.25 + 0.15 * FRAME.w > U))
    found = missing(frame, outcome={"y": 1, "rating": weight})
    assert found.status == status
    assert "'rating' is missing" in found.finding
