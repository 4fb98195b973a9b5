import warnings
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from unittest.mock import patch
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sactfw import SactError
from sactfw.core.schema import Column, Cycle, Schema
from sactfw.io.logs import encoding

EXAMPLES = settings(max_examples=150, derandomize=True, deadline=None)
NUMBERS = Schema("w", "y", (0, 1), (Column("a"), Column("b"), Column("c")), (Column("k"),))
MINUTES = Cycle("phase", "t", 24.0, 24 * 60)
TIMED = replace(NUMBERS, state=(Column("phase"),), cycle=MINUTES, time_unit="hour")
DATED = replace(TIMED, covariates=(), dated=True)
ZONES = ["Europe/Paris", "America/New_York", "Asia/Kolkata", "UTC"]

USUAL = ["1,5", "12.5", "1,200", "1.200", "1,234.5", "1.234,5", "1 200", "7", "1e3", ",5", "yes"]
ODD = ["", "n/a", "inf", "1e999", "1,2,3", "old", "1_0", "1\xa0200", "1\uff0e200", "20240131"]
texts = st.builds(
    str.format,
    st.sampled_from(["{}"] * 9 + ["${}", "{} €", "USD {}", " {} ", "({})", "-{}", "{}%", "<{}"]),
    st.sampled_from(5 * USUAL + ODD) | st.sampled_from(USUAL),
)
cells = st.one_of(texts, texts, texts, st.sampled_from([2.5, 3, None]))
frames = st.sampled_from(
    [
        dict,
        lambda row: pd.DataFrame([row]),
        lambda row: pd.DataFrame([row], dtype=object),
        lambda row: pd.DataFrame([row], dtype="string"),
        lambda row: pl.DataFrame([row]),
    ]
)
CHANGES = [datetime(2024, 3, 31), datetime(2024, 10, 27), datetime(2024, 3, 10)]
clocks = st.datetimes(datetime(1890, 1, 1), datetime(2100, 1, 1)) | st.builds(
    lambda day, minutes: day + timedelta(minutes=minutes),
    st.sampled_from(CHANGES),
    st.sampled_from(range(0, 480, 30)),
)
moments = st.builds(
    lambda clock, zone: clock.replace(tzinfo=zone and ZoneInfo(zone)),
    clocks,
    st.sampled_from([None, *ZONES]),
)
SPELLINGS = [
    lambda moment: moment,
    str,
    datetime.isoformat,
    lambda moment: moment.isoformat().replace("+00:00", "Z"),
    lambda moment: moment.strftime("%Y-%m-%d %H:%M%z"),
    lambda moment: moment.strftime("%G-W%V-%u"),
]


def outcome(frame, schema):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found = encoding.encoded(frame, schema).values.tolist()
        except SactError as error:
            found = str(error)
    return found, [str(warning.message) for warning in caught]


def assert_as_a_table(frame, schema):
    with patch.object(encoding, "_encode_clean", return_value=None):
        expected = outcome(frame, schema)
    np.testing.assert_equal(outcome(frame, schema), expected)


@EXAMPLES
@given(
    st.fixed_dictionaries(dict.fromkeys("abckt", cells)),
    frames,
    st.sampled_from([NUMBERS, TIMED]),
    st.sampled_from([{}, {"decimal": "point"}, {"decimal": "comma"}, {"spans": {"a": "m:ss"}}]),
)
def test_a_lone_rows_text_is_read_as_a_table_reads_it(row, frame_of, schema, keys):
    timed = {"time": "t"} if schema.cycle else {}
    assert_as_a_table(frame_of(row), replace(schema, settings=keys | timed))


@EXAMPLES
@given(moments, st.sampled_from(SPELLINGS), frames, st.sampled_from([None, *ZONES]))
def test_a_lone_rows_time_is_read_as_a_table_reads_it(moment, spelling, frame_of, zone):
    keys = {"time": "t"} | ({"timezone": zone} if zone else {})
    assert_as_a_table(frame_of({"t": spelling(moment)}), replace(DATED, settings=keys))


@settings(EXAMPLES, max_examples=20)
@given(st.integers(0, 10**6), st.sampled_from(["point", "comma"]), st.sampled_from(ZONES))
def test_one_row_at_a_time_equals_the_batch_and_needs_no_table(seed, decimal, zone):
    rng, marks = (
        np.random.default_rng(seed),
        str.maketrans(",.", ".," if decimal == "comma" else ",."),
    )
    forms = {"a": "{:.1f}", "b": "${:,.0f}", "c": "{:,.2f} %"}
    columns = {
        name: [form.format(value).translate(marks) for value in rng.lognormal(6, 2, 6)]
        for name, form in forms.items()
    }
    times = pd.to_datetime(rng.integers(1.70e9, 1.73e9, 6), unit="s").tz_localize(UTC)
    times = times.tz_convert("Europe/Paris")
    frame = pd.DataFrame(columns).assign(t=times.map(pd.Timestamp.isoformat) if seed % 2 else times)
    schema = replace(TIMED, dated=True, settings={"time": "t", "timezone": zone})
    batch = encoding.encoded(frame, schema).values
    with patch.object(encoding, "_encode_any", side_effect=lambda *_: pytest.fail("a table")):
        rows = [encoding.encoded(frame[row : row + 1], schema).values for row in range(len(frame))]
    np.testing.assert_array_equal(np.vstack(rows), batch)
