from dataclasses import replace

import pytest

from benchmarks.page import NOT_MEASURED, page_text, write_page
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
    [
        region("machine", "A machine."),
        region("one", "Old 1."),
        region("two", "Old 2."),
        region("new"),
    ]
)
ABACUS = "2 cores of Abacus with 16 GiB of memory and Python 3.11.2"


@pytest.fixture
def measured(tmp_path, stamp):
    """Measures the first jobs of a part, under a changed stamp, and gives the store."""

    def sitting(name, count=2, regret=2, **change):
        jobs = PARTS[name].jobs(Sizes())
        with Store.writing(tmp_path / "results", replace(stamp, **change)) as store:
            for job in jobs[:count]:
                store.add(name, job, {"regret": regret})
            store.finish(name, jobs)
        return store

    return sitting


def table(name, total, stamp):
    return region(name, f"\\1 {name} has {total}.\n\n*Part `{name}`, measured at commit {stamp}.*")


def test_half_a_part_changes_no_table_and_an_empty_region_says_so(measured):
    text = page_text(TEXT, PARTS, measured("one", count=1), Sizes())
    assert text == TEXT.replace(region("new"), region("new", NOT_MEASURED))


def test_each_table_has_its_own_commit_and_the_machine_is_named_once(measured):
    measured("one")
    store = measured("two", commit="0123456789")
    text = page_text(TEXT, PARTS, store, Sizes())
    assert table("one", 4, "abcdef0") in text and table("two", 4, "0123456") in text
    assert text.count(ABACUS) == 1 and "A machine." not in text
    assert page_text(text, PARTS, store, Sizes()) == text


def test_a_table_of_another_machine_names_it(measured):
    measured("one", cpu="Slide rule")
    measured("two")
    text = page_text(TEXT, PARTS, measured("new"), Sizes())
    assert table("one", 4, f"abcdef0, on {ABACUS.replace('Abacus', 'Slide rule')}") in text
    assert table("two", 4, "abcdef0") in text and f"it was measured on {ABACUS}." in text


def test_a_table_stands_until_its_part_is_measured_again_in_full(measured):
    measured("one")
    text = page_text(TEXT, PARTS, measured("two"), Sizes())
    later = {"regret": 5, "commit": "0123456789"}
    assert page_text(text, PARTS, measured("one", count=1, **later), Sizes()) == text
    assert page_text(text, PARTS, measured("one", **later), Sizes()) == text.replace(
        table("one", 4, "abcdef0"), table("one", 10, "0123456")
    )


def test_a_table_without_results_keeps_its_text_and_its_machine(measured, tmp_path):
    page = tmp_path / "method" / "page.md"
    page.parent.mkdir()
    page.write_text(TEXT)
    assert write_page(page, PARTS, measured("one"), Sizes()) == ["two", "new"]
    text = page.read_text()
    assert region("two", "Old 2.") in text and region("machine", "A machine.") in text
    assert table("one", 4, f"abcdef0, on {ABACUS}") in text
    assert [file.name for file in (tmp_path / "figures").iterdir()] == ["one.png"]


@pytest.mark.parametrize("text", [TEXT + region("odd"), TEXT.replace(region("new"), "")])
def test_a_stray_or_missing_region_is_refused(tmp_path, stamp, text):
    with pytest.raises(Refusal, match=r"same regions: (odd|new)"):
        page_text(text, PARTS, Store(tmp_path, stamp), Sizes())
