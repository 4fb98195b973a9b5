import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sactfw
from sactfw import SactError


@pytest.fixture(scope="module")
def frame():
    log = sactfw.simulate("emergency", n=1200, seed=0)
    frame = pd.concat([log.covariates.iloc[:, :3], log.state], axis=1)
    ward = np.where(np.arange(1200) % 3, "east", "west")
    return frame.assign(ward=ward, w=np.array(["regular", "fast"])[log.action], y=log.outcome)


@pytest.fixture(scope="module")
def policy(frame):
    layout = {"actions": ["regular", "fast"], "joins": ["k0", "k1"], "capacity": [10, 3]}
    log = sactfw.read_log(frame, treatment="w", outcome="y", **layout)
    return sactfw.fit(log, intervals=False).policy


@pytest.fixture
def folder(policy, tmp_path):
    policy.save(tmp_path / "policy")
    return tmp_path / "policy"


def test_a_unit_is_treated_when_its_effect_exceeds_the_threshold(policy, frame):
    table = policy.explain(frame).dropna(subset="threshold")
    np.testing.assert_array_equal(table.decision == "fast", table.effect > table.threshold)


def test_columns_are_matched_by_name(policy, frame):
    np.testing.assert_array_equal(policy.decide(frame[frame.columns[::-1]]), policy.decide(frame))
    assert len(policy.decide(frame.head(0))) == 0


def test_an_unseen_category_counts_as_missing(policy, frame):
    with pytest.warns(sactfw.InputWarning, match="'ward'"):
        unseen, missing = (policy.explain(frame.assign(ward=ward)) for ward in ("north", None))
    pd.testing.assert_frame_equal(unseen, missing)


def test_full_and_unseen_states_have_their_documented_answers(policy, frame):
    rows = frame.head(4).assign(k0=[10, 2, 10, 2.25], k1=[1, 7, 3, 1])
    table = policy.explain(rows)
    assert table.decision[:3].tolist() == ["fast", "regular", "regular"]
    notes = ["only fast has room", "only regular has room", "no action has room", "unseen state"]
    assert table.note.tolist() == notes
    assert table.threshold[3] == policy.thresholds.query("k0 == 2 and k1 == 1").threshold.item()


def test_a_saved_policy_gives_the_same_numbers_and_holds_no_row(policy, folder, frame):
    pd.testing.assert_frame_equal(sactfw.load_policy(folder).explain(frame), policy.explain(frame))
    with np.load(folder / "arrays.npz") as arrays:
        stored = np.concatenate([array.ravel() for array in arrays.values()])
    assert not np.isin(frame[["x1", "x2", "x3", "y"]], stored).any()


def test_a_newer_format_asks_for_an_upgrade(folder):
    manifest = json.loads((folder / "policy.json").read_text())
    (folder / "policy.json").write_text(json.dumps(manifest | {"format_version": 99}))
    with pytest.raises(SactError, match=r"format version 99.*Upgrade"):
        sactfw.load_policy(folder)


@pytest.mark.parametrize("name", ["policy.json", "arrays.npz"])
@pytest.mark.parametrize("damage", [lambda b: b[: len(b) // 2], lambda b: b"[]", lambda b: b""])
def test_a_damaged_file_is_refused(folder, name, damage):
    (folder / name).write_bytes(damage((folder / name).read_bytes()))
    with pytest.raises(SactError, match="is damaged"):
        sactfw.load_policy(folder)


def test_saving_never_removes_other_files(policy, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(SactError, match=r"notes\.txt"):
        policy.save(tmp_path)
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_full_disk_leaves_the_earlier_policy_whole(policy, folder, monkeypatch):
    def full(*_, **__):
        raise OSError(28, "No space left on device")

    before = {path: path.read_bytes() for path in folder.iterdir()}
    monkeypatch.setattr(Path, "write_text", full)
    with pytest.raises(SactError, match="No space left"):
        policy.save(folder)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
    assert list(folder.parent.iterdir()) == [folder]
