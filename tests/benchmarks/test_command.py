import json
import re
import shutil
import subprocess
from collections import Counter
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import sactfw
from benchmarks.__main__ import main
from benchmarks.page import NOT_MEASURED, PAGE, REGION, page_text, write_page
from benchmarks.part import Sizes
from benchmarks.parts import PARTS
from benchmarks.stamp import RELEASE, Stamp
from benchmarks.store import RESULTS, Store
from tests.programs import ROOT, shell
from tests.writing import Desk


def every_job(sizes):
    return [job for part in PARTS.values() for job in part.jobs(sizes)]


def test_the_page_shows_the_stored_results_and_has_no_empty_section(stamp):
    text = PAGE.read_text("utf-8")
    assert page_text(text, PARTS, Store(RESULTS, stamp), Sizes()) == text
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
    "line",
    [
        "sped",
        "page speed",
        "status --smoke",
        "--smoke --results x",
        "--calls absent.csv",
        "--routing .",
    ],
)
def test_a_mistaken_command_runs_nothing(line):
    with pytest.raises(SystemExit, match="2"):
        main(line.split())


def measure_all(folder, stamp, name, result):
    """Stores `result(job)` for each job of a part, and gives the part's runs."""
    jobs = list(PARTS[name].jobs(Sizes()))
    with Store.writing(folder, stamp) as store:
        for job in jobs:
            store.add(name, job, result(job))
        store.finish(name, jobs)
    return store.complete(name, jobs).frame(jobs)


def test_status_gives_each_parts_commit_and_what_is_left(tmp_path, stamp, monkeypatch, capsys):
    later = replace(stamp, commit="0123456789")
    measure_all(tmp_path, stamp, "tail", lambda _: {})
    measure_all(tmp_path, later, "mixed", lambda _: {})
    monkeypatch.setattr(Stamp, "here", lambda: later)
    assert main(["status", "tail", "mixed", "bank", "--results", str(tmp_path)]) == 0
    assert [line.split() for line in capsys.readouterr().out.splitlines()[2:]] == [
        ["tail", "abcdef0", "10", "30"],  # Ten of its logs are those of `mixed`.
        ["mixed", "0123456", "80", "0"],
        ["bank", "none", "0", "1", "needs", "--calls"],
    ]


@pytest.mark.parametrize("release", [{}, {"release_cpu": 4.0, "release": RELEASE}])
def test_the_ratio_to_the_release_is_printed_and_not_shown(tmp_path, stamp, capsys, release):
    times = {"default_wall": 2.0, "default_cpu": 3.0, "chain_cpu": 2.0}
    runs = measure_all(tmp_path, stamp, "replay_fit", lambda _: times | release)
    rows = PARTS["replay_fit"].regions["replay_fit"](runs).splitlines()[2:]
    assert [row.split(" | ")[1] for row in rows] == ["2.0", "3.0", "1.5"]
    assert main(["status", "replay_fit", "--results", str(tmp_path)]) == 0
    said = capsys.readouterr().out
    assert (said.count("75%"), RELEASE in said) == ((7 + 1, True) if release else (0, False))


def test_only_one_part_takes_the_release_and_none_needs_it():
    jobs = every_job(Sizes())
    assert {job.measure.__name__ for job in jobs if "before" in job.optional} == {"replay_fit"}
    assert not any("before" in job.needs for job in jobs)


def test_each_solver_gets_its_share_of_each_systems_best_gain(tmp_path, stamp):
    def result(job):
        best = {"desk": 0.4, "ward": 0.2}[job.arguments["system"]]
        unlucky = job.arguments["seed"] == 0 and job.arguments["choice"] == {"solver": "rvi"}
        return {
            "best": best,
            "true": 0.1 if "engine" in job.arguments["choice"] or unlucky else best,
        }

    runs = measure_all(tmp_path, stamp, "solvers_on_services", result)
    assert len(runs) == 2 * 10 * 4 and set(runs["rows"]) == {10_000}
    assert PARTS["solvers_on_services"].regions["solvers_on_services"](runs).splitlines()[-4:] == [
        "| `solver=policy_iteration` | 100% | 100% | 100% | 100% |",
        "| `solver=rvi` | 100% | 25% | 100% | 50% |",
        "| `solver=smooth` | 100% | 100% | 100% | 100% |",
        "| `engine=chain` | 25% | 25% | 50% | 50% |",
    ]


@pytest.fixture(scope="module")
def smoke(tmp_path_factory):
    """The folder of a smoke run of every part."""
    folder = tmp_path_factory.mktemp("smoke")
    if subprocess.run(["git", "cat-file", "-e", RELEASE], cwd=ROOT).returncode:
        pytest.skip("the clone lacks the release's commit")
    shell(f"mkdir {folder}/before && git archive {RELEASE} | tar -xC {folder}/before", ROOT)
    calls = sactfw.component("system", "shifts").simulate(1_000)
    calls = calls.rename(columns={"arrived": "came", "y": "served", "x1": "kind"})
    times = ["came", "began", "left"]
    since = calls[times] - calls["came"].min()
    calls[times] = (pd.Timestamp("1999-01-04") + 8 * since).astype("M8[s]")  # Three weeks.
    calls["line"] = calls["w"].map({0: "regular", 1: "priority"})
    calls[["came", "began", "left", "kind", "line", "served"]].to_csv(folder / "c.csv", index=False)
    asked = Desk().export(1500, 0).rename(columns={"message": "question", "topic": "subject"})
    right = {"small_right": 1 * (asked.y0 > 0), "large_right": 1 * (asked.y1 > 0)}
    questions = asked[["question", "subject"]].assign(**right, large_characters=140)
    questions.to_csv(folder / "questions.csv.gz", index=False)
    asked["came"].rename("second").to_csv(folder / "request_times.csv", index=False)
    line = (
        f"python -m benchmarks --smoke --workers 1 --before {folder}/before "
        f"--calls {folder}/c.csv --routing {folder}"
    )
    said = shell(line, ROOT, TMPDIR=folder).stdout
    assert "Left as they were" not in said and f"against that of {RELEASE}" in said
    return Path(re.search("The page is (.*)", said)[1]).parents[1]


@pytest.mark.slow
def test_a_smoke_run_writes_every_region_and_figure(smoke):
    text = (smoke / "method" / PAGE.name).read_text("utf-8")
    assert all(found[3].strip() not in ("", NOT_MEASURED) for found in REGION.finditer(text))
    drawn = {file.name for file in (smoke / "figures").iterdir()}
    assert drawn == set(re.findall(r"figures/([\w.-]+)", text))


@pytest.mark.slow
def test_the_tables_take_a_full_run(smoke, tmp_path, stamp):
    """Each job gets a smoke result of its measure, so that no fault waits for hours of fits."""
    lines = (line for file in smoke.glob("*.jsonl") for line in file.read_text().splitlines()[1:])
    last = {measure: result for measure, _, result in map(json.loads, lines)}
    (tmp_path / "method").mkdir()
    page = Path(shutil.copy(PAGE, tmp_path / "method"))
    for name in PARTS:
        measure_all(tmp_path, stamp, name, lambda job: last[job.measure.__name__])
    assert write_page(page, PARTS, Store(tmp_path, stamp), Sizes()) == []
    assert not re.search(r"\bnan\b|\| not run", page.read_text("utf-8"))
