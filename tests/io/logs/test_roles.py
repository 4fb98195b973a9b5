"""What the keys make of a table, and what a mistake in either is told."""

import numpy as np
import pandas as pd
import pytest

import sactfw
from sactfw import SactError
from sactfw.io.logs.api import read_log_for
from sactfw.io.logs.encoding import encode
from sactfw.io.survey.look import survey
from sactfw.preparation.sample import prepare
from tests.io.exports import KEYS, assert_same, clinic, read, saved

FRAME = clinic(200)
CLEAN = read(FRAME)
RNG = np.random.default_rng(1)
ROWS = np.arange(len(FRAME))


def with_cell(column, value, row=4):
    return FRAME.assign(**{column: FRAME[column].astype(object).mask(row == ROWS, value)})


@pytest.mark.parametrize(
    ("labels", "given", "actions"),
    [
        ((0, 1), None, (0, 1)),
        ((0.0, 1.0), None, (0, 1)),
        ((False, True), None, (False, True)),
        (("N", "Y"), None, ("N", "Y")),
        (("no", "yes"), [False, True], ("no", "yes")),
        ((2, 1), ["2", "1"], (2, 1)),
        (("None", "Fast"), ["None", "Fast"], ("None", "Fast")),
        (("007", "7"), ["007", "7"], ("007", "7")),
    ],
)
def test_actions_are_the_logs_own_labels(tmp_path, labels, given, actions):
    frame = FRAME.assign(admitted=np.array(labels)[CLEAN.action])
    for source in (frame, saved(tmp_path, frame)):
        log = read(source, actions=given)
        assert repr(log.schema.actions) == repr(actions)
        np.testing.assert_array_equal(log.action, CLEAN.action)


def test_default_covariates_leave_out_what_describes_no_unit():
    extra = {
        "patient_id": RNG.integers(0, 150, len(FRAME)),
        "serial": RNG.permutation(ROWS) + 500,
        "story": [f"came in with a pain of grade {row % 90}" for row in ROWS],
        "seen": FRAME.arrived.dt.strftime("%d %b %Y"),
        "clock": np.cumsum(RNG.random(len(FRAME))),
        "unused": None,
        "later": 1.0,
        "clinic_id": RNG.integers(0, 4, len(FRAME)),
        "visits": RNG.choice(["0", "1", "2", "3+"], len(FRAME), p=[0.5, 0.3, 0.15, 0.05]),
    }
    log = read(FRAME.assign(**extra), ignore="later")
    assert log.reading.columns_left_out == {
        **dict.fromkeys(["ticket", "patient_id", "serial"], "an identifier"),
        "arrived": "used as log.time",
        "left": "used as log.departure",
        "story": "free text",
        "seen": "a timestamp",
        "clock": "a timestamp or counter: it rises through the log",
        "unused": "no values",
        "later": "in log.ignore",
    }
    levels = [column.levels for column in log.schema.covariates[-2:]]
    assert levels == [("0", "1", "2", "3"), ("0", "1", "2", "3+")]


def test_no_rare_value_reaches_the_schema():
    log = read(with_cell("ward", "Ms Example's room"), covariates=["ward", "ticket"])
    assert "Example" not in repr(log.schema)
    assert "T000" not in repr(log.schema)
    assert "'ticket' holds an identifier" in log.reading.warnings[-1]


def test_no_covariates_at_all_can_be_fitted():
    policy = sactfw.fit(read(FRAME, covariates=[]), intervals=False).policy
    assert policy.decide({"beds": 0})[0] in ("no", "yes")


def test_a_row_without_an_outcome_stays_and_one_without_an_action_breaks_the_chain():
    log = read(with_cell("score", "n/a"))
    assert log.state.equals(CLEAN.state)
    assert np.flatnonzero(np.isnan(log.outcome)).tolist() == [4]
    log = read(with_cell("admitted", None))
    assert log.reading.rows_left_out == {"no value in 'admitted'": 1}
    assert np.flatnonzero(~log.follows).tolist() == [4]


def test_no_transition_crosses_from_one_site_to_another():
    other = clinic(60, seed=5)
    both = pd.concat([other.assign(site="B"), FRAME.assign(site="A")])
    log = read(both.sort_values("arrived", kind="stable"), trajectory="site")
    assert log.state.beds.tolist() == [*CLEAN.state.beds, *read(other).state.beds]
    assert np.flatnonzero(prepare(log).sample.next_state < 0).tolist() == [199, 259]


def test_a_state_may_hold_text():
    log = read(FRAME.assign(shift=np.where(ROWS % 50 < 25, "Day", " night")), state="shift")
    assert log.schema.state_names == ["shift", "beds"]
    assert log.state["shift"][[0, 30]].tolist() == ["Day", "night"]


@pytest.mark.parametrize("bins", [4, {"income": 4}, {"Income": [-1000, 0, 2500]}])
def test_bins_are_saved_and_stand_for_no_row(bins):
    log = read(FRAME, state="income", joins=None, bins=bins)
    edges = log.schema.state[0].edges
    assert sorted(set(log.state.income)) == list(edges)
    assert len(edges) == 4
    assert not set(edges) & set(FRAME.income)
    for frame in (FRAME, pd.concat([log.covariates, log.state], axis=1)):
        np.testing.assert_array_equal(encode(frame, log.schema)[1][:, 0], log.state.income)
    assert read_log_for(log.schema, clinic(seed=9)).schema.state == log.schema.state


def test_bins_that_name_no_column_spare_those_that_need_none():
    log = read(FRAME, state="income", bins=3, cycle="day")
    assert [column.edges is None for column in log.schema.state] == [False, True, True]
    log = read(FRAME, bins=3, cycle="day")
    assert [column.edges is None for column in log.schema.state] == [False, True]


def test_a_full_queue_has_a_bin_of_its_own():
    log = read(FRAME, bins={"beds": [2]}, capacity=5)
    assert log.schema.state[0].edges == (0, 2, 5)


def test_the_phase_follows_the_calendar_in_fitting_and_deciding():
    week = read(FRAME, cycle="week", capacity=[9])
    assert week.state.phase.tolist() == FRAME.arrived.dt.day_of_week.tolist()
    assert week.schema.capacity == (9, None)
    np.testing.assert_array_equal(week.time % 168 // 24, week.state.phase)
    day = read(FRAME.assign(phase="trial"), cycle="day", phases=4)
    assert day.state.cycle_phase.tolist() == (FRAME.arrived.dt.hour // 6).tolist()
    row = {**FRAME.iloc[0], "arrived": "4 Jan 2031 6:59 pm", "beds": 2}
    assert encode(row, week.schema)[1].tolist() == [[2, 5]]
    for arrived in (pd.Timestamp("2031-01-04 18:59"), "2031-01-04T18:59", "2031-01-04T23:00-05:00"):
        assert encode(row | {"arrived": arrived}, week.schema)[1].tolist() == [[2, 5]]
    with pytest.raises(SactError, match="takes its phase from dates in 'arrived'"):
        encode(row | {"arrived": 3.5}, week.schema)
    assert encode(row | {"phase": 1}, week.schema)[1].tolist() == [[2, 1]]


def test_propensities_become_a_column_for_each_action():
    np.testing.assert_allclose(
        read(FRAME.assign(p="30%"), propensity="p").propensity[0], [0.7, 0.3]
    )
    frame = FRAME.assign(
        admitted=ROWS % 3, a=0.2, b=0.3, c=0.5, taken=np.resize([0.2, 0.3, 0.5], 200)
    )
    for columns in (["a", "b", "c"], ["b", "c"], "taken"):
        log = read(frame, actions=[0, 1, 2], joins=[None, "beds", "beds"], propensity=columns)
        np.testing.assert_allclose(log.propensity, [[0.2, 0.3, 0.5]] * len(frame))


def test_an_outcome_may_be_labels_or_lengths_of_time():
    frame = FRAME.assign(score=np.resize(["Met", "missed", "?", "met"], len(FRAME)))
    np.testing.assert_array_equal(read(frame, success="met").outcome[:4], [1, 0, np.nan, 1])
    assert read(FRAME.assign(score="1:30:00")).outcome[0] == 1.5


def test_another_log_is_read_as_the_policys_was(tmp_path):
    first = saved(tmp_path, FRAME.assign(p=0.5), sep=";", date_format="%d/%m/%Y %H:%M")
    policy = sactfw.fit(read(first, propensity="p"), intervals=False, learner="boosting").policy
    policy.save(tmp_path / "policy")
    schema = sactfw.load_policy(tmp_path / "policy").schema
    assert_same(read_log_for(schema, FRAME.rename(columns={"score": "y"}), outcome="y"), CLEAN)
    open_dates = saved(tmp_path, FRAME[:30], date_format="%d/%m/%Y %H:%M")
    np.testing.assert_allclose(read_log_for(schema, open_dates).time, CLEAN.time[:30])
    with pytest.raises(SactError, match=r"log\.dayfirst"):
        read(open_dates)
    counted = FRAME.assign(beds=CLEAN.state.beds).drop(columns=["arrived", "left"])
    assert read_log_for(schema, counted).state.equals(CLEAN.state)


def test_a_survey_gives_keys_that_read_the_log(tmp_path):
    frame = FRAME.rename(columns={"admitted": "route"}).replace({"no": "usual", "yes": "fast"})
    found = survey(path := saved(tmp_path, frame))
    assert found.settings == KEYS | {
        "treatment": "route",
        "actions": ["usual", "fast"],
        "joins": [None, "in_queue"],
    }
    assert [column.role for column in found.columns[:3]] == ["left out", "time", "covariate"]
    assert sactfw.read_log(path, **found.settings).state.in_queue.equals(CLEAN.state.beds)


@pytest.mark.parametrize(
    ("frame", "keys", "message"),
    [
        (FRAME, {"outcome": "scroe"}, "log.outcome needs .*'scroe'.* Did you mean 'score'"),
        (FRAME, {"outcom": "score"}, "no key log.outcom. Did you mean 'outcome'"),
        (FRAME, {"outcome": None}, "log.outcome is not set"),
        (FRAME, {"outcome": "admitted"}, "both log.treatment and log.outcome"),
        (FRAME, {"covariates": ["age", "score"]}, "both log.covariates and log.outcome"),
        (FRAME, {"joins": None}, "needs a state"),
        (FRAME, {"joins": ["beds"]}, "log.joins has 1 entries, but there are 2 actions"),
        (FRAME, {"departure": None}, "queue 'beds', which is no column"),
        (FRAME, {"time": None}, "needs the arrival time"),
        (FRAME, {"capacity": [3, 4]}, "log.capacity has 2 entries, but the state has 1: beds"),
        (FRAME, {"capacity": [-1]}, "log.capacity must be a whole number from 1, but is -1"),
        (FRAME, {"state": "income"}, "'income' is not discrete.* log.bins"),
        (FRAME, {"state": "ticket"}, "'ticket' holds an identifier"),
        (FRAME, {"bins": {"bed": 3}}, "Did you mean 'beds'"),
        (FRAME, {"bins": [3, 1]}, "rising edges"),
        (FRAME, {"timezone": "Paris"}, "Did you mean 'Europe/Paris'"),
        (FRAME, {"warmup": "3 moons"}, "log.warmup must be a length of time"),
        (FRAME, {"warmup": "30d"}, "leaves no rows"),
        (FRAME, {"actions": ["no", "yess"]}, "'yess', which 'admitted' never is. Did you mean"),
        (FRAME, {"propensity": "income"}, "a probability must be from 0 to 1"),
        (FRAME[:0], {}, "no rows"),
        (FRAME.assign(admitted="no"), {}, "'admitted' is 'no' in every row"),
        (FRAME.assign(admitted=FRAME.ward), {}, "Which is control.* log.actions"),
        (FRAME.replace({"no": "treated", "yes": "untreated"}), {}, r"=\[untreated,treated\]"),
        (FRAME.assign(left=3), {}, "log.duration instead"),
        (FRAME.assign(left=3), {"departure": None, "duration": "left"}, "log.time_unit"),
        (FRAME.assign(arrived=ROWS, left=ROWS), {"cycle": "day"}, "log.time_unit"),
        (FRAME.assign(beds=-1), {}, "a whole number from 0"),
        (with_cell("admitted", "maybe"), {"actions": ["no", "yes"]}, "'maybe' in row 4"),
        (with_cell("score", np.inf), {}, "'score' has 'inf' in row 4: a number must be finite"),
        (with_cell("score", "good"), {}, "'good' in row 4: that is not a number"),
        (with_cell("age", "about 40"), {}, "'about 40' in row 4.* log.categorical"),
        (with_cell("arrived", "soon"), {}, "'soon' in row 4: that is not a date"),
        (np.zeros((3, 3)), {}, "table with named columns"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(frame, keys, message):
    with pytest.raises(SactError, match=message):
        read(frame, **keys)


def test_a_survey_tells_what_the_fit_will_ask_and_counts_no_label_as_missing(tmp_path):
    path = saved(tmp_path, FRAME[:20], date_format="%d/%m/%Y %H:%M")
    found = survey(path)
    assert "log.dayfirst=true" in found.warnings[-1] and found.open_key == "dayfirst"
    ward = next(column for column in found.columns if column.name == "ward")
    assert "'NA'" in ward.detail and "missing" not in ward.detail


def test_addresses_are_identifiers_whatever_their_column_is_called():
    log = read(FRAME.assign(caller=[f"user{row % 60}@example.org" for row in range(len(FRAME))]))
    assert log.reading.columns_left_out["caller"] == "an identifier"
