import re

import pytest

from benchmarks.page import page_text, write_page
from benchmarks.part import Job, Part, Sizes
from benchmarks.stamp import Refusal
from benchmarks.store import Store


def measure(part, seed):
    raise NotImplementedError


def part(name):
    return Part(
        lambda _: [Job(measure, {"part": name, "seed": seed}) for seed in range(2)],
        {name: lambda runs: rf"\1 {name} has {runs['regret'].sum()}."},
        lambda _: {name: b"picture"},
    )


def region(name, text=""):
    return f"<!-- generated: {name} -->\n" + (text and f"\n{text}\n\n") + "<!-- end -->\n"


PARTS = {name: part(name) for name in ("one", "two", "new")}
TEXT = "\nProse.\n\n".join(
    [region("stamp", "A machine."), region("one", "Old 1."), region("two", "Old 2."), region("new")]
)


@pytest.fixture
def store(tmp_path, stamp):
    with Store.writing(tmp_path / "results", stamp) as store:
        yield store


def finish(store, name, jobs=2):
    for job in PARTS[name].jobs(Sizes())[:jobs]:
        store.add(job, {"regret": 2})


def test_half_a_part_changes_nothing(store):
    finish(store, "one", jobs=1)
    assert page_text(TEXT, PARTS, store, Sizes()) == TEXT


def test_a_finished_part_is_written_and_the_stamp_names_the_older_ones(store, tmp_path):
    page = tmp_path / "method" / "page.md"
    page.parent.mkdir()
    page.write_text(TEXT)
    finish(store, "one")
    assert write_page(page, PARTS, store, Sizes()) == ["two", "new"]
    text = page.read_text()
    line = re.search(r"Measured at commit abcdef0, on 2 cores of Abacus.*", text)[0]
    assert line.endswith("an earlier run: `two`.")
    assert text == TEXT.replace("A machine.", line).replace("Old 1.", r"\1 one has 4.")
    assert [file.name for file in (tmp_path / "figures").iterdir()] == ["one.png"]


def test_a_whole_run_fills_empty_regions_and_writes_the_same_again(store):
    for name in PARTS:
        finish(store, name)
    text = page_text(TEXT, PARTS, store, Sizes())
    assert region("new", r"\1 new has 4.") in text and "earlier" not in text
    assert page_text(text, PARTS, store, Sizes()) == text


@pytest.mark.parametrize("text", [TEXT + region("odd"), TEXT.replace(region("new"), "")])
def test_a_stray_or_missing_region_is_refused(store, text):
    with pytest.raises(Refusal, match=r"same regions: (odd|new)"):
        page_text(text, PARTS, store, Sizes())
