"""The few lines under the verdict."""

import re
from dataclasses import replace

import numpy as np
import pytest

from sactfw.core.conditions import Compare
from sactfw.core.constraints import NEVER, NO_EVIDENCE, HardRule
from sactfw.explain.cases import draw_cases
from sactfw.explain.drivers import Driver
from sactfw.explain.outline import outline
from sactfw.report.labels import percent
from sactfw.report.subject import Subject
from sactfw.report.wording.answer import answer_to

DRIVERS = [Driver(covariate, 0.1, None) for covariate in range(3)]


def outlined(result):
    shares = result.assessment.stationary["policy"]
    return outline(result.policy.rule, result.sample, shares, DRIVERS, seed=0)


def said(result):
    subject = Subject(result.policy, result.summary, result.sample, result.assessment)
    answer = answer_to(subject, outlined(result))
    lines = {line.lead.split(" (")[0]: " ".join([line.text, *line.kinds]) for line in answer.lines}
    return lines, answer.closeness


def with_rule(result, **changes):
    rule = replace(result.policy.rule, **changes)
    return replace(result, policy=replace(result.policy, rule=rule))


def test_the_answer_says_who_gets_it_when_quiet_and_when_busy(result, with_effect):
    south = result.log.schema.covariates[2].levels.index("south")

    def effect(x, s):
        return np.where((x[:, 0] > 60) | (x[:, 2] == south) & (s[:, 0] < 3), 1, -1)

    shares = np.array([0.2, 0.2, 0.1, 0.4, 0.1])
    assessment = replace(result.assessment, stationary={"policy": shares})
    lines, closeness = said(replace(with_effect(effect), assessment=assessment))
    quiet, busy = lines["When it is quiet"], lines["When it is busy"]
    assert set(re.findall(r"if (.+?)(?= or if|$)", quiet)) == {"age is over 60", "ward is “south”"}
    assert busy.endswith("“expert” if age is over 60") and "100% of its choices" in closeness
    treated = (result.sample.x[:, 0] > 60).mean()
    assert int(re.search(r"(\d+)%", busy)[1]) / 100 == pytest.approx(treated, abs=4 * 0.01)


@pytest.mark.parametrize("seed", range(6))
def test_the_stated_agreement_is_that_of_the_clauses_as_they_read(with_effect, seed):
    generator = np.random.default_rng(seed)
    weights = generator.normal(size=4)

    def effect(x, s):
        scaled = np.c_[(x[:, 0] - 50) / 15, np.log(x[:, 1]) - 10, x[:, 2] - 1.5, s[:, 0] - 2]
        return np.nan_to_num(scaled, nan=1.5) @ weights

    result = with_effect(effect)
    x = result.sample.x.copy()
    x[generator.random(len(x)) < 0.2 * (seed % 2), 0] = np.nan
    result = replace(result, sample=replace(result.sample, x=x))
    cases = draw_cases(result.policy.rule, result.sample, result.assessment.stationary["policy"], 0)
    for band in outlined(result).bands:
        own = cases.take((band.low <= cases.s[:, 0]) & (cases.s[:, 0] <= band.high))
        clauses = band.clauses.get(1, [])
        given = sum(clause.holds(own.features) for clause in clauses) > 0
        assert len(clauses) <= 2 and np.mean(given == own.action) == pytest.approx(band.agreement)


def test_an_outline_that_misses_much_is_called_rough(with_effect):
    assert "only a rough outline" in said(with_effect(lambda x, s: np.sin(x[:, 0])))[1]


def test_hard_rules_come_first_and_the_outline_is_of_the_others(with_effect):
    rules = (
        HardRule(NEVER, 1, 2, Compare(0, "<", 30.0), "age < 30"),
        HardRule(NO_EVIDENCE, 0, 2, Compare(0, ">", 70.0), "age is over 70"),
    )
    lines, _ = said(with_rule(with_effect(lambda x, s: np.ones(len(x))), restrictions=rules))
    assert list(lines)[:2] == ["Never", "Always"]
    assert lines["Never"] == "“expert” if age is under 30."
    assert lines["Always"].startswith("“expert” if age is over 70, while there is room. The log")
    assert lines["When it is busy"] == "everyone else gets “expert”."


def test_the_answer_counts_the_treated_against_today(result):
    rule, today = (result.summary["operations"][k]["share_treated"] for k in ("policy", "logged"))
    assert re.findall(r"\d+%", said(result)[0]["In all"]) == [percent(rule), percent(today)]


@pytest.mark.parametrize("kind", ["better", "doubtful", "unclear", "worse", "unreliable"])
def test_a_red_verdict_gives_no_advice_and_doubts_are_never_folded(result, page_of, kind):
    verdict = {"kind": kind, "doubts": ["Thin ice."], "asides": []}
    page = page_of(replace(result, summary=result.summary | {"verdict": verdict}))
    red = kind in ("worse", "unreliable")
    assert page.sections[:2] == ["verdict", "answer"]
    assert ("“expert”" in page.text("answer")) != red
    assert ("no advice" in page.text("answer")) == (kind == "unclear")
    assert "Thin ice." in page.text("verdict" if red else "trust")
    assert "Thin ice." in re.sub(r"(?s)<details>.*?</details>", "", page.html)


def test_passed_checks_are_folded_and_the_others_stay_in_sight(result, page_of):
    first, second, *rest = result.summary["diagnostics"]
    failed = first | {"status": "warning", "severity": "doubt", "finding": "It failed."}
    passed = second | {"status": "ok", "severity": None, "finding": "It held."}
    page = page_of(
        replace(result, summary=result.summary | {"diagnostics": [failed, passed, *rest]})
    )
    in_sight = re.sub(r"(?s)<details>.*?</details>", "", page.html)
    assert "It failed." in in_sight and "It held." not in in_sight and "It held." in page.html
