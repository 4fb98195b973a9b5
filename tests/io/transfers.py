"""A hospital's table of transfers, with a row for each stay."""

import numpy as np
import pandas as pd

import sactfw

KEYS = {
    "case": "adm",
    "station": "unit",
    "treatment": "treated",
    "outcome": "outcome",
    "time": "came",
    "start": "began",
    "departure": "left",
}
UNITS = ("ICU", "Step down", "Ward")


def transfers(cases=300, seed=0):
    """The treated go to the ICU and perhaps on. The others go home, and some come back."""
    rng, rows = np.random.default_rng(seed), []
    arrivals = np.cumsum(rng.integers(60, 7200, cases))
    for number, came in zip(rng.permutation(cases), arrivals, strict=True):
        treated = rng.random() < 0.5
        case = {"adm": f"A{number:05}", "age": rng.integers(18, 95), "risk": round(rng.normal(), 3)}
        case |= {"treated": int(treated), "outcome": round(rng.normal(), 3)}
        if not treated:
            rows.append(case | {"unit": None, "came": came, "began": np.nan, "left": came})
            came += rng.integers(3600, 90_000)
        for unit in UNITS[: rng.integers(1, 4)] if treated else UNITS[2:] * (rng.random() < 0.3):
            began = came + rng.integers(1, 900) * (rng.random() < 0.5)
            left = began + 60 + int(rng.gamma(2, 12_000))
            rows.append(case | {"unit": unit, "came": came, "began": began, "left": left})
            came = left
    frame = pd.DataFrame(rows).sort_values("came", kind="stable", ignore_index=True)
    for name in ("came", "began", "left"):
        frame[name] = pd.Timestamp("2024-03-11 08:00") + pd.to_timedelta(frame[name], unit="s")
    return frame


def read(source, **keys):
    return sactfw.read_log(source, **KEYS | keys)


def said(log):
    return " ".join([*log.reading.notes, *log.reading.warnings])


def assert_same_stays(log, clean):
    assert log.schema.stations == clean.schema.stations
    pd.testing.assert_frame_equal(log.covariates, clean.covariates)
    pd.testing.assert_frame_equal(log.state, clean.state)
    for part in ("action", "outcome", "time", "start", "departure"):
        assert_close(getattr(log, part), getattr(clean, part))
    for part, values in vars(clean.paths).items():
        assert_close(getattr(log.paths, part), values)


def assert_close(values, expected):
    assert (values is None) == (expected is None)
    if expected is not None:
        np.testing.assert_allclose(values, expected, rtol=1e-9)
