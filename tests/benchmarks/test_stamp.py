import shutil
import subprocess

import pytest

from benchmarks.stamp import Refusal, check_committed, check_release, product_commit

AUTHOR = ["-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false"]


def commit(clone, name, text):
    (clone / name).write_text(text)
    for words in (["add", "."], ["commit", "-qm", name]):
        subprocess.run(["git", *AUTHOR, *words], cwd=clone, check=True)


@pytest.fixture
def clone(tmp_path):
    folder = tmp_path / "clone"
    (folder / "sactfw").mkdir(parents=True)
    subprocess.run(["git", "init", "-q"], cwd=folder, check=True)
    commit(folder, "sactfw/fit.py", "first")
    return folder


def test_only_a_change_to_the_product_moves_the_stamp(clone):
    measured = product_commit(clone)
    commit(clone, "README.md", "figures")
    (clone / "notes.md").touch()
    check_committed(measured, clone)
    commit(clone, "sactfw/fit.py", "second")
    with pytest.raises(Refusal, match="no longer"):
        check_committed(measured, clone)


@pytest.mark.parametrize("name", ["sactfw/fit.py", "sactfw/new.py"])
def test_uncommitted_changes_to_the_product_are_refused(clone, name):
    (clone / name).write_text("changed")
    with pytest.raises(Refusal, match=name):
        check_committed(product_commit(clone), clone)


def test_the_release_is_known_by_its_files(clone, tmp_path):
    release = product_commit(clone)
    shutil.copytree(clone / "sactfw", tmp_path / "before" / "sactfw")
    commit(clone, "sactfw/fit.py", "second")
    check_release(tmp_path / "before", release, clone)
    for wrong in (clone, tmp_path / "absent"):
        with pytest.raises(Refusal, match="no checkout"):
            check_release(wrong, release, clone)
