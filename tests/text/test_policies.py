"""From a log with text to a policy that takes the raw text."""

import json
import sqlite3
import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest

import sactfw
from sactfw import SactError
from sactfw.plugin import Featurizer, TextFeatures
from sactfw.testing import CheckFailed, check_component
from tests.writing import SCRIPTS, Desk

DESK, SECRET = Desk(topics=4, on_topic=0.4), "zanzibarian"


def assert_told(result, true):
    gain = result.summary["gain"]["over_logged"]
    assert gain["reliable"] and abs(gain["estimate"] - true) < 3 * gain["standard_error"]


def with_topic(desk, frame):
    log = desk.read(frame, covariates=["tenure", "topic"])
    return desk.gain(sactfw.fit(log, intervals=False).policy)


@pytest.fixture(scope="module")
def frame():
    frame = DESK.export(4000, 0)
    frame.loc[:9, "message"] += f" {SECRET} 4111222233334444"
    frame.loc[10:19, "message"] = None
    frame = frame.astype({"message": object})
    frame.loc[70, "message"] += " \ud83d"  # Half an emoji.
    return frame


@pytest.fixture(scope="module")
def result(frame):
    return sactfw.fit(DESK.read(frame, text="message"))


@pytest.fixture(scope="module")
def saved(result, tmp_path_factory):
    result.save(folder := tmp_path_factory.mktemp("text") / "fit")
    return folder


def test_the_text_gains_nine_tenths_of_what_the_topic_would(result, frame):
    true = DESK.gain(result.policy)
    assert true > 0.9 * with_topic(DESK, frame) > 0.1
    assert_told(result, true)
    assert result.summary["verdict"]["kind"] == "better"
    assert result.summary["columns"]["covariates"] == ["tenure"]


@pytest.mark.slow
@pytest.mark.parametrize("script", SCRIPTS)
def test_in_any_script(script):
    desk = replace(DESK, script=script)
    frame = desk.export(6000, 1)
    policy = sactfw.fit(desk.read(frame, text="message"), intervals=False).policy
    assert desk.gain(policy) > 0.9 * with_topic(desk, frame)


def test_the_text_informs_the_propensity_and_the_work():
    desk = replace(DESK, confounding=1.2, work_spread=0.4)
    frame = desk.export(5000, 1)
    result = sactfw.fit(desk.read(frame, text="message"))
    assert_told(result, desk.gain(result.policy))
    effect, level, work = (each[frame.topic.str[-1].astype(int)] for each in desk.by_topic)
    explained, free = result.policy.explain(frame.assign(busy=0)), result.sample.free
    assert np.corrcoef(explained["expected_work"], work)[0, 1] > 0.9
    assert np.corrcoef(result.sample.propensity[free, 1], level[free])[0, 1] > 0.85
    assert abs(np.mean(explained["effect"] - effect)) < 0.15  # Without the text it is off by 0.6.


def test_topics_that_are_taken_for_clusters_are_mentioned_with_a_remedy_that_works():
    desk = Desk(topics=60)
    frame = desk.export(10_000, 0)
    found, none = (
        sactfw.fit(desk.read(frame, text="message", **keys), intervals=False)
        for keys in ({}, {"cluster": []})
    )
    assert any("large clusters" in warning for warning in found.summary["warnings"])
    assert not any("large clusters" in warning for warning in none.summary["warnings"])
    assert desk.gain(none.policy) > 2 * desk.gain(found.policy)


def test_no_row_has_a_say_in_its_own_scores(frame):
    """Words that each belong to a few rows could learn those rows' noise by heart."""
    rng = np.random.default_rng(0)
    noise = frame.assign(
        message=rng.permutation(DESK.export(4000, 0).message), y=rng.standard_normal(len(frame))
    )
    fitted = sactfw.fit(DESK.read(noise, text="message"), intervals=False)
    assert not fitted.summary["text"]["is_read"]
    assert any("says nothing clear" in text for text in fitted.summary["warnings"])
    assert len(fitted.policy.decide({"tenure": 0.0, "busy": 0})) == 1


def test_every_way_of_asking_gives_the_same_answer(result, frame, saved):
    rows = frame[["message", "tenure"]].head(200).assign(busy=4)
    rows.loc[20:22, "message"] = ["N/A", "", "words that nobody wrote"]
    expected, loaded = result.policy.explain(rows), sactfw.load_policy(saved / "policy")
    assert 0 < expected["decision"].mean() < 1
    assert np.allclose(loaded.explain(rows)["effect"], expected["effect"])
    alone = [loaded.explain(row)["effect"].item() for row in rows.head(25).to_dict("records")]
    assert np.allclose(alone, expected["effect"].head(25), atol=1e-5)
    with pytest.raises(SactError, match="needs the column 'message'"):
        loaded.decide(rows.drop(columns="message"))


def test_nothing_that_is_written_holds_a_row_or_a_rare_word(frame, saved):
    with np.load(saved / "policy" / "arrays.npz") as arrays:
        assert all(arrays[name].dtype.kind in "fiub" for name in arrays)
    for file in (path for path in saved.rglob("*") if path.is_file()):
        held = file.read_bytes()
        assert SECRET.encode() not in held and b"4111" + b"2222" not in held, file
        assert not any(text.encode() in held for text in frame.message[20:60] if len(text) > 40)
    assert json.loads((saved / "policy" / "policy.json").read_text())["format_version"] == 3


def test_the_words_that_are_shown_belong_to_the_topics_that_they_favour(result, saved):
    shown, names = result.summary["text"]["words"], DESK.words[0].tolist()
    assert {word["favours_treatment"] for word in shown} == {True, False}
    page, effects = (saved / "report.html").read_text(), DESK.by_topic[0]
    for word in shown:
        topic = (max(map(names.index, word["word"].split())) - 4000) // 60
        assert topic >= 0 and (effects[topic] > effects.mean()) == word["favours_treatment"]
        assert word["word"] in page


def test_only_text_of_another_kind_is_warned_of(result):
    rows = DESK.export(2000, 9).assign(busy=0)
    with warnings.catch_warnings():
        warnings.simplefilter("error", sactfw.InputWarning)
        result.policy.decide(rows)
    with pytest.warns(sactfw.InputWarning, match="The text in 'message' is unlike"):
        result.policy.decide(rows[rows.score == rows.score.max()])


def test_a_later_log_values_the_policy_and_a_function_may_read_the_text(result):
    later = DESK.read(DESK.export(4000, 5), text="message")
    value = sactfw.evaluate(result.policy, later)
    assert abs(value.gain.estimate - DESK.gain(result.policy)) < 3 * value.gain.standard_error
    assert not value.follow_up["shifts"]
    same = sactfw.evaluate(result.policy.decide, later)
    assert same.estimate == pytest.approx(value.estimate, abs=1e-3)
    with pytest.raises(SactError, match=r"Name that column in log\.text"):
        sactfw.evaluate(result.policy, DESK.read(DESK.export(1000, 5)))


@pytest.mark.parametrize("kind", ["scorecard", "tree"])
def test_a_card_and_its_sql_say_that_they_leave_the_text_out(result, frame, kind, tmp_path):
    card = result.simplify(kind)
    rows, query = frame[["tenure"]].assign(busy=frame.index % 7), card.policy.to_sql()
    with sqlite3.connect(":memory:") as database:
        rows.to_sql("arrivals", database, index=False)
        assert (pd.read_sql(query, database)["decision"] == card.policy.decide(rows)).all()
    card.save(tmp_path / "card")
    assert "message" in query and "message" in (tmp_path / "card" / "card.html").read_text()
    assert "text score" not in query and card.summary["simplified"]["gives_up"]["low"] > 0.05
    assert_told(card, DESK.gain(card.policy))


def test_rules_and_what_if_work_with_text(frame):
    log = DESK.read(frame, text="message", groups="topic")
    rules = {"never": {1: "busy >= 5"}, "always": {1: "topic = 'topic 0' AND busy < 2"}}
    policy = sactfw.what_if(log, servers=8, rules=rules).policy
    assert not policy.decide(frame.assign(busy=5)).any()
    assert policy.decide(frame.query("topic == 'topic 0'").assign(busy=1)).all()
    assert policy.decide(frame.assign(busy=4)).any()
    with pytest.raises(SactError, match=r"log\.text, which a rule cannot read"):
        sactfw.fit(log, rules={"always": {1: "message = 'help'"}})


def test_a_results_own_log_fits_to_the_same_policy(result, frame):
    rows, again = frame.assign(busy=3), sactfw.fit(result.log, intervals=False).policy
    assert np.allclose(again.explain(rows)["effect"], result.policy.explain(rows)["effect"])


def test_text_that_was_written_afterwards_leaves_no_gain_to_rely_on(frame):
    ending = np.where(frame.w, " agent solved it", " bot replied")
    result = sactfw.fit(DESK.read(frame.assign(message=frame.message + ending), text="message"))
    assert not result.summary["gain"]["over_logged"]["reliable"]
    assert any("written after the decision" in text for text in result.summary["warnings"])


@pytest.mark.parametrize(("column", "said"), [("score", "holds numbers"), ("y", "both")])
def test_a_column_that_is_no_text_is_refused(frame, column, said):
    with pytest.raises(SactError, match=said):
        DESK.read(frame, text=column)


@dataclass(frozen=True)
class LetterShares(TextFeatures):
    kind = "tests.letter_shares"
    kept: tuple = ()

    def transform(self, texts):
        return np.array([[t.count(chr(97 + at)) / (1 + len(t)) for at in range(26)] for t in texts])


@dataclass
class Letters(Featurizer):
    """A small dense embedding."""

    keeps_texts: bool = False

    def fit(self, texts, writers, seed):
        return LetterShares(tuple(texts) * self.keeps_texts)


def test_a_teams_own_embedding_plugs_in_and_its_contract_is_checked(frame):
    check_component(Letters())
    with pytest.raises(CheckFailed, match="a word that one person wrote"):
        check_component(Letters(keeps_texts=True))
    result = sactfw.fit(DESK.read(frame, text="message"), featurizer=Letters())
    assert result.summary["components"]["featurizer"]["name"] == "Letters"
    assert DESK.gain(result.policy) > 0.08 and result.summary["text"]["words"]
    with pytest.raises(SactError, match=r"featurizer needs text"):
        sactfw.fit(DESK.read(frame), featurizer=Letters())
