"""card.html, read as a person would read it."""

import re
from dataclasses import replace
from functools import cache
from html import unescape

import numpy as np
import pandas as pd
import pytest

import sactfw
from sactfw.report.card import card_page

COMA = "Glasgow_coma_scale_at_first_assessment_by_the_triage_nurse_on_duty"
LACTATE = "<img src=x onerror=alert(1)> lactate in millimoles per litre"
SOURCE, BEDS = "referring department", ["high dependency beds", "intensive care beds"]
PLACES = ["Stay on the general ward under the parent team", "High dependency", "<i>Intensive</i>"]
SOURCES = ["Emergency", "Theatres", "Another hospital", "מחלקה פנימית"]


@cache
def ward(actions, size=1000):
    generator = np.random.default_rng(0)
    frame = pd.DataFrame({COMA: generator.integers(3, 16, size)})
    frame[LACTATE] = lactate = generator.lognormal(0, 0.5, size)
    frame[SOURCE] = generator.choice(SOURCES, size)
    beds, queues, rows = BEDS[: actions - 1], np.zeros(actions, int), []
    for action in generator.integers(actions, size=size):
        action *= queues[action] < 4
        rows.append([action, *queues[1:]])
        queues[action] += action > 0
        queues = generator.binomial(queues, 0.85)
    frame[["place", *beds]] = rows
    frame.loc[::6, LACTATE] = np.nan
    effects = [0 * lactate, lactate + (frame[SOURCE] == SOURCES[2]), (15 - frame[COMA]) / 4]
    frame["days"] = np.choose(frame["place"], effects) + generator.normal(0, 0.3, size)
    frame["place"] = np.array(PLACES)[frame["place"]]
    log = sactfw.read_log(
        frame, treatment="place", outcome="days", actions=PLACES[:actions], state=beds,
        joins=[None, *beds], capacity=[4] * len(beds),
    )  # fmt: skip
    rules = {
        "always": {PLACES[actions - 1]: f'"{COMA}" <= 3'},
        "never": {PLACES[1]: f'"{LACTATE}" > 2.5 and "{COMA}" > 12'},
    }
    return frame, sactfw.fit(log, learner="boosting", rules=rules)


@pytest.fixture(scope="module", params=[2, 3])
def fitted(request):
    return ward(request.param)


@pytest.fixture(scope="module", params=["scorecard", "tree"])
def simple(request, fitted):
    return fitted[1].simplify(request.param)


def plain(html):
    return " ".join(unescape(re.sub("<[^>]*>", "", html)).split())


def rows_of(page, table):
    body = re.search(rf'<table class="card-{table}">.*?</thead>(.*?)(<tfoot>|</table>)', page, re.S)
    rows = re.findall("<tr>(.*?)</tr>", body[1], re.S) if body else []
    return [[plain(cell) for cell in re.findall("<t[hd].*?</t[hd]>", row, re.S)] for row in rows]


def is_true(words, value):
    if pd.isna(value):
        return words.endswith("missing")
    if isinstance(value, str):
        return f"“{value}”" in words
    words = re.sub(",? ?(or )?missing$", "", words)
    tests = {
        "over": np.greater, "under": np.less, "from": np.greater_equal, "to": np.less_equal,
        "at least": np.greater_equal, "at most": np.less_equal, "equal to": np.equal, "": np.equal,
    }  # fmt: skip
    found = re.findall(r"(?:^| and | )(?:([a-z ]+) )?(-?[\d.]+)", words)
    return bool(found) and all(tests[word](value, float(number)) for word, number in found)


def all_true(words, row):
    parts = re.split(f",? and (?=(?:{'|'.join(map(re.escape, row))}) is )", words)
    pairs = (part.split(" is ", 1) for part in parts if part != "at all times")
    return all(is_true(text, row[name]) for name, text in pairs)


def follower(page, actions):
    """Decides on a row with nothing but the page."""
    fixed = re.findall(r"If (.*), (always|never) give “(.*?)”", "\n".join(
        map(plain, re.findall("<li>(.*?)</li>", page, re.S))
    ))  # fmt: skip
    rooms = re.findall(r"“([^“]*)” has no room when (.*?) is (\d+) or more", plain(page))
    lines, bands, forks = (rows_of(page, table) for table in ("lines", "bands", "forks"))

    def by_tree(row, number=1):
        _, question, yes, no = forks[number - 1]
        name = next(name for name in row if question.startswith(f"Is {name} "))
        answer = yes if is_true(question[len(name) + 4 : -1], row[name]) else no
        return by_tree(row, int(answer[6:])) if answer.startswith("go to") else answer[6:-1]

    def to_spare(row):
        totals, name = np.zeros(len(actions) - 1), None
        for cells in lines:
            name = cells[0] if len(cells) > len(actions) else name
            if is_true(cells[-len(actions)].removeprefix("is "), row[name]):
                totals += [int(c.replace("\N{MINUS SIGN}", "-")) for c in cells[1 - len(actions) :]]
        (needed,) = (cells[1:] for cells in bands if all_true(cells[0], row))
        special = {"nobody": "99", "everyone": "-99"}
        needed = [special.get(c, c).split()[-1].replace("\N{MINUS SIGN}", "-") for c in needed]
        return dict(zip(actions, [-0.5, *(totals - np.array(needed, int))], strict=True))

    def decide(row):
        full = [action for action, queue, most in rooms if row[queue] >= int(most)]
        left = [action for action in actions if action not in full]
        for words, order, action in fixed:
            if all_true(words, row):
                left = [each for each in left if (each == action) == (order == "always")] or left
        if forks:
            return asked if (asked := by_tree(row)) in left else left[0]
        return max(left, key=to_spare(row).get)

    return decide


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sactfw.InputWarning")
def test_a_person_who_follows_the_page_decides_as_the_policy_does(fitted, simple):
    rows = fitted[0].drop(columns=["place", "days"]).head(400)
    rows.loc[::7, COMA], rows.loc[::11, SOURCE], rows.loc[::13, SOURCE] = np.nan, "New", None
    decide = follower(card_page(simple), list(simple.policy.schema.actions))
    by_hand = [decide(row) for row in rows.to_dict("records")]
    assert by_hand == list(simple.policy.decide(rows))
    assert set(by_hand) == set(simple.policy.schema.actions)


def test_the_page_keeps_text_as_text_and_has_what_the_signers_need(simple):
    page = card_page(simple)
    assert "<img" not in page and "<i>" not in page and LACTATE in plain(page)
    gain = simple.summary["gain"]["over_logged"]["estimate"]
    told = float(re.search(r"it gains \+([\d.]+) \(95% interval", plain(page))[1])
    assert told == pytest.approx(gain, abs=0.006)
    for words in ("1,000 arrivals", "it gives up", "Signature", "Review date"):
        assert words in plain(page)


def test_parity_is_said_to_rest_on_a_column_only_if_the_card_reads_it(simple):
    reached = simple.summary["gain"]["over_logged"] | {"estimate": 0.03, "low": 0.01, "high": 0.05}
    for by in (LACTATE, "sex"):
        limit = {"kind": "parity", "text": "Gaps are small.", "of": "share_treated", "by": by}
        summary = simple.summary | {"rules": [limit | {"reads": by, "reached": reached}]}
        text = plain(card_page(replace(simple, summary=summary)))
        assert "Limit. Gaps are small. Expect a gap of 3.0%" in text
        assert ("Check that this is lawful" in text) == (by == LACTATE)


def doubted(result, kind, count):
    doubts = [f"Doubt {at} is about {'something long ' * 12}. Mend it." for at in range(count)]
    verdict = result.summary["verdict"] | {"kind": kind, "doubts": doubts}
    return replace(result, summary=result.summary | {"verdict": verdict})


def test_doubts_and_a_missing_value_estimate_show_on_the_card(simple):
    text = plain(card_page(doubted(simple, "unreliable", 5)))
    assert "Do not rely on this" in text and "Doubt 2" in text and "The report has 2 more" in text
    assert "with doubts" in plain(card_page(doubted(simple, "doubtful", 1)))
    text = plain(card_page(replace(simple, assessment=None)))
    assert "has not been valued" in text and "it gains" not in text


@pytest.mark.slow
def test_the_card_prints_on_one_page_and_fits_a_phone(simple, page):
    for result in (simple, doubted(simple, "doubtful", 5)):
        page.set_content(card_page(result))
        for paper in ("A4", "Letter"):
            assert page.pdf(format=paper).count(b"/Type /Page\n") == 1
    page.set_viewport_size({"width": 390, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth <= window.innerWidth")
