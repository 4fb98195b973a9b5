import json
import re
import shutil
import subprocess
from collections import Counter
from dataclasses import replace
from pathlib import Path

import pytest

import sactfw
from benchmarks.__main__ import main
from benchmarks.page import PAGE, REGION, page_text, write_page
from benchmarks.part import Sizes
from benchmarks.parts import PARTS
from benchmarks.stamp import RELEASE, Stamp
from benchmarks.store import Store
from tests.programs import ROOT, shell


def every_job(sizes):
    return [job for part in PARTS.values() for job in part.jobs(sizes)]


def test_the_page_has_the_regions_of_the_parts_and_no_empty_section(tmp_path):
    text = PAGE.read_text("utf-8")
    assert page_text(text, PARTS, Store(tmp_path), Sizes()) == text
    assert not re.search(r"^##.*\n\s*##", re.sub("<!--.*?-->", "", text), re.MULTILINE)


def test_only_a_full_run_of_the_random_part_meets_the_held_out_draws():
    def draws(jobs):
        systems = (job.arguments.get("system") for job in jobs)
        return {system.get("draw") for system in systems if isinstance(system, dict)} - {None}

    held_out = set(range(1000, 1010))
    meeting = {name: draws(part.jobs(Sizes())) & held_out for name, part in PARTS.items()}
    assert {name: met for name, met in meeting.items() if met} == {"random": held_out}
    assert draws(every_job(Sizes(smoke=True))) == {0}


def test_every_cell_of_the_papers_experiments_has_five_logs():
    jobs = [job for job in PARTS["paper"].jobs(Sizes()) if "case" in job.labels]
    logs = Counter((job.arguments["method"], job.labels["case"]) for job in jobs)
    assert len(logs) == 9 * 4 and min(logs.values()) == 5


@pytest.mark.parametrize(
    "line", ["sped", "page speed", "status --smoke", "--smoke --results x", "--calls absent.csv"]
)
def test_a_mistaken_command_runs_nothing(line):
    with pytest.raises(SystemExit, match="2"):
        main(line.split())


def test_status_counts_jobs_and_warns_of_another_commit(tmp_path, stamp, monkeypatch, capsys):
    with Store.writing(tmp_path, stamp) as store:
        store.add(next(iter(PARTS["tail"].jobs(Sizes()))), {})
    monkeypatch.setattr(Stamp, "here", lambda: replace(stamp, commit="0123456789"))
    assert main(["status", "tail", "--results", str(tmp_path)]) == 0
    said = capsys.readouterr().out
    assert re.search(r"tail +1 +79 +needs --before", said) and "of commit abcdef0" in said


@pytest.fixture(scope="module")
def smoke(tmp_path_factory):
    """The folder of a smoke run of every part."""
    folder = tmp_path_factory.mktemp("smoke")
    if subprocess.run(["git", "cat-file", "-e", RELEASE], cwd=ROOT).returncode:
        pytest.skip("the clone lacks the release's commit")
    shell(f"mkdir {folder}/before && git archive {RELEASE} | tar -xC {folder}/before", ROOT)
    calls = sactfw.component("system", "shifts").simulate(1_000)
    calls = calls.rename(columns={"arrived": "came", "y": "served", "x1": "kind"})
    calls["line"] = calls["w"].map({0: "regular", 1: "priority"})
    calls[["came", "began", "left", "kind", "line", "served"]].to_csv(folder / "c.csv", index=False)
    line = (
        f"python -m benchmarks --smoke --workers 1 --before {folder}/before --calls {folder}/c.csv"
    )
    said = shell(line, ROOT, TMPDIR=folder).stdout
    assert "Left as they were" not in said
    return Path(re.search("The page is (.*)", said)[1]).parents[1]


@pytest.mark.slow
def test_a_smoke_run_writes_every_region_and_figure(smoke):
    text = (smoke / "method" / PAGE.name).read_text("utf-8")
    assert all(found[3].strip() for found in REGION.finditer(text))
    drawn = {file.name for file in (smoke / "figures").iterdir()}
    assert drawn == set(re.findall(r"figures/([\w.-]+)", text))


@pytest.mark.slow
def test_the_tables_take_a_full_run(smoke, tmp_path, stamp):
    """Each job gets a smoke result of its measure, so that no fault waits for hours of fits."""
    last = {f.stem: json.loads(f.read_text().splitlines()[-1])[1] for f in smoke.glob("*.jsonl")}
    (tmp_path / "method").mkdir()
    page = Path(shutil.copy(PAGE, tmp_path / "method"))
    with Store.writing(tmp_path, stamp) as store:
        for job in every_job(Sizes()):
            store.add(job, last[job.measure.__name__])
    assert write_page(page, PARTS, store, Sizes()) == []
    assert not re.search(r"\bnan\b|\| not run", page.read_text("utf-8"))
