from dataclasses import replace

import pytest

from benchmarks.part import Job
from benchmarks.stamp import Refusal
from benchmarks.store import Store


def measure(seed):
    raise NotImplementedError


FIRST, SECOND = (Job(measure, {"seed": seed}) for seed in (0, 1))


@pytest.fixture
def file(tmp_path, stamp):
    """Holds the first job's result."""
    with Store.writing(tmp_path, stamp) as store:
        store.add(FIRST, {"regret": 1 / 3, "width": float("nan")})
    return tmp_path / "measure.jsonl"


def test_a_result_comes_back_with_its_arguments_labels_and_stamp(file, stamp):
    store = Store(file.parent)
    assert (FIRST in store, SECOND in store, store.stamp) == (True, False, stamp)
    rows = store.frame([replace(FIRST, labels={"case": "a"})]).to_dict("records")
    assert rows == [{"seed": 0, "case": "a", "regret": 0.33333, "width": None}]


@pytest.mark.parametrize("torn", [b'[{"seed":1},{"reg', b'[{"seed":1},{"regret":9}]', b"\0\0"])
def test_a_torn_last_line_is_measured_again(file, stamp, torn):
    file.write_bytes(file.read_bytes() + torn)
    with Store.writing(file.parent, stamp) as store:
        assert SECOND not in store
        store.add(SECOND, {"regret": 2.0})
    assert list(Store(file.parent).frame([FIRST, SECOND])["regret"]) == [0.33333, 2.0]


def test_a_torn_stamp_is_written_again(file, stamp):
    file.write_bytes(file.read_bytes()[:20])
    with Store.writing(file.parent, stamp) as store:
        store.add(SECOND, {"regret": 2.0})
    store = Store(file.parent)
    assert (FIRST in store, SECOND in store, store.stamp) == (False, True, stamp)


@pytest.mark.parametrize(
    "change", [{"commit": "0123456789"}, {"cpu": "Slide rule"}, {"cores": 4}, {"python": "3.12.2"}]
)
def test_results_of_another_commit_or_machine_are_refused_and_kept(file, stamp, change):
    content, other = file.read_bytes(), replace(stamp, **change)
    with pytest.raises(Refusal, match="--results"), Store.writing(file.parent, other):
        pass
    assert file.read_bytes() == content


def test_a_like_machine_goes_on_under_the_first_stamp(file, stamp):
    with Store.writing(file.parent, replace(stamp, memory_gib=15, python="3.11.9")) as store:
        store.add(Job(print, {}), {})
    assert Store(file.parent).stamp == stamp


def test_files_of_two_commits_are_refused(file):
    file.with_stem("other").write_text(file.read_text().replace("abcdef", "fedcba"))
    with pytest.raises(Refusal, match="another commit"):
        Store(file.parent)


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
