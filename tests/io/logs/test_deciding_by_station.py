"""A policy with stations decides on their lengths, or on stays from which those are rebuilt."""

import numpy as np
import pandas as pd
import pytest

from sactfw import SactError
from sactfw.io.logs import encoding
from sactfw.io.logs.arrivals import read_pieces
from sactfw.io.logs.encoding import encode
from tests.io.exports import saved
from tests.io.transfers import UNITS, read, transfers

FRAME = transfers(120)
LOG = read(FRAME)
UNITS_FOUND = pd.concat([LOG.covariates, LOG.state], axis=1)
CASE = pd.factorize(FRAME.adm)[0]


def encoded(frame):
    return np.hstack(encode(frame, LOG.schema))


@pytest.mark.parametrize("rows", [1, 5, 120])
@pytest.mark.parametrize("more", [{}, {"adm": "A1"}, {"adm": "A1", "unit": "ICU"}])
def test_rows_with_the_lengths_are_each_decided(rows, more):
    np.testing.assert_array_equal(encoded(UNITS_FOUND[:rows].assign(**more)), UNITS_FOUND[:rows])


def test_a_few_rows_take_the_quick_way(monkeypatch):
    monkeypatch.delattr(encoding, "_encode_any")
    assert len(encoded(UNITS_FOUND[:5].assign(adm=range(5)))) == 5


def test_each_stay_gets_its_cases_decision_as_in_the_fit():
    mixed = FRAME.drop(columns=["treated", "outcome", "began"]).sample(frac=1, random_state=0)
    np.testing.assert_array_equal(encoded(mixed), UNITS_FOUND.to_numpy()[CASE[mixed.index]])


def test_a_length_that_is_given_stands():
    np.testing.assert_array_equal(
        encoded(FRAME.assign(ICU=7)), UNITS_FOUND.assign(ICU=7).iloc[CASE]
    )


def test_a_new_arrival_finds_those_who_have_not_left():
    now = FRAME.came[100] + pd.Timedelta(seconds=1)
    so_far = FRAME[FRAME.came < now].assign(left=FRAME.left.where(FRAME.left <= now))
    new = pd.DataFrame([{"adm": "new", "age": 50, "risk": 0.0, "came": now}])
    there = so_far.unit[so_far.left.isna()].value_counts().reindex(UNITS, fill_value=0)
    assert encoded(pd.concat([so_far, new]))[-1, 2:].tolist() == there.tolist() and there.any()


def test_a_file_of_stays_has_one_row_for_each_case(tmp_path):
    [piece] = read_pieces(LOG.schema, saved(tmp_path, FRAME[::-1]), {})[1]
    np.testing.assert_array_equal(pd.DataFrame(piece.derived), LOG.state)
    assert piece.table.column("adm").values.to_pylist() == FRAME.adm.unique().tolist()


@pytest.mark.parametrize("lacking", ["adm", "unit", "left"])
def test_without_lengths_or_stays_the_message_offers_both(lacking, tmp_path):
    frame, message = FRAME.drop(columns=lacking), f"station 'ICU'.* with '{lacking}' too"
    with pytest.raises(SactError, match=message):
        encoded(frame)
    with pytest.raises(SactError, match=message):
        list(read_pieces(LOG.schema, saved(tmp_path, frame), {})[1])
