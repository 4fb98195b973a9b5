import re
from base64 import b64decode
from dataclasses import replace

import numpy as np
import pytest

import sactfw
from sactfw.core.rule import Rule
from sactfw.core.schema import Column
from sactfw.core.state_space import StateSpace
from sactfw.report.labels import MINUS
from sactfw.report.subject import Subject
from sactfw.report.wording.tables import outgrown_queues
from tests.explain.formula import Formula

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
MARKUP = "<script>alert(1)</script>"


def numbers_in(text):
    found = re.findall(r"-?\d[\d,]*\.?\d*", text.replace(MINUS, "-"))
    return [float(number.replace(",", "")) for number in found]


def refit(desk, frame, method="sact", intervals=True, objective="average", **keys):
    log = sactfw.read_log(frame, **desk[1] | keys)
    parts = {"learner": "boosting"} if method in ("sact", "direct") else {}
    return sactfw.fit(log, method, intervals=intervals, objective=objective, **parts)


def test_the_page_stands_alone_with_the_verdict_first(result, page_of):
    page = page_of(result)
    assert [name for name in page.sections if name not in ("groups", "costs")] == [
        "verdict", "answer", "trust", "value", "operation", "thresholds", "drivers", "tree",
        "diagnostics", "columns", "choices",
    ]  # fmt: skip
    saved = {(page.folder / "figures" / f"{name}.png").read_bytes() for name in page.figures}
    assert page.figures == ["effects", "occupancy", "thresholds"]
    assert {b64decode(link.removeprefix("data:image/png;base64,")) for link in page.links} == saved
    assert page.text().lower().count("unmeasured confounding") == 1
    assert all(check.text in page.text("diagnostics") for check in result.assessment.diagnostics)


def test_the_page_s_numbers_are_the_result_s(result, page_of):
    page, gain = page_of(result), result.summary["gain"]["over_logged"]
    estimate, _, low, high = numbers_in(page.text("verdict"))[:4]
    assert [estimate, low, high] == pytest.approx(
        [gain["estimate"], gain["low"], gain["high"]], abs=0.006
    )
    rows = page.text("thresholds").split("Share under the rule")[1]
    table = np.reshape(numbers_in(rows)[:16], (4, 4))
    assert table[:, 1] == pytest.approx(result.policy.thresholds["threshold"][:4], abs=0.006)
    assert table[:, 2].tolist() == np.bincount(result.log.state["busy"])[:4].tolist()
    assert "4 only usual" in rows


def test_drivers_and_tree_use_the_log_s_own_words(result, with_effect, page_of):
    south = result.log.schema.covariates[2].levels.index("south")
    page = page_of(with_effect(lambda x, s: np.where((x[:, 0] > 60) | (x[:, 2] == south), 1, -1)))
    assert re.search(r"age \d+% higher favours “expert”", page.text("drivers"))
    assert "income" not in page.text("drivers")
    assert "Is ward “south”? yes expert" in page.text("tree")
    assert "Is age at most 60? yes usual" in page.text("tree")


def test_a_rule_that_treats_everyone_has_no_drivers_and_no_questions(with_effect, page_of):
    page = page_of(with_effect(lambda x, s: np.ones(len(x))))
    assert "Neither the state nor any one covariate" in page.text("drivers")
    assert "give everyone expert while there is room" in page.text("tree")


@pytest.mark.parametrize(("limit", "warned"), [(4.0, False), (np.inf, True)])
def test_a_forecast_that_piles_up_at_the_end_of_an_open_queue_is_flagged(result, limit, warned):
    space = replace(result.sample.space, capacity=np.array([limit]))
    assessment = replace(result.assessment, stationary={"policy": np.array([0, 0, 0, 0.1, 0.9])})
    sample = replace(result.sample, space=space)
    subject = Subject(result.policy, result.summary, sample, assessment)
    assert outgrown_queues(subject) == ["busy"] * warned


def test_no_value_of_a_row_appears_and_the_page_is_reproducible(desk, result, page_of):
    page = page_of(result)
    for column in ("age", "income", "score", "hour"):
        written = {f"{value:.3f}"[:-1] for value in desk[0][column] if abs(value) > 10}
        assert not written & set(re.findall(r"\d+\.\d\d", page.text()))
    assert page_of(result).html == page.html


def test_without_intervals_the_page_is_short_and_asks_nothing_of_the_model(with_effect, page_of):
    page = page_of(replace(with_effect(None), assessment=None))
    assert page.sections == ["verdict", "thresholds", "columns", "choices"]
    assert page.figures == ["thresholds"] and "was not estimated" in page.text("verdict")


def test_text_from_the_log_stays_text(desk, page_of):
    names = {
        "age": MARKUP,
        "busy": r"$\frac{$ 待ち",
        "score": '"><img src=x>',
        "route": "{{ 7*7 }}",
    }
    frame = desk[0].replace({"expert": "<b>専門</b>"}).rename(columns=names)
    frame["</style><i>"] = "same"
    keys = {
        "treatment": names["route"],
        "outcome": names["score"],
        "actions": ["usual", "<b>専門</b>"],
        "state": [names["busy"]],
        "joins": [None, names["busy"]],
    }
    page = page_of(refit(desk, frame, **keys))
    assert "script" not in page.tags and all(link.startswith("data:") for link in page.links)
    assert all(text in page.text("columns") for text in [*names.values(), "</style><i>"])
    assert MARKUP in page.text("tree") and "<b>専門</b>" in page.text("operation")


def test_lower_is_better_and_a_rate_name_their_terms(desk, page_of):
    frame = desk[0].assign(score=-desk[0]["score"])
    page = page_of(refit(desk, frame, objective="rate", minimize=True, time_unit="hour"))
    assert "score per hour as low as possible" in page.text()
    assert "(a gain is a reduction)" in page.text("verdict")
    assert numbers_in(page.text("verdict"))[0] > 0 > numbers_in(page.text("value"))[1]


def test_text_binned_and_cyclic_states_give_a_table_of_bounded_size(desk, page_of):
    frame = desk[0].assign(load=np.random.default_rng(0).uniform(0, 30, len(desk[0])))
    keys = {"state": ["busy", "ward", "load"], "capacity": [4, None, None], "covariates": []}
    more = {"bins": {"load": [10, 20]}, "cycle": "day", "phases": 4, "time_unit": "hour"}
    page = page_of(refit(desk, frame, **keys, **more))
    text = page.text("thresholds")
    assert all(words in text for words in ("10 to <20", "12\N{EN DASH}18h", "thresholds.csv"))
    assert page.tags.count("tr") < 80 and len(page.figures) == 3


def test_three_actions_and_the_exact_regret(page_of):
    log = sactfw.simulate("triage", n=1500)
    result = sactfw.fit(log, learner="boosting", system="triage")
    page = page_of(result)
    assert "Threshold for specialist Threshold for self_service" in page.text("thresholds")
    assert page.text("operation").count("Arrivals given") == 3
    exact = [result.summary["exact"][key] for key in ("value", "optimal", "regret")]
    assert numbers_in(page.text("exact")) == pytest.approx(exact, abs=0.006)


@pytest.mark.parametrize(
    ("method", "words", "figures", "tree"),
    [
        ("direct", "does not work out", 3, True),
        ("treat_all", "has no thresholds", 1, True),
        ("logged", "at random", 1, False),
    ],
)
def test_baselines_are_described_for_what_they_are(desk, page_of, method, words, figures, tree):
    page = page_of(refit(desk, desk[0], method))
    assert words in page.text("thresholds")
    assert (len(page.figures), "tree" in page.sections) == (figures, tree)


@pytest.mark.slow
def test_the_help_desk_s_report_warns_of_poor_overlap_and_claims_nothing(shared_data, page_of):
    log = sactfw.read_log(
        shared_data / "helpdesk_tickets.csv",
        treatment="route",
        actions=["general", "specialist"],
        outcome="made_sla",
        state="specialist_open",
        covariates=["contact_type", "location", "category", "impact", "urgency"],
    )
    page = page_of(sactfw.fit(log))
    assert "cannot tell" in page.text("verdict") and "overlap" in page.text("verdict")
    assert "is no advice" in page.text("thresholds")


@pytest.mark.slow
def test_the_school_trial_s_report_finds_the_effect_and_no_gain_from_targeting(
    shared_data, page_of
):
    log = sactfw.read_log(
        shared_data / "school_trial_replay.csv",
        treatment="treatment",
        outcome="outcome.test.score",
        time="arrived",
        departure="left",
        joins=[None, "places_taken"],
    )
    page = page_of(sactfw.fit(log))
    assert "no clear gain" in page.text("verdict")
    assert 3 < numbers_in(page.text("thresholds").split("averages")[1])[0] < 5


@pytest.mark.parametrize("sizes", [(10_000,), (100, 100)])
def test_ten_thousand_states_make_a_page_of_ordinary_size(result, page_of, sizes):
    values = np.indices(sizes).reshape(len(sizes), -1).T.astype(float)
    columns = tuple(Column(name) for name in ("busy", "other")[: len(sizes)])
    limits = np.full(len(sizes), np.inf)
    space = StateSpace(values, np.zeros(len(sizes), int), np.array([-1, 0]), limits)
    load, predicted = values.sum(axis=1) / values.sum(axis=1).max(), []

    def effect(x, s):
        predicted.append(len(x))
        return x[:, 0] / 100

    rule = Rule(Formula(effect), space, np.c_[0 * load, load])
    shares = np.exp(-4 * load) / np.exp(-4 * load).sum()
    assessment = replace(
        result.assessment,
        stationary=dict.fromkeys(result.assessment.stationary, shares),
        value_given_up=lambda _: result.assessment.gain["over_direct"],
    )
    policy = replace(result.policy, rule=rule, schema=replace(result.policy.schema, state=columns))
    sample, summary = replace(result.sample, space=space), result.summary | {"states": 10_000}
    page = page_of(
        replace(result, policy=policy, sample=sample, summary=summary, assessment=assessment)
    )
    assert "all 10,000 are in thresholds.csv" in page.text("thresholds")
    assert page.tags.count("tr") < 100 and len(page.html) < 1_000_000
    assert sum(predicted) < 20_000
