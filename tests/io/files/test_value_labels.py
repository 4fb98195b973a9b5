"""A variable's labels settle how it is read, and a policy takes its codes or its labels."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import sactfw
from sactfw.io.files.source import open_table, request_for
from sactfw.io.logs.api import read_log_for

KEYS = {"treatment": "w", "outcome": "y", "state": "k"}
WRITERS = {"sav": pyreadstat.write_sav, "dta": pyreadstat.write_dta}
WARDS = {1: "A", 2: "B", 3: "C"}
# A variable's labels, and how each of its values is read where that is not as its code.
VARIABLES = {
    "Ward": (WARDS, range(1, 6), WARDS | {4: "4", 5: "5"}),
    "Unit": ({10: "Eyes", 20: "Ears"}, [10, 20, 30], {10: "Eyes", 20: "Ears", 30: "30"}),
    "Sex": ({1: "Male", 5: "Female"}, [1, 5], {1: "Male", 5: "Female"}),
    "Source": (
        {1: "GP", 2: "Self", 9: "Don't know/Refused", 99: "Other"},
        [1, 2, 9, 99],
        {1: "GP", 2: "Self", 9: None, 99: "Other"},
    ),
    "Flag": ({-1: "Ticked", 0: "Unticked"}, [-1, 0], {-1: "Ticked", 0: "Unticked"}),
    "Pain": ({0: "kein", 10: "stärkster", 99: "ohne"}, [*range(11), 99], {99: None}),
    "Mood": ({1: "very bad", 3: "neutral", 5: "very good"}, range(1, 6), {}),
    "Trust": ({1: "low", 5: "high", 9: "Not sure"}, [*range(1, 6), 9], {9: None}),
    "Taste": (
        {1: "awful", 5: "fair", 9: "lovely"},
        [1, 5, 9],
        {1: "awful", 5: "fair", 9: "lovely"},
    ),
    "Rank": ({1: "lowest", 9: "highest"}, range(1, 10), {}),
    "Change": ({-3: "worse", 3: "better"}, range(-3, 4), {}),
    "Age": ({-9: "-9. Refused", 99: "99 or older"}, [-9, *range(20, 50), 99], {-9: None}),
    "Span": ({18: "18 or younger", 90: "90+"}, range(18, 91), {}),
    "Days": ({7: "Every day", 999: "Never asked"}, [*range(8), 999], {999: None}),
}


def saved(path, frame, labels, **more):
    WRITERS[path.suffix[1:]](frame, path, variable_value_labels=labels, **more)
    return path


def rows_of(ward, **more):
    index = np.arange(len(ward))
    return pd.DataFrame({"Ward": ward, **more, "w": index % 2, "y": index % 5, "k": index % 3})


@pytest.mark.parametrize("suffix", WRITERS)
def test_any_subset_of_the_rows_is_read_as_they_are_in_the_whole(suffix, tmp_path):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({name: rng.choice(v[1], 200) for name, v in VARIABLES.items()})
    labels = {name: variable[0] for name, variable in VARIABLES.items()}
    for size in [200, *rng.integers(1, 4, 8), *rng.integers(4, 100, 4)]:
        some = frame.sample(size, random_state=rng)
        table = open_table(saved(tmp_path / f"a.{suffix}", some, labels), request_for({}, [], {}))
        for name, (_, _, read_as) in VARIABLES.items():
            expected = [read_as.get(code, code) for code in some[name].tolist()]
            assert table.column(name).values.to_pylist() == expected, name


def test_a_count_with_labels_on_its_first_values_stays_a_number(tmp_path):
    rows, labels = rows_of(np.arange(60) % 20), {0: "Nobody", 1: "One"}
    log = sactfw.read_log(saved(tmp_path / "a.sav", rows, {"Ward": labels, "k": labels}), **KEYS)
    assert list(log.covariates.Ward) == list(rows.Ward)
    queue = sactfw.read_log(tmp_path / "a.sav", **KEYS, joins=[None, "k"])
    assert list(queue.state.k) == list(rows.k)


@pytest.mark.parametrize(
    ("logged", "keys"),
    [(WARDS, {}), ({}, {}), ({}, {"categorical": "Ward"}), ({1: "Yes", 2: "No", 3: "No"}, {})],
    ids=["labels", "amounts", "codes", "yes or no"],
)
def test_a_policy_that_knows_no_labels_gets_the_form_that_it_learned(logged, keys, tmp_path):
    rows = rows_of(np.arange(30) % 3 + 1)
    clean = sactfw.read_log(rows.replace({"Ward": logged}), **KEYS, **keys)
    for size in (2, 30):
        later = pd.concat([rows[:size], rows_of([4] * 40)])
        path = saved(tmp_path / "a.sav", later, {"Ward": logged or WARDS})
        found = read_log_for(clean.schema, path).covariates.Ward[:size]
        assert list(found) == list(clean.covariates.Ward[:size])


def test_a_mark_of_a_missing_value_may_be_a_code_or_a_label(tmp_path):
    path = saved(tmp_path / "a.dta", rows_of(np.arange(30) % 3 + 1), {"Ward": WARDS})
    for mark in (3, "C"):
        assert sactfw.read_log(path, **KEYS, missing=mark).schema.covariates[0].levels == ("A", "B")


def test_an_outcome_whose_code_for_no_is_the_higher_is_warned_of(tmp_path):
    rows = rows_of(np.arange(30) % 3).assign(y=np.arange(30) // 15 + 1)
    path = saved(tmp_path / "a.sav", rows, {"y": {1: "Yes", 2: "No"}})
    assert "log.success" in " ".join(sactfw.read_log(path, **KEYS).reading.warnings)
    told = sactfw.read_log(path, **KEYS, success="Yes")
    assert list(told.outcome) == list(2 - rows.y) and not told.reading.warnings
    usual = sactfw.read_log(saved(path, rows, {"y": {1: "No", 2: "Yes"}}), **KEYS)
    assert not usual.reading.warnings
