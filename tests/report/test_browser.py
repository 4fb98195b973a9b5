import re
import subprocess
from dataclasses import replace

import pytest

import sactfw
from sactfw.report.drawing import canvas

pytestmark = pytest.mark.slow
TOO_WIDE = "document.documentElement.scrollWidth > window.innerWidth"
SCROLLED = """[...document.querySelectorAll('.scroll')]
    .filter(box => box.scrollWidth > box.clientWidth + 1).map(box => box.closest('section').id)"""
SMALLEST_TEXT = """Math.min(...[...document.querySelectorAll('main *')]
    .filter(each => each.checkVisibility() && each.innerText)
    .map(each => parseFloat(getComputedStyle(each).fontSize)))"""
PHONE = {"width": 390, "height": 844}
LEGIBLE = 11


def test_a_report_opens_alone_runs_nothing_fits_its_window_and_prints(desk, page, tmp_path):
    frame, keys = desk
    name = "<img src=x onerror=alert(1)>" + "_with_a_long_name" * 6
    log = sactfw.read_log(frame.rename(columns={"age": name}), **keys)
    sactfw.fit(log, learner="boosting").save(tmp_path / "out")
    alone = (tmp_path / "out" / "report.html").rename(tmp_path / "report.html")
    requests, complaints = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.on("dialog", lambda dialog: (complaints.append(dialog.message), dialog.dismiss()))

    page.goto(alone.as_uri())

    assert [url for url in requests if not url.startswith("data:")] == [alone.as_uri()]
    assert complaints == []
    assert "today's practice" in page.locator("h2").first.inner_text()
    assert page.locator("#verdict .big").bounding_box()["y"] < 400
    assert page.evaluate("[...document.images].map(i => i.naturalWidth > 1000)") == [True] * 3
    assert name in page.locator("#tree").inner_text()
    for width in (1400, 390):
        page.set_viewport_size({"width": width, "height": 800})
        assert not page.evaluate(TOO_WIDE)
    assert 3 <= page.pdf(format="A4").count(b"/Type /Page\n") <= 7


def with_many_doubts(result):
    verdict = {"kind": "doubtful", "doubts": ["A long doubt. " * 30] * 12, "asides": []}
    return replace(result, summary=result.summary | {"verdict": verdict})


FITS = {
    "signed": lambda request: request.getfixturevalue("signed"),
    "card": lambda request: request.getfixturevalue("signed").simplify("scorecard"),
    "three actions": lambda _: sactfw.fit(sactfw.simulate("triage", n=4000)),
    "doubts": lambda request: with_many_doubts(request.getfixturevalue("result")),
}


@pytest.fixture(params=FITS)
def opened(request, page, tmp_path):
    FITS[request.param](request).save(tmp_path)
    page.goto((tmp_path / "report.html").as_uri())
    return page


def test_a_phone_shows_the_answer_at_once_and_all_is_legible_without_scrolling_sideways(opened):
    opened.set_viewport_size(PHONE)
    assert opened.locator("#answer").bounding_box()["y"] < PHONE["height"] / 2
    assert not opened.evaluate(TOO_WIDE) and opened.evaluate(SCROLLED) == []
    assert opened.evaluate(SMALLEST_TEXT) >= LEGIBLE
    points = canvas._STYLE["font.size"]
    for shown, drawn in opened.evaluate("[...document.images].map(i => [i.width, i.naturalWidth])"):
        assert drawn == pytest.approx(canvas.FEWEST_DOTS, abs=canvas.NARROW + 1)
        assert points / 72 * shown / canvas.NARROW >= LEGIBLE


def test_the_whole_answer_is_on_the_first_printed_page(opened, tmp_path):
    opened.pdf(path=tmp_path / "report.pdf", format="Letter")
    command = ["pdftotext", "-l", "1", "-raw", tmp_path / "report.pdf", "-"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    ending = opened.locator("#answer .small").inner_text()
    assert len(ending) > 40 and re.sub(r"\W", "", ending) in re.sub(r"\W", "", printed)
