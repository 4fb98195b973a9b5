"""What the page and the terminal say of rules, limits, groups, costs and cards."""

import re
from dataclasses import replace

import numpy as np
import pytest

import sactfw
from sactfw.cli.summary import show_fit
from sactfw.report import figures
from sactfw.report.labels import percent
from sactfw.report.page import write_report
from sactfw.report.wording.constraints import constraints_in
from sactfw.report.wording.estimates import cell_of
from tests.explain.formula import Formula
from tests.report.conftest import Page


@pytest.fixture(scope="module")
def ruled(desk):
    """On the chain, with markup in a group's name and labels and in a part of the outcome."""
    frame, keys = desk
    frame = frame.assign(
        **{"<u>band</u>": np.where(frame["age"] > 50, "<i>old</i>", "young")},
        **{"<s>fee</s>": 1.0 * (frame["route"] == "expert") + frame["income"] / 1e6},
    )
    more = {"groups": ["<u>band</u>"], "outcome": {"score": 1, "<s>fee</s>": -0.1}}
    rules = {
        "never": {"expert": "age < 25"},
        "at_most": {"share_treated": 0.95},
        "parity": {"by": "<u>band</u>", "gap": 0.3},
    }
    return sactfw.fit(sactfw.read_log(frame, **keys | more), learner="boosting", rules=rules)


@pytest.fixture(scope="module")
def ruled_page(ruled, tmp_path_factory):
    write_report(folder := tmp_path_factory.mktemp("ruled"), ruled)
    return Page(folder)


def test_the_rules_groups_and_costs_follow_the_answer(ruled_page):
    sections = [name for name in ruled_page.sections if name not in ("trust", "pilot")]
    assert sections[:6] == ["verdict", "answer", "rules", "groups", "costs", "value"]
    assert "limits" in ruled_page.figures and not {"u", "s"} & set(ruled_page.tags)
    assert "<i>old</i>" in ruled_page.text("groups") and "<i>old" not in ruled_page.html


def test_each_rule_says_whether_it_binds_and_parity_what_it_reads(ruled, ruled_page):
    text, (_, loose, parity) = ruled_page.text("rules"), ruled.summary["rules"]
    assert all(rule["text"] in text for rule in ruled.summary["rules"])
    assert re.search(re.escape(loose["text"]) + r" Under [^.]+\. It does not bind", text)
    assert cell_of(parity["cost"]).interval in text.split(parity["text"])[1]
    assert "the rule reads “<u>band</u>”" in text and "IS NULL" in text
    assert ruled_page.text().count("can get different decisions") == 1
    assert "price of each limit" in ruled_page.text("thresholds")


def test_the_tables_hold_the_summary_s_figures(ruled, ruled_page):
    old = ruled.summary["groups"]["<u>band</u>"]["<i>old</i>"]
    today, rule = (
        cell_of(old["share_treated"]["intervals"][key], is_share=True)
        for key in ("logged", "policy")
    )
    gain = cell_of(old["gain"], signed=True)
    assert (
        f"<i>old</i> {old['rows']:,} rows Today {today.estimate} {today.interval} "
        f"{gain.estimate} {gain.interval} Rule {rule.estimate} {rule.interval}"
    ) in ruled_page.text("groups")
    fee = ruled.summary["outcomes"]["<s>fee</s>"]
    row = ruled_page.text("costs").split("<s>fee</s>")[1]
    places = [row.index(cell_of(fee[rule]).interval) for rule in ("policy", "direct", "logged")]
    assert places == sorted(places)


@pytest.mark.parametrize(
    ("cost", "words"),
    [
        ((0.1, 0.3), "and costs 0.20 (0.10 to 0.30)"),
        ((-0.1, 0.3), "at no clear cost"),
        ((0.1, 0.3, "Thin."), "unreliable"),
    ],
)
def test_a_rule_s_cost_is_worded_by_its_interval(ruled, estimate, cost, words):
    rule = ruled.summary["rules"][0] | {"binds": True, "cost": vars(estimate(*cost))}
    assert words in constraints_in(ruled.summary | {"rules": [rule]})[0].facts[-1]


def test_the_effects_that_are_drawn_are_net_of_a_limit_s_price(with_effect, page_of, monkeypatch):
    result, drawn, draw = with_effect(lambda x, s: x[:, 0]), [], figures.draw_effects
    rule = replace(result.policy.rule, costs=(Formula(lambda x, s: x[:, 0] - 2),))
    monkeypatch.setattr(figures, "draw_effects", lambda *a: drawn.append(a[0]) or draw(*a))
    page_of(replace(result, policy=replace(result.policy, rule=rule)))
    assert drawn[0][""].draws == pytest.approx(2)


def test_the_terminal_shows_the_rules_groups_and_costs(ruled, capsys):
    show_fit(ruled)
    said = " ".join(capsys.readouterr().out.split())
    shares = ruled.summary["groups"]["<u>band</u>"]["young"]["share_treated"]
    assert f"<u>band</u>: young {percent(shares['logged'])} {percent(shares['policy'])}" in said
    assert all(rule["text"] in said for rule in ruled.summary["rules"])
    assert cell_of(ruled.summary["outcomes"]["<s>fee</s>"]["policy"]).interval in said


@pytest.mark.parametrize(("kind", "label"), [("scorecard", "Card"), ("tree", "Tree")])
def test_a_card_is_the_answer_and_its_points_are_no_effects(result, page_of, capsys, kind, label):
    simple = result.simplify(kind)
    page, agreement = page_of(simple), percent(simple.summary["simplified"]["agreement"])
    assert "age" in page.text("answer") and f"{agreement} of the full" in page.text("answer")
    assert "threshold" not in page.text("answer") and "estimated effect of" not in page.text()
    assert not {"thresholds", "tree"} & set(page.sections) and page.figures == ["occupancy"]
    show_fit(simple)
    said = capsys.readouterr().out
    assert f"\n{label} " in said and "\nRule " not in said and agreement in said
    verdict = {"kind": "worse", "doubts": [], "asides": []}
    red = page_of(replace(simple, summary=simple.summary | {"verdict": verdict}))
    assert "age" not in red.text("answer") and "is no advice" in red.text("thresholds")


@pytest.mark.slow
def test_a_protocol_is_named_in_the_answer_with_what_would_settle_it(signed, page_of):
    page = page_of(signed)
    assert "Always: “ICU” if intubated" in page.text("answer")
    assert "would settle it" in page.text("rules") and "would settle" not in page.text("trust")
    assert all("Average wait, in days" in page.text(part) for part in ("groups", "costs"))
