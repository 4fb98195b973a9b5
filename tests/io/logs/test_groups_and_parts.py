import json

import numpy as np
import pandas as pd
import pytest

import sactfw
from sactfw import SactError
from sactfw.io.logs.api import read_log_for
from sactfw.io.survey.look import survey

N = 600
KEYS = {"treatment": "w", "state": "k"}
WEIGHTS = {"rating": 2, "cost": -1}


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "age": rng.normal(60, 12, N).round(1),
            "sex": rng.choice(["F", "M"], N),
            "region": rng.integers(1, 4, N),
            "k": rng.integers(0, 4, N),
            "w": rng.integers(0, 2, N),
            "rating": np.where(rng.random(N) < 0.4, rng.integers(1, 6, N), np.nan),
            "cost": rng.random(N).round(3),
            "status": rng.choice(["solved", "open", "lost"], N),
            "again": rng.choice(["yes", "no"], N),
        }
    )


def read(source, **keys):
    return sactfw.read_log(source, **KEYS | {"outcome": "cost"} | keys)


def test_weights_make_a_sum_and_its_parts_are_no_covariates(frame):
    log = read(frame, outcome=WEIGHTS | {"again": 0})
    np.testing.assert_allclose(log.outcome, 2 * frame.rating - frame.cost)
    assert log.schema.outcome == "2 \N{MULTIPLICATION SIGN} rating \N{MINUS SIGN} cost"
    assert log.schema.weights == (("rating", 2), ("cost", -1), ("again", 0))
    assert log.schema.covariate_names == ["age", "sex", "region", "status"]
    np.testing.assert_array_equal(log.parts.again, frame.again == "yes")


def test_a_part_without_weight_makes_no_outcome_missing(frame):
    log = read(frame, outcome={"cost": -1, "rating": 0})
    np.testing.assert_allclose(log.outcome, -frame.cost)
    assert log.schema.outcome == "\N{MINUS SIGN}cost"


def test_no_row_need_have_every_part(frame):
    log = read(frame.assign(cost=frame.cost.where(frame.rating.isna())), outcome=WEIGHTS)
    assert np.isnan(log.outcome).all()
    assert (log.parts.notna().sum(axis=1) == 1).all()
    assert not log.reading.warnings


@pytest.mark.parametrize("success", ["solved", {"Status": "solved"}])
def test_success_is_for_the_parts_of_labels(frame, success):
    log = read(frame, outcome={"status": 3, "again": -1, "cost": -1}, success=success)
    expected = 3 * (frame.status == "solved") - 1 * (frame.again == "yes") - frame.cost
    np.testing.assert_allclose(log.outcome, expected)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"outcome": {"rating": "much"}}, "weight of 'rating' in log.outcome must be a number"),
        ({"outcome": {"rating": np.inf}}, "must be a number"),
        ({"outcome": {"rating": 0}}, "some weight is not 0"),
        ({"outcome": {}}, "some weight is not 0"),
        ({"outcome": {"cost": 1, "Cost": 2}}, "different columns"),
        ({"outcome": ["rating", "cost"]}, "with weights"),
        ({"outcome": {"ratng": 1}}, "log.outcome needs the column 'ratng'"),
        ({"outcome": {"w": 1}}, "both log.treatment and log.outcome"),
        ({"outcome": WEIGHTS, "covariates": "cost"}, "both log.covariates and log.outcome"),
        ({"outcome": WEIGHTS, "success": 5}, "Say which part"),
        ({"outcome": WEIGHTS, "success": {"status": "solved"}}, "not in log.outcome"),
        ({"outcome_missing": "ignore"}, "log.outcome_missing must be at_random"),
        ({"groups": "sx"}, "log.groups needs the column 'sx'"),
        ({"groups": "w"}, "both log.groups and log.treatment"),
        ({"groups": "ticket"}, "holds an identifier"),
    ],
)
def test_a_mistake_names_its_key(frame, keys, message):
    with pytest.raises(SactError, match=message):
        read(frame.assign(ticket=[f"T{n}" for n in range(N)]), **keys)


def test_groups_leave_the_covariates_as_they_are(frame):
    for keys in ({}, {"covariates": ["age"]}, {"ignore": ["sex"]}):
        log = read(frame, groups=["sex", "age"], **keys)
        assert log.schema.covariates == read(frame, **keys).schema.covariates
        assert [column.levels for column in log.group_columns] == [("F", "M"), None]
        assert log.groups.sex.tolist() == frame.sex.tolist()


def test_a_later_log_is_read_alike_and_may_lack_a_group(frame):
    keys = {"groups": ["sex", "region"], "categorical": "region", "covariates": "age"}
    first = read(frame, outcome=WEIGHTS, outcome_missing="at_random", **keys)
    later = read_log_for(first.schema, frame.drop(columns="region"))
    assert list(later.groups) == ["sex"]
    assert later.schema.outcome == first.schema.outcome
    assert later.schema.settings["outcome_missing"] == "at_random"
    pd.testing.assert_frame_equal(later.parts, first.parts)


def test_numbered_columns(frame, tmp_path):
    frame.to_csv(tmp_path / "bare.csv", header=False, index=False)
    keys = {"outcome": {8: 1, 7: -1}, "success": {8: "solved"}, "groups": 2, "covariates": 1}
    log = sactfw.read_log(tmp_path / "bare.csv", header=False, treatment=5, state=4, **keys)
    np.testing.assert_allclose(log.outcome, (frame.status == "solved") - frame.cost)
    assert log.groups["column 2"].tolist() == frame.sex.tolist()


@pytest.mark.parametrize("success", ["solved", {"status": "solved"}])
def test_value_labels(frame, tmp_path, success):
    codes = {"sex": {1: "F", 2: "M"}, "status": {1: "lost", 2: "open", 3: "solved"}}
    coded = frame.assign(
        **{name: frame[name].map({w: c for c, w in by.items()}) for name, by in codes.items()}
    )
    coded.to_stata(tmp_path / "log.dta", write_index=False, value_labels=codes)
    keys = {"outcome": {"status": 1, "cost": -1}, "groups": "sex", "covariates": "age"}
    log = read(tmp_path / "log.dta", success=success, **keys)
    for each in (log, read_log_for(log.schema, coded)):
        np.testing.assert_allclose(each.outcome, (frame.status == "solved") - frame.cost)
        assert each.groups.sex.tolist() == frame.sex.tolist()


def test_a_case_has_its_group_as_at_the_decision_and_its_parts_as_at_the_end(frame):
    opened = frame.assign(id=range(N), step=1, rating=np.nan, cost=0.0)
    closed = frame.assign(id=range(N), step=2, sex="X")
    rows = pd.concat([opened, closed]).sort_values(["id", "step"])
    log = read(rows, case="id", updated="step", outcome=WEIGHTS, groups="sex", covariates="age")
    np.testing.assert_allclose(log.outcome, 2 * frame.rating - frame.cost)
    assert log.groups.sex.tolist() == frame.sex.tolist()


def test_a_part_may_be_an_activity(frame):
    cases = frame.assign(id=range(N), at=10.0 * np.arange(N))[["id", "at", "k", "w", "cost"]]
    again = cases[frame.again == "yes"].assign(step="reopened", at=cases["at"] + 3)
    rows = pd.concat([cases.assign(step="arrival"), again]).sort_values("at")
    log = read(rows, case="id", event="step", time="at", outcome={"reopened": -3, "cost": -1})
    np.testing.assert_allclose(log.outcome, -3 * (frame.again == "yes") - frame.cost)


def test_the_first_look_shows_each_part(frame):
    roles = {c.name: c.role for c in survey(frame, outcome=WEIGHTS, groups="sex").columns}
    assert (roles["rating"], roles["cost"], roles["sex"]) == ("outcome", "outcome", "covariate")


@pytest.mark.parametrize(
    "keys",
    [{"groups": "sex"}, {"outcome_missing": "at_random"}, {"outcome": {"cost": 1, "age": 0}}],
)
def test_a_policy_with_these_keys_needs_format_3(frame, tmp_path, keys):
    log = read(frame, **keys)
    sactfw.fit(log, intervals=False).policy.save(tmp_path / "p")
    assert json.loads((tmp_path / "p" / "policy.json").read_text())["format_version"] == 3
    assert sactfw.load_policy(tmp_path / "p").schema.weights == log.schema.weights
