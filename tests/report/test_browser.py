import pytest

import sactfw

pytestmark = pytest.mark.slow
TOO_WIDE = "document.documentElement.scrollWidth > window.innerWidth"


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
