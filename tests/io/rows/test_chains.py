"""Without `log.station`, cases with several stays are questioned, and other repeats are not."""

import numpy as np
import pytest

from sactfw import SactError
from sactfw.core.remarks import Severity, severity_of
from tests.io.transfers import read, transfers

FRAME = transfers()
LAST = ~FRAME.adm.duplicated(keep="last")
RETURNS = FRAME[(FRAME.treated == 0) | (FRAME.unit == "ICU")]


def questions(frame, **keys):
    log = read(frame, **{"station": None, "joins": "beds"} | keys)
    return [text for text in log.reading.warnings if "log.station" in text]


@pytest.mark.parametrize("case", ["adm", None])
@pytest.mark.parametrize(
    "frame",
    [
        FRAME.sample(frac=1, random_state=0),
        FRAME.drop(columns="unit"),
        FRAME.assign(outcome=FRAME.outcome.where(LAST)),
        FRAME.assign(outcome=FRAME.outcome > 0),
        RETURNS.drop(columns="unit"),
        RETURNS.assign(left=RETURNS.left.where(RETURNS.unit.notna())),
    ],
)
def test_several_stays_are_a_flaw(frame, case):
    [text] = questions(frame, case=case)
    assert severity_of(text) is Severity.FLAW
    assert ("log.station=unit" in text) == ("unit" in frame)
    assert ("log.case=adm" in text) == (case is None)


def test_without_any_state_the_error_gives_the_keys():
    with pytest.raises(SactError, match=r"Set log\.case=adm and log\.station=unit\."):
        read(FRAME, case=None, station=None)


def test_the_admission_is_the_case_and_not_the_patient():
    frame = FRAME.assign(patient_id=FRAME.groupby("adm").ngroup() % 250)
    assert "log.case=adm" in questions(frame.iloc[:, ::-1], case=None)[0]


@pytest.mark.parametrize("name", ["customer", "id"])
def test_separate_visits_are_no_stays(name):
    visits = FRAME.drop_duplicates("adm").drop(columns="adm")
    visits[name] = who = np.arange(len(visits)) % 100
    for frame in (visits, visits.assign(treated=who % 2), visits.assign(outcome=who / 10)):
        assert not questions(frame, case=None) + questions(frame, case=None, cluster=name)


def test_updates_and_versions_are_no_stays():
    closed = FRAME.groupby("adm").left.transform("max")
    for left in (closed, closed.where(LAST)):
        assert not questions(FRAME.assign(left=left), start=None)
    versions = FRAME.rename(columns={"came": "valid_from", "left": "valid_to"})
    assert not questions(versions, time="valid_from", departure="valid_to")
    assert not questions(FRAME, case=[])
