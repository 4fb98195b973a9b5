"""A policy keeps its log's value labels, and takes codes or labels from any file or frame."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import sactfw
from sactfw.io.logs.api import read_log_for
from sactfw.io.logs.codings import in_terms_of
from sactfw.io.logs.encoding import encode
from sactfw.io.survey.look import survey
from sactfw.policy.decisions import decide_file
from sactfw.tracking.model import _load_pyfunc

pytestmark = pytest.mark.filterwarnings("ignore::sactfw.InputWarning")
KEYS = {"treatment": "Care", "outcome": "Well", "state": ["k", "Shift"], "joins": [None, "k"]}
LABELS = {
    "Ward": {1: "A", 2: "B", 3: "C", 7: "Annex of Dr Rare", 9: "Unknown"},
    "Pain": {0: "none", 10: "worst"},
    "Age": {-9: "Refused", 99: "99 or older"},
    "Smoker": {1: "No", 2: "Yes"},
    "Insured": {1: "Yes", 2: "No"},
    "Share": {1: "0%", 2: "50%", 3: "100%"},
    "Shift": {1: "day", 2: "night"},
    "Care": {1: "home", 2: "bed"},
    "Well": {0: "ill", 1: "well"},
}
ACTIONS = ["home", "bed"]


def patients(rows=600, seed=0):
    """A bed helps only those of the first ward."""
    rng = np.random.default_rng(seed)
    values = {"Ward": [1, 2, 3, 9], "Pain": range(11), "Age": [-9, 99, 800, *range(20, 50)]}
    frame = pd.DataFrame(
        {name: rng.choice(values.get(name, list(LABELS[name])), rows) for name in LABELS}
    )
    beds = [0]
    for row in range(rows):
        frame.loc[row, "Care"] = 1 if beds[-1] == 3 else frame.Care[row]
        beds.append(rng.binomial(beds[-1] + (frame.Care[row] == 2), 0.6))
    frame.loc[0, "Ward"] = 7
    gain = (frame.Care == 2) * np.where(frame.Ward == 1, 0.6, -0.2)
    return frame.assign(k=beds[:-1], Well=(rng.random(rows) < 0.3 + gain).astype(int))


def sav(path, frame, labels=LABELS):
    declared = {"Age": [{"lo": 700, "hi": 900}]}
    pyreadstat.write_sav(frame, path, variable_value_labels=labels, missing_ranges=declared)
    return path


def labelled(frame):
    return frame.astype(object).replace(LABELS)


FRAME = patients()
STORED = Path(__file__).parents[1] / "released/policies/format_3/value_labels/policy"
POLICY = sactfw.load_policy(STORED)


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    path = sav(tmp_path_factory.mktemp("log") / "a.sav", FRAME)
    return sactfw.read_log(path, **KEYS, actions=ACTIONS)


def test_the_labels_are_saved_in_format_3_but_no_rare_one(log, tmp_path):
    replace(POLICY, schema=log.schema).save(tmp_path / "policy")
    assert sactfw.load_policy(tmp_path / "policy").schema.codings == log.schema.codings
    text = (tmp_path / "policy/policy.json").read_text()
    assert json.loads(text)["format_version"] == 3
    assert "99 or older" in text and "Rare" not in text


def test_any_rows_are_read_as_in_the_fit_by_codes_or_by_labels(log):
    x, s = encode(pd.concat([log.covariates, log.state], axis=1), log.schema)
    gone = FRAME.Age.isin([-9, 800])
    np.testing.assert_array_equal(x[:, 2], FRAME.Age.mask(gone))
    np.testing.assert_array_equal(x[:, 3:5].T, [FRAME.Smoker - 1, 2 - FRAME.Insured])
    assert len(np.unique(x[:, 5])) == 3
    rng = np.random.default_rng(0)
    for size in (1, 1, 1, 2, 7, 80):
        rows = rng.choice(len(FRAME), size)
        codes, words = FRAME.iloc[rows], labelled(FRAME.iloc[rows])
        mixed = words.where(rng.random(codes.shape) < 0.5, codes)
        forms = codes, codes.astype(float).astype(str), codes.astype("category"), words, mixed
        for form in (*forms, words.astype(str).to_dict("list")):
            np.testing.assert_array_equal(np.hstack(encode(form, log.schema)), np.c_[x, s][rows])


def test_every_kind_of_file_and_the_served_model_get_the_same_decisions(tmp_path):
    rows = patients(60, seed=1)
    expected = POLICY.explain(labelled(rows))
    assert set(expected.decision) == {*ACTIONS}
    rows.to_csv(tmp_path / "codes.csv", index=False)
    rows.to_parquet(tmp_path / "codes.parquet")
    labelled(rows).to_excel(tmp_path / "labels.xlsx", index=False)
    pyreadstat.write_dta(rows, tmp_path / "bare.dta")
    sav(tmp_path / "new code.sav", rows.replace({"Ward": {7: 4}}))
    anew = {1: 3, 3: 1}
    relabelled = LABELS | {"Ward": {anew.get(c, c): w for c, w in LABELS["Ward"].items()}}
    sav(tmp_path / "renumbered.sav", rows.replace({"Ward": anew}), relabelled)
    for path in list(tmp_path.iterdir()):
        decide_file(POLICY, path, tmp_path / "out.csv")
        decided = pd.read_csv(tmp_path / "out.csv")
        np.testing.assert_allclose(decided.effect, expected.effect, err_msg=path.name)
        assert list(decided.decision) == list(expected.decision)
        if path.stem == "codes":
            pd.testing.assert_frame_equal(decided[rows.columns], rows)
    served = _load_pyfunc(str(STORED)).predict({name: rows[name].to_numpy() for name in rows})
    assert list(served) == list(expected.decision)


def test_a_later_log_and_its_proposals_may_have_codes_or_labels(log):
    for later in (FRAME, labelled(FRAME)):
        found = read_log_for(log.schema, later[1:])
        assert list(found.action) == list(log.action[1:])
        assert list(found.outcome) == list(log.outcome[1:])
        pd.testing.assert_frame_equal(found.state, log.state[1:].reset_index(drop=True))
    rows = FRAME[:40].assign(Staff=FRAME.Care)
    followed = POLICY.decide(rows, explore=1e-9, seed=0, follow="Staff")
    assert list(followed) == list(labelled(rows).Care)


def test_a_treatment_that_goes_by_its_codes_may_be_numbered_anew(tmp_path):
    by_code = sactfw.read_log(sav(tmp_path / "a.sav", FRAME), **KEYS, actions=[1, 2])
    swapped = LABELS | {"Care": {2: "home", 1: "bed"}}
    path = sav(tmp_path / "b.sav", FRAME.assign(Care=3 - FRAME.Care), swapped)
    assert list(read_log_for(by_code.schema, path).action) == list(FRAME.Care - 1)


def test_a_number_that_shows_the_other_way_of_writing_is_warned_of(tmp_path):
    with pytest.warns(sactfw.InputWarning, match="'Smoker' has '0', which is none of its codes"):
        POLICY.decide(FRAME[1:9].assign(Smoker=0))
    path = sav(tmp_path / "a.sav", FRAME, LABELS | {"Share": {1: "0", 2: "1", 3: "2"}})
    log = sactfw.read_log(path, **KEYS, actions=ACTIONS)
    assert list(encode(FRAME.assign(Share=FRAME.Share - 1), log.schema)[0][:, 5]) == list(
        log.covariates.Share
    )
    with pytest.warns(sactfw.InputWarning, match="'Share' has '3', which is none of its labels"):
        encode(FRAME, log.schema)


@pytest.mark.slow
def test_a_policy_decides_alike_when_evaluated_on_a_log_of_codes_and_one_of_labels(log, tmp_path):
    rows = FRAME.assign(Age=FRAME.Age.mask(FRAME.Age.isin([-9, 800])))
    of_codes = sactfw.read_log(rows, **KEYS, actions=[1, 2], categorical=["Ward", "Shift"])
    policy = POLICY
    of_words = sactfw.read_log(rows.assign(Smoker=labelled(rows).Smoker), **KEYS, actions=[1, 2])
    values = [sactfw.evaluate(policy, each) for each in (log, of_codes, of_words)]
    assert len({value.follow_up["followed"] for value in values}) == 1
    x = [encode(e.covariates.join(e.state), in_terms_of(log.schema, e))[0] for e in (log, of_words)]
    np.testing.assert_array_equal(*x)
    rows, keys = rows[rows.Ward <= 3], KEYS | {"actions": [1, 2], "covariates": "Ward"}
    of_codes = sactfw.read_log(rows, **keys)
    of_labels = sactfw.read_log(sav(tmp_path / "a.sav", rows), **keys | {"actions": ACTIONS})
    learned = sactfw.fit(of_codes, intervals=False).policy
    one, other = (sactfw.evaluate(learned, each).follow_up for each in (of_codes, of_labels))
    assert one["followed"] == other["followed"]


def test_the_first_look_knows_yes_and_no_whatever_their_codes(tmp_path):
    rows = FRAME[["Ward", "k"]].assign(Treated=FRAME.Care, Solved=FRAME.Well + 1)
    labels = dict.fromkeys(["Treated", "Solved"], LABELS["Smoker"])
    pyreadstat.write_sav(rows, tmp_path / "a.sav", variable_value_labels=labels)
    seen = survey(tmp_path / "a.sav")
    assert (seen.settings["outcome"], seen.open_key) == ("Solved", "")
