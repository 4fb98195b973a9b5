"""The first look at free text, at every action's outcome, and at outcomes not yet known."""

import numpy as np
import pandas as pd
import pytest

from sactfw import SactError
from sactfw.io.survey.look import survey
from tests.io.tickets import read, said, tickets, updates

FRAME = tickets(400).drop(columns="backlog")
WORDS = {
    "English": ["my ", "printer ", "login ", "broken ", "refund ", "again ", "slow ", "bill "],
    "Chinese": ["我的", "打印机", "登录", "坏了", "退款", "再次", "很慢", "账单"],
    "Japanese": ["わたしの", "プリンタ", "ログイン", "故障", "返金", "また", "遅い", "請求"],
    "Thai": ["ของฉัน", "เครื่องพิมพ์", "เข้าระบบ", "เสีย", "คืนเงิน", "อีก", "ช้า", "บิล"],
    "Arabic": ["طابعة ", "دخول ", "معطل ", "استرداد ", "مرة ", "بطيء ", "فاتورة ", "حساب "],
}


def sentences(language="English", seed=0):
    words = np.random.default_rng(seed).choice(WORDS[language], (len(FRAME), 7))
    return pd.Series(["".join(row).strip() for row in words])


TYPED, OTHER = sentences(), sentences(seed=1)
OPEN = FRAME.index >= 385
LATE = {
    "its name says": FRAME.assign(ResolutionNotes=OTHER),
    "its name says.": FRAME.assign(**{"agent reply": OTHER[FRAME.index % 60].to_numpy()}),
    "it is empty where 'Expert' is '0'": FRAME.assign(notes=OTHER.where(FRAME.Expert == 1)),
    "it is empty where 'Solved' is '0'": FRAME.assign(notes=OTHER.where(FRAME.Solved == 1, "")),
    "it is empty where 'Closed' is empty": FRAME.assign(
        Closed=FRAME.Closed.mask(OPEN), notes=OTHER.mask(OPEN)
    ),
    "it is filled only where 'Status' is 'done'": FRAME.assign(
        Status=np.resize(["done"] * 38 + ["new", "held"], 400),
        notes=lambda rows: OTHER.where(rows.Status == "done"),
    ),
}


@pytest.mark.parametrize("language", WORDS)
def test_free_text_is_suggested_and_a_fit_without_the_key_names_it(language):
    frame = FRAME.assign(problem=sentences(language).mask(FRAME.index % 3 == 0))
    found = survey(frame)
    assert found.settings["text"] == ["problem"] and not found.open_key
    assert found.columns[-1].role == "text" and "afterwards" not in str(found.warnings)
    for keys in ({}, {"covariates": ["Severity"]}):
        assert "'problem' holds free text" in said(read(frame, **keys))
        assert "log.text" in said(read(frame, **keys))
    assert "log.text" not in said(read(frame, ignore="problem"))


@pytest.mark.parametrize("sign", LATE)
def test_text_that_was_written_afterwards_is_left_out_with_a_warning(sign):
    frame, name = LATE[sign].assign(problem=TYPED), LATE[sign].columns[-1]
    found = survey(frame)
    assert found.settings["text"] == ["problem"] and found.columns[-2].role == "left out"
    assert f"'{name}' seems to be written after the decision, as {sign}" in str(found.warnings)
    assert "holds free text" not in str(found.notes)
    assert survey(frame, text=name).settings["text"] == [name]


def test_a_case_has_the_text_of_any_of_its_rows():
    rows = updates(FRAME.assign(problem=TYPED, notes=OTHER.where(FRAME.Expert == 1)))
    found = survey(rows.assign(problem=rows.problem.mask(rows.Ticket.duplicated())))
    assert found.settings["case"] and found.settings["text"] == ["problem"]


def test_names_addresses_records_and_a_few_stock_phrases_are_no_text():
    frame = FRAME.assign(
        full_name=TYPED,
        HomeAddress=TYPED,
        extra='{"a": "' + TYPED + '"}',
        reason=TYPED[FRAME.index % 8].to_numpy(),
        city=np.resize(["北京市", "上海市", "广州市"], 400),
    )
    assert "text" not in survey(frame).settings


def test_a_column_of_text_or_of_potential_outcomes_is_no_covariate():
    frame = FRAME.assign(problem=TYPED, a=FRAME.Solved, b=FRAME.Solved)
    log = read(frame, text="problem", covariates=["Severity", "problem"])
    assert list(log.covariates) == ["Severity"] and list(log.texts) == ["problem"]
    assert "name it in log.text" in said(read(frame, covariates=["problem"]))
    with pytest.raises(SactError, match=r"both log\.covariates and log\.potential_outcomes"):
        read(frame, potential_outcomes=["a", "b"], covariates=["a"])


@pytest.mark.parametrize("labels", [(0, 1), ("yes", "no"), ("bot", "human")])
def test_every_actions_outcome_is_found_in_the_order_of_the_actions(labels):
    both = np.random.default_rng(0).normal(size=(400, 2))
    frame = FRAME.drop(columns="Solved").assign(
        Expert=np.array(labels)[FRAME.Expert],
        **{f"outcome if {label}": both[:, at] for at, label in enumerate(labels)},
        got=both[np.arange(400), FRAME.Expert],
    )
    found = survey(frame).settings
    actions = found.get("actions", sorted(labels))
    assert found["potential_outcomes"] == [f"outcome if {action}" for action in actions]
    assert found["outcome"] == "got"
    assert "potential_outcomes" not in survey(FRAME.assign(copy=FRAME.Solved)).settings


def test_outcomes_that_are_not_yet_known_are_mentioned():
    frame = FRAME.assign(Solved=FRAME.Solved.mask((FRAME.index > 280) & (FRAME.Solved == 1)))
    assert "Set log.outcome_known_after=" in str(survey(frame).warnings)
