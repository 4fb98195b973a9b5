import re
import socket
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from tests.programs import server, shell, tracked


@pytest.mark.slow
def test_the_printed_command_opens_a_ui_with_the_run_its_regret_and_its_report(cli, page, tmp_path):
    from playwright.sync_api import expect

    said = cli("n=1500").out
    (run,) = tracked()[1]
    line, url = re.search(r"MLflow UI +(.*)\n +then open (\S+)", said).groups()
    port = urlsplit(url).port
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", port))
        except OSError:
            pytest.skip(f"another program has port {port}")
    # The line itself must switch off what the tests' environment otherwise does.
    jobs = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "true"}
    with server(f"echo $$ > group; {line}", tmp_path, port=port, **jobs):
        page.set_default_timeout(120_000)
        # The UI's assistant panel would have the server look for language models on this machine.
        page.route("**/ajax-api/**/assistant/**", lambda route: route.abort())
        page.goto(url)
        page.get_by_role("link", name="sact emergency n=1500 seed=0").click()
        regret = page.get_by_role("row").filter(has=page.get_by_text("regret", exact=True))
        expect(regret).to_contain_text(str(run.data.metrics["regret"])[:6], timeout=120_000)
        regret.scroll_into_view_if_needed()
        page.screenshot(path="run.png")
        page.get_by_role("tab", name="Artifacts").click()
        page.get_by_text("report.html", exact=True).click()
        heading = re.search(r"<h1>(.*?)</h1>", next(Path().rglob("report.html")).read_text())[1]
        report = page.frame_locator("iframe").get_by_role("heading", level=1)
        expect(report).to_have_text(heading, timeout=120_000)
        page.screenshot(path="report.png")
        kilobytes = shell("ps -o rss= --sid $(cat group)", tmp_path).stdout.split()
        assert len(kilobytes) <= 3
        assert sum(map(int, kilobytes)) < 1e6
