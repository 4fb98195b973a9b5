"""Real workers, on measures that import nothing."""

import os
import sys
from importlib import import_module

import pytest

from benchmarks import runner, timing
from benchmarks.part import Job, Part, Sizes
from benchmarks.stamp import Refusal
from benchmarks.store import Store
from benchmarks.worker import Worker

TOYS = """
import os

def process(seed, before=None):
    print("A measure may print.")
    got = {"got": before} if before else {}
    return {"pid": os.getpid(), "threads": os.environ["OMP_NUM_THREADS"], **got}

def broken(how):
    os._exit(3) if how == "dies" else 1 / 0

def product():
    import sactfw
    import benchmarks.timing
    return sactfw.__file__, benchmarks.timing.__file__
"""


@pytest.fixture
def toys(tmp_path, monkeypatch):
    (tmp_path / "toy_measures.py").write_text(TOYS)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(runner, "Worker", lambda variables: Worker(tmp_path, variables))
    yield import_module("toy_measures")
    del sys.modules["toy_measures"]


@pytest.fixture
def run(tmp_path, stamp):
    """One sitting, with a part for each list of jobs. Gives the store and the failed jobs."""

    def sitting(*lists, timed=False, minutes=1, check=lambda: None, **inputs):
        parts = {str(n): Part(lambda _, j=j: j, {}, timed=timed) for n, j in enumerate(lists)}
        with Store.writing(tmp_path / "results", stamp) as store:
            failed = runner.Runner(store, inputs, 1, minutes, check).run(parts, Sizes())
        return Store(tmp_path / "results", stamp), failed

    return sitting


def results(store, jobs):
    """Of the first part."""
    return store.complete("0", jobs).frame(jobs)


def test_each_job_runs_once_over_parts_and_sittings(toys, run, capsys):
    jobs = [Job(toys.process, {"seed": seed}) for seed in range(3)]
    run(jobs[:2], [Job(toys.process, {"seed": 0}, {"label": "shared"})])
    found = results(run(jobs)[0], jobs)
    assert found["pid"][0] == found["pid"][1] != found["pid"][2]
    assert set(found["threads"]) == {"1"}
    assert len(capsys.readouterr().out.splitlines()) == 3


def test_a_timed_job_has_a_new_process_and_every_core(toys, run):
    jobs = [Job(toys.process, {"seed": seed}) for seed in range(2)]
    found = results(run(jobs, timed=True)[0], jobs)
    assert (found["pid"].nunique(), set(found["threads"])) == (2, {str(os.cpu_count())})


def test_a_failure_stops_no_other_job_and_leaves_no_result(toys, run, capsys):
    bad = [Job(toys.broken, {"how": how}) for how in ("raises", "dies")]
    good = Job(toys.process, {"seed": 0})
    store, failed = run([*bad, good])
    assert failed == bad
    assert store.missing([*bad, good]) == bad and store.complete("0", [good]) is None
    said = capsys.readouterr().err
    assert "ZeroDivisionError" in said and "status 3" in said


def test_a_job_waits_for_its_path_and_for_time(toys, run):
    job = Job(toys.process, {"seed": 0}, needs=("before",))
    assert run([job])[0].missing([job])
    assert run([job], minutes=0, before="there")[0].missing([job])
    assert results(run([job], before="there")[0], [job])["got"].item() == "there"


def test_a_job_runs_without_its_optional_path_and_once_more_with_it(toys, run, capsys):
    jobs = [Job(toys.process, {"seed": 0}, optional={"before": "got"})]
    assert "got" not in results(run(jobs)[0], jobs)
    assert "got" not in results(run(jobs, minutes=0, before="there")[0], jobs)
    for inputs in ({"before": "there"}, {"before": "there"}, {}):
        assert results(run(jobs, **inputs)[0], jobs)["got"].item() == "there"
    assert len(capsys.readouterr().out.splitlines()) == 2


def test_no_result_is_kept_once_the_product_has_changed(toys, run):
    def refuse():
        raise Refusal

    job = Job(toys.process, {"seed": 0})
    with pytest.raises(Refusal):
        run([job], check=refuse)
    assert run()[0].missing([job])


def test_a_worker_runs_its_checkouts_product_and_our_benchmarks(toys, tmp_path):
    (tmp_path / "sactfw.py").touch()
    (tmp_path / "benchmarks.py").touch()
    found = Worker(tmp_path).call_once(toys.product)
    assert found == [str(tmp_path / "sactfw.py"), timing.__file__]
