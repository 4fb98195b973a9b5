from dataclasses import replace

import pytest

from benchmarks.part import Job
from benchmarks.stamp import Refusal
from benchmarks.store import Store


def measure(seed):
    raise NotImplementedError


FIRST, SECOND = (Job(measure, {"seed": seed}) for seed in (0, 1))
JOBS = [FIRST, SECOND]
OTHER_SETTINGS = [
    {"commit": "0123456789"},
    {"cpu": "Slide rule"},
    {"cores": 4},
    {"python": "3.12.2"},
]


def sitting(folder, stamp, part, jobs, regret):
    """Measures some of the two jobs that every part here has."""
    with Store.writing(folder, stamp) as store:
        for job in jobs:
            store.add(part, job, {"regret": regret})
        store.finish(part, JOBS)


def shown(folder, stamp, part="one"):
    measured = Store(folder, stamp).complete(part, JOBS)
    return measured and (measured.stamp, list(measured.frame(JOBS)["regret"]))


@pytest.fixture
def unfinished(tmp_path, stamp):
    """Holds the first job's result."""
    sitting(tmp_path, stamp, "one", [FIRST], 1)
    return tmp_path / "one.unfinished.jsonl"


def test_a_result_comes_back_with_its_arguments_labels_and_stamp(tmp_path, stamp):
    with Store.writing(tmp_path, stamp) as store:
        store.add("one", FIRST, {"regret": 1 / 3, "width": float("nan")})
        store.finish("one", [FIRST])
    store = Store(tmp_path, stamp)
    measured = store.complete("one", [FIRST])
    assert (measured.stamp, store.complete("one", JOBS)) == (stamp, None)
    rows = measured.frame([replace(FIRST, labels={"case": "a"})]).to_dict("records")
    assert rows == [{"seed": 0, "case": "a", "regret": 0.33333, "width": None}]


@pytest.mark.parametrize("change", OTHER_SETTINGS)
def test_a_part_is_replaced_only_once_it_is_measured_in_full(tmp_path, stamp, change):
    later = replace(stamp, **change)
    sitting(tmp_path, stamp, "one", JOBS, 1)
    assert Store(tmp_path, later).missing(JOBS) == JOBS
    sitting(tmp_path, later, "one", [FIRST], 2)
    assert shown(tmp_path, later) == (stamp, [1, 1])
    assert Store(tmp_path, later).missing(JOBS) == [SECOND]
    sitting(tmp_path, later, "one", [SECOND], 3)
    assert shown(tmp_path, later) == (later, [2, 3])
    assert [file.name for file in tmp_path.iterdir()] == ["one.jsonl"]


@pytest.mark.parametrize("change", OTHER_SETTINGS)
def test_half_a_run_is_not_finished_at_another_commit(unfinished, tmp_path, stamp, change):
    later = replace(stamp, **change)
    sitting(tmp_path, later, "one", [SECOND], 2)
    assert shown(tmp_path, later) is None
    assert Store(tmp_path, later).missing(JOBS) == [FIRST]


def test_a_part_that_shares_jobs_keeps_its_results_until_its_own_turn(tmp_path, stamp):
    later = replace(stamp, commit="0123456789")
    sitting(tmp_path, stamp, "one", JOBS, 1)
    sitting(tmp_path, stamp, "two", [], None)
    content = (tmp_path / "two.jsonl").read_bytes()
    sitting(tmp_path, later, "one", JOBS, 2)
    assert (tmp_path / "two.jsonl").read_bytes() == content
    assert shown(tmp_path, later, "two") == (stamp, [1, 1])
    sitting(tmp_path, later, "two", [], None)
    assert shown(tmp_path, later, "two") == (later, [2, 2])


@pytest.mark.parametrize("torn", [b'["measure",{"se', b'["measure",{"seed":1},{}]', b"\0\0"])
def test_a_torn_last_line_is_measured_again(unfinished, tmp_path, stamp, torn):
    unfinished.write_bytes(unfinished.read_bytes() + torn)
    with Store.writing(tmp_path, stamp) as store:
        assert store.missing(JOBS) == [SECOND]
        store.add("one", SECOND, {"regret": 2})
    sitting(tmp_path, stamp, "one", [], None)
    assert shown(tmp_path, stamp) == (stamp, [1, 2])


def test_a_torn_stamp_is_written_again(unfinished, tmp_path, stamp):
    unfinished.write_bytes(unfinished.read_bytes()[:20])
    sitting(tmp_path, stamp, "one", [SECOND], 2)
    assert Store(tmp_path, stamp).missing(JOBS) == [FIRST]


def test_a_like_machine_goes_on_under_the_first_stamp(unfinished, tmp_path, stamp):
    sitting(tmp_path, replace(stamp, memory_gib=15, python="3.11.9"), "one", [SECOND], 2)
    assert shown(tmp_path, stamp) == (stamp, [1, 2])


@pytest.mark.parametrize("content", ['{"method": "sact"}\n', "no JSON\n"])
def test_a_foreign_file_is_refused_and_kept(tmp_path, stamp, content):
    (tmp_path / "own.jsonl").write_text(content + "rest")
    with pytest.raises(Refusal, match=r"own\.jsonl"), Store.writing(tmp_path, stamp):
        pass
    assert (tmp_path / "own.jsonl").read_text() == content + "rest"


def test_one_run_writes_at_a_time(tmp_path, stamp):
    second = Store.writing(tmp_path, stamp)
    with Store.writing(tmp_path, stamp), pytest.raises(Refusal, match="Another run"), second:
        pass
