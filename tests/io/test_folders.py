"""Output folders under real kills, and under writers and readers in other processes."""

import errno
import multiprocessing
import os
import shutil
import signal
import sys
from dataclasses import replace
from itertools import count
from pathlib import Path

import pytest

import sactfw
from sactfw.io.atomic import recording, recover, staged_into
from sactfw.io.swapping import Swap

pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
STEPS = ("os.rename", "os.symlink", "os.link", "os.remove", "os.rmdir", "os.mkdir")
THEIRS = {"log.csv": "theirs", "figures/mine.png": "theirs"}
OLD = dict.fromkeys(["report.html", "policy/policy.json", "figures/stale.png"], "old")
NEW = dict.fromkeys(["report.html", "policy/policy.json", "figures/fresh.png"], "new")


def fill(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def write(folder, files=NEW):
    with staged_into(folder, lambda: folder.glob("figures/stale.png")) as stage:
        fill(stage, files)


def seen(folder):
    return {n: (folder / n).read_text() for n in THEIRS | OLD | NEW if (folder / n).exists()}


def is_tidy(folder):
    return not any(path.is_symlink() or path.name[0] == "." for path in folder.rglob("*"))


def started(work, *arguments):
    process = multiprocessing.get_context("fork").Process(target=work, args=arguments)
    process.start()
    return process


def status(process):
    process.join(120)
    return process.exitcode


def at_step(step, act):
    """Acts just before that change to the file system, counted from 0."""
    steps = count()
    sys.addaudithook(lambda event, _: event in STEPS and next(steps) == step and act())


def killed(step, work, *arguments):
    def doomed():
        at_step(step, lambda: os.kill(os.getpid(), signal.SIGKILL))
        work(*arguments)

    ended = status(started(doomed))
    assert ended in (0, -signal.SIGKILL)
    return bool(ended)


@pytest.fixture(params=[True, pytest.param(False, marks=pytest.mark.slow)], ids=["links", "none"])
def links(request, monkeypatch):
    import filelock  # noqa: F401 (once, and not in each child)

    if not request.param:
        monkeypatch.setattr(Swap, "_can_link", lambda _: False)
    return request.param


@pytest.fixture(scope="module")
def result():
    return sactfw.fit(sactfw.simulate("mm1", n=300), "treat_all", intervals=False)


def test_a_kill_at_any_step_leaves_one_run_and_blocks_nobody(tmp_path, links):
    outcomes = set()
    for step in count():
        fill(folder := tmp_path / str(step), THEIRS | OLD)
        if not killed(step, write, folder):
            break
        left = seen(folder)
        assert THEIRS.items() <= left.items()
        assert not {"old", "new"} <= set(left.values())
        moved = folder.rename(tmp_path / f"moved {step}")
        recover(moved)
        assert seen(moved) in (THEIRS | OLD, THEIRS | NEW)
        assert left == seen(moved) or not links
        outcomes.add(seen(moved)["report.html"])
        write(moved)
        assert (seen(moved), is_tidy(moved)) == (THEIRS | NEW, True)
    assert outcomes == {"old", "new"}


@pytest.mark.slow
def test_a_kill_during_the_recovery_from_a_kill_is_as_harmless(tmp_path, links):
    for first in count(step=3):
        fill(folder := tmp_path / str(first), THEIRS | OLD)
        if not killed(first, write, folder):
            break
        for second in count():
            copy = shutil.copytree(folder, tmp_path / f"{first} {second}", symlinks=True)
            if not killed(second, recover, copy):
                break
            assert seen(copy) == seen(folder) or not links
            recover(copy)
            assert seen(copy) in (THEIRS | OLD, THEIRS | NEW)


@pytest.mark.slow
@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left")])
def test_what_is_said_of_an_error_at_any_step_is_true(tmp_path, links, error):
    def fail():
        raise error

    def attempt(step, folder):
        at_step(step, fail)
        written, said = [], ""
        try:
            with recording(written):
                write(folder)
        except (KeyboardInterrupt, sactfw.SactError) as raised:
            said = str(raised)
        assert seen(folder) == THEIRS | (NEW if written else OLD)
        assert not (written and "unchanged" in said)
        assert not any(path.is_symlink() for path in folder.glob("[!.]*"))

    for step in range(70):
        fill(folder := tmp_path / str(step), THEIRS | OLD)
        assert status(started(attempt, step, folder)) == 0, step
    assert seen(folder) == THEIRS | NEW


def test_writers_and_readers_of_one_policy_all_succeed(result, tmp_path, links):
    folder = tmp_path / "policy"
    result.policy.save(folder)

    def save(name):
        for _ in range(15):
            replace(result.policy, method=name).save(folder)

    def load(given):
        for _ in range(40):
            assert sactfw.load_policy(given).method in ("treat_all", "a", "b", "c")

    load(folder)
    processes = [started(save, name) for name in "abc"]
    processes += [started(load, given) for given in (folder, tmp_path)]
    assert [status(process) for process in processes] == [0] * 5
    assert sorted(path.name for path in tmp_path.rglob("*")) == [
        *("arrays.npz", "policy", "policy.json")
    ]


def test_a_folder_has_one_writer_at_a_time(tmp_path):
    def add_one():
        for _ in range(25):
            with staged_into(tmp_path) as stage:
                (stage / "count").write_text(str(int((tmp_path / "count").read_text()) + 1))

    (tmp_path / "count").write_text("0")
    assert [status(process) for process in [started(add_one) for _ in range(4)]] == [0] * 4
    assert (tmp_path / "count").read_text() == "100"


@pytest.mark.slow
def test_a_policy_loads_after_a_kill_at_any_step_of_its_save(result, tmp_path, links):
    for step in count():
        result.policy.save(folder := tmp_path / str(step) / "policy")
        if not killed(step, replace(result.policy, method="new").save, folder):
            break
        assert sactfw.load_policy(folder).method in ("treat_all", "new")
        assert not any(path.is_symlink() for path in folder.iterdir())
    assert step > 10


@pytest.mark.parametrize("whole", [False, True])
def test_a_policy_left_inside_another_goes_with_the_next_save(result, tmp_path, whole):
    result.policy.save(tmp_path / "policy")
    shutil.copytree(tmp_path / "policy", tmp_path / "inner")
    (tmp_path / "inner").rename(tmp_path / "policy/policy")
    assert sactfw.load_policy(tmp_path).method == "treat_all"
    result.save(tmp_path) if whole else result.policy.save(tmp_path / "policy")
    assert sorted(os.listdir(tmp_path / "policy")) == ["arrays.npz", "policy.json"]  # noqa: PTH208


def test_a_policy_saved_above_another_does_not_remove_it(result, tmp_path):
    result.policy.save(tmp_path / "policy")
    with pytest.raises(sactfw.SactError, match="holds other files, such as 'policy'"):
        result.policy.save(tmp_path)


def test_a_fit_in_the_working_folder_removes_only_an_earlier_fits_files(
    result, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    theirs = THEIRS | {"policy/notes.txt": "theirs"}
    earlier = {"figures/capacity.png": "old", "figures/other.png": "old"}
    earlier |= {"resolved_config.yaml": "# job 1\n"}
    fill(tmp_path, theirs | earlier | {"summary.json": "{}", "report.html": '"base64,b2xk"'})
    result.save(".")
    assert {name: Path(name).read_text() for name in theirs} == theirs
    assert [name for name in earlier if Path(name).exists()] == []
    assert is_tidy(tmp_path)


def test_nothing_is_written_through_a_link_to_another_folder(tmp_path):
    fill(tmp_path, {"deployed/policy.json": "theirs", "out/report.html": "old"})
    (tmp_path / "out/policy").symlink_to("../deployed")
    write(tmp_path / "out")
    assert seen(tmp_path / "out") == NEW
    assert (tmp_path / "deployed/policy.json").read_text() == "theirs"


def test_a_full_disk_names_the_users_folder(result, tmp_path, monkeypatch):
    def full(file, *_, **__):
        raise OSError(errno.ENOSPC, "No space left on device", str(file))

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("numpy.savez_compressed", full)
    for save in (result.save, result.policy.save):
        with pytest.raises(sactfw.SactError, match=r"^Cannot write to 'out': No space left"):
            save("out")


@pytest.mark.parametrize("link", ["away", ".sactfw-swap-1/new"])
def test_settling_another_persons_folder_touches_nothing_outside_it(tmp_path, link):
    given, outside = tmp_path / "given", tmp_path / "outside"
    scratch = given / ".sactfw-swap-1"
    (scratch / "new/away" if link == "away" else scratch).mkdir(parents=True)
    outside.mkdir()
    (outside / "mine.txt").touch()
    (given / link).symlink_to(outside)
    (scratch / "shown").touch()
    if link == "away":
        (scratch / "new/away/theirs.txt").touch()
    recover(given)
    assert [path.name for path in outside.iterdir()] == ["mine.txt"]
