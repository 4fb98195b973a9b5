import numpy as np
import pandas as pd
import pytest

import sactfw
from sactfw import SactError
from sactfw.io.logs.api import read_log_for
from sactfw.io.survey.look import survey
from tests.services import export, hours, read

FRAME = export("priority", 400)
MINUTE = pd.Timedelta(minutes=1)


def test_a_log_keeps_each_units_times_in_its_order_and_unit():
    log = read("priority", FRAME[::-1], told=True)
    np.testing.assert_allclose(
        log.start - log.time, hours(FRAME["began"] - FRAME["arrived"]), atol=1e-6
    )
    np.testing.assert_allclose(
        log.departure - log.time, hours(FRAME["left"] - FRAME["arrived"]), atol=1e-6
    )
    assert log.reading.columns_left_out["began"] == "used as log.start"


def test_a_start_may_be_a_time_of_day():
    log = read("priority", FRAME.assign(began=FRAME["began"].dt.strftime("%H:%M:%S.%f")), told=True)
    np.testing.assert_allclose(log.start, read("priority", FRAME, told=True).start, atol=1e-6)


def test_a_log_without_departures_has_none():
    log = sactfw.simulate("mm1", n=100)
    assert log.start is None and log.departure is None


@pytest.mark.parametrize(
    ("change", "keys", "message"),
    [
        ({"began": FRAME["arrived"] - MINUTE}, {}, "starts before the arrival"),
        ({"began": FRAME["left"] + MINUTE}, {}, "starts after the departure"),
        ({"began": None}, {}, "began"),
        ({}, {"departure": None}, "log.start needs the time at which each unit left"),
        ({}, {"servers": 0}, "log.servers must be a whole number from 1"),
        ({}, {"servers": [2, 3]}, "one number, or one by queue"),
        ({}, {"servers": {"urgnet": 2}}, "Did you mean 'urgent'"),
        ({}, {"servers": {"urgent": 2, "normal": 3}}, "given 2 and 3 servers"),
        ({}, {"priority": ["urgent"]}, "two or more different queues"),
        ({}, {"priority": ["urgent", "nromal"]}, "Did you mean 'normal'"),
        ({"site": "a"}, {"state": ["site"], "servers": {"site": 2}}, "'site', which is no queue"),
        ({}, {"covariates": ["x1", "began"]}, "both log.covariates and log.start"),
    ],
)
def test_a_mistake_is_named(change, keys, message):
    with pytest.raises(SactError, match=message):
        sactfw.fit(read("priority", FRAME.assign(**change), told=True, **keys), intervals=False)


def test_a_later_log_may_lack_the_times_that_only_a_replay_needs():
    log = read("priority", FRAME, told=True)
    later = read_log_for(
        log.schema, pd.concat([FRAME.drop(columns=["began", "left"]), log.state], axis=1)
    )
    assert later.departure is None and "servers" not in later.schema.settings


def test_the_first_look_guesses_the_start():
    guessed = survey(FRAME).settings
    assert [guessed[key] for key in ("time", "start", "departure")] == ["arrived", "began", "left"]
