import io

import numpy as np
import pandas as pd
import polars as pl
import pytest

from sactfw import SactError
from sactfw.core.log import decode
from sactfw.core.schema import Column, Schema
from sactfw.io.logs.encoding import FEW_ROWS, encode

SCHEMA = Schema(
    "w",
    "y",
    (0, 1),
    covariates=(Column("age"), Column("ward", ("007", "12", "NA", "North")), Column("urgent")),
    state=(Column("load", edges=(0.0, 2.5, 5.0)),),
)
ROW = {"age": 41.5, "ward": "007", "urgent": True, "load": 3.2}
ENCODED = [41.5, 0, 1, 2.5]


def encoded(frame):
    return np.hstack(encode(frame, SCHEMA))


@pytest.mark.parametrize(
    "frame",
    [
        ROW,
        [ROW],
        pd.Series(ROW),
        pd.DataFrame([ROW], index=["x"]).iloc[:, ::-1].assign(more=[object()]),
        pd.DataFrame([ROW] * (FEW_ROWS + 1)),
        pd.DataFrame([ROW]).set_index("ward"),
        pl.DataFrame([ROW]),
        {name: [value] for name, value in ROW.items()},
        {" AGE": "41,5", "Ward ": 7, "urgent": "yes", "load": " 3.2"},
        pd.read_csv(io.StringIO("age,ward,urgent,load\n41.5,007,TRUE,3.2")),
    ],
)
def test_any_frame_encodes_alike(frame):
    assert np.unique(encoded(frame), axis=0).tolist() == [ENCODED]


@pytest.mark.filterwarnings("ignore:.*keep_default_na")
def test_labels_match_loosely_and_the_unseen_is_missing():
    wards = [" NORTH", "NA", 12.0, "South", "?", None]
    frame = pd.DataFrame(ROW | {"ward": wards, "age": "?"})
    np.testing.assert_array_equal(encoded(frame)[:, 1], [3, 2, 1, np.nan, np.nan, np.nan])
    assert np.isnan(encoded(frame)[:, 0]).all()
    for row in range(len(frame)):
        np.testing.assert_array_equal(encoded(frame[row : row + 1])[0], encoded(frame)[row])


def test_the_outer_bins_are_open():
    frame = pd.DataFrame(ROW | {"load": [-3, 2.5, 99, None]})
    np.testing.assert_array_equal(encoded(frame)[:, -1], [0, 2.5, 5, np.nan])


def test_decoding_is_undone_by_encoding():
    values = np.array([[41.5, 2, 1, 2.5], [np.nan, np.nan, 0, 0]])
    np.testing.assert_array_equal(encoded(decode(values, SCHEMA.covariates + SCHEMA.state)), values)


def test_no_rows_encode_to_no_rows():
    assert encoded(pd.DataFrame([ROW])[:0]).shape == (0, 4)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.DataFrame([ROW]).rename(columns={"age": "agee"}), "'age'.* Did you mean 'agee'"),
        (pd.DataFrame([ROW | {"age": "old"}], index=["x"]), "'age' has 'old' in row x"),
        (ROW | {"load": np.inf}, "'load' has 'inf' .* must be finite"),
        ([1, 2], "table with named columns"),
    ],
)
def test_a_frame_that_cannot_be_encoded_is_told_why(frame, message):
    with pytest.raises(SactError, match=message):
        encoded(frame)


def test_a_label_that_pandas_took_for_missing_gets_a_warning():
    text = "age,ward,urgent,load\n41.5,NA,TRUE,3.2"
    with pytest.warns(UserWarning, match="'ward' .* 'NA'.* keep_default_na=False"):
        encoded(pd.read_csv(io.StringIO(text)))
    assert encoded(pd.read_csv(io.StringIO(text), keep_default_na=False))[0, 1] == 2
