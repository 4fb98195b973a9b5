"""Runs the manual: each page's bash and python blocks, in order, in an empty folder."""

import re
import subprocess
import sys

import pytest

from tests.programs import ROOT, environment

PAGES = sorted([*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")])
BLOCK = re.compile(r"(<!-- not run -->\s*)?^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
by_page = pytest.mark.parametrize("document", PAGES, ids=lambda page: page.stem)


def script_of(text):
    """One program, so that a page's python blocks share their names."""
    lines = []
    for skipped, language, code in BLOCK.findall(text):
        if language == "python" and not skipped:
            lines.append(code)
        elif language == "bash" and not skipped:
            command = ["bash", "-euo", "pipefail", "-c", code]
            lines.append(f"__import__('subprocess').run({command!r}, check=True)")
    return "\n".join(lines)


def run_page(text, folder):
    (folder / "_page.py").write_text(script_of(text), "utf-8")
    return subprocess.run(
        [sys.executable, "-u", "_page.py"],
        cwd=folder,
        env=environment(),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=1500,
    )


def test_the_runner_keeps_order_skips_what_is_marked_and_notices_a_failure(tmp_path):
    text = (
        "```python\nname = 'made'\n```\n```bash\necho one > made\n```\n<!-- not run -->\n"
        "```bash\nrm made\n```\n```python\nprint(open(name).read())\n```\n"
    )
    done = run_page(text, tmp_path)
    assert (done.returncode, done.stdout.strip()) == (0, "one")
    assert run_page("```bash\nfalse\ntrue\n```", tmp_path).returncode != 0


@pytest.mark.slow
@by_page
def test_the_examples_run(document, tmp_path):
    text = document.read_text("utf-8")
    if not script_of(text):
        pytest.skip("the page has no example to run")
    done = run_page(text, tmp_path)
    assert done.returncode == 0, done.stdout[-4000:]


@by_page
def test_links_lead_to_files_and_headings(document):
    prose = BLOCK.sub("", document.read_text("utf-8"))
    for file, heading in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", prose):
        target = document.parent / file if file else document
        assert target.exists(), file
        if heading:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
            assert heading in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]


def test_the_readme_leads_to_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    names = [str(page.relative_to(ROOT)) for page in PAGES if page.name != "README.md"]
    assert [name for name in names if f"]({name})" not in readme] == []
