"""The report and the terminal's account of a change."""

import re
from dataclasses import replace

import pytest

import sactfw
from sactfw.cli.summary import one_line, show_fit
from sactfw.report.wording.estimates import figures, on_one_scale
from sactfw.report.wording.origin import origin_of
from tests.services import export, read


@pytest.fixture(scope="module")
def one_fewer():
    return sactfw.what_if(read("desk", export("desk", 3000)), servers=2)


def test_the_page_leads_with_the_loss_though_the_rule_gains(one_fewer, page_of):
    page, assessment = page_of(one_fewer), one_fewer.assessment
    worth = assessment.worth_of_change["policy"]
    assert worth.high < 0 < assessment.headline.low
    assert 'class="verdict worse"' in page.html and "What if the service had 2 servers" in page.html
    assert all(figure in page.text("verdict") for figure in figures(worth, signed=True))
    assert figures(assessment.headline, signed=True)[0] not in page.text("verdict")
    assert page.sections[:2] == ["verdict", "change"] and "pilot" not in page.sections
    assert "run task=what_if" not in page.text() and "no advice" not in page.text()
    zeros = re.findall(r'class="zero" style="left:([\d.]+)%', page.html)
    assert len(zeros) == 5 and len(set(zeros[1:])) == 1


def test_the_values_before_and_after_differ_by_the_worth(one_fewer):
    change, after = one_fewer.summary["what_if"], one_fewer.summary["value"]
    for rule, gain in change["gain"].items():
        moved = after[rule]["estimate"] - change["value_today"][rule]["estimate"]
        assert moved == pytest.approx(gain["estimate"])


def test_the_terminal_opens_and_closes_with_the_change(one_fewer, capsys):
    show_fit(one_fewer)
    said = " ".join(capsys.readouterr().out.split())
    assert said.startswith("What if The change: 2 servers") and "should do better" not in said
    assert "Verdict The change would make outcomes worse." in said
    assert one_line(one_fewer.summary).startswith("the change gains -0.")


def test_a_length_means_the_same_in_every_group_of_bars(estimate):
    drawn = on_one_scale(
        {"values": {"a": estimate(100, 102)}},
        {"small": {"b": estimate(1, 3)}, "large": {"c": estimate(-20, -18)}},
    )
    a, b, c = (group[0] for group in drawn.values())
    assert [bar.high - bar.low for bar in (a, b)] == pytest.approx([c.high - c.low] * 2, abs=0.02)
    assert b.zero == c.zero and a.zero is None


@pytest.mark.parametrize("kind", ["unreliable", "worse", "better"])
def test_only_a_red_report_cautions_on_its_forecasts(result, page_of, kind):
    summary = result.summary | {"verdict": result.summary["verdict"] | {"kind": kind}}
    page = page_of(replace(result, summary=summary))
    assert ("These forecasts" in page.text("operation")) == (kind != "better")


@pytest.mark.parametrize(
    ("source", "period", "words"),
    [
        ("a.csv", ["2024-03-04", "2024-12-31"], "“a.csv”, from 4 March 2024 to 31 December 2024"),
        ("a.csv", ["2024-03-04", "2024-03-04"], "“a.csv”, on 4 March 2024"),
        (None, None, "a table with no file name, which has no dates"),
    ],
)
def test_a_log_is_named_with_its_dates(source, period, words):
    assert origin_of({"source": source, "period": period}) == words


def test_a_logs_name_stays_text(result, page_of):
    reading = result.summary["reading"] | {"source": "<i>x</i>.csv"}
    page = page_of(replace(result, summary=result.summary | {"reading": reading}))
    assert "<i>x</i>.csv" not in page.html and "“<i>x</i>.csv”" in page.text()
