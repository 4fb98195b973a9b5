"""A small clinic's log, the ways to save it, and the check that two logs are one."""

import numpy as np
import pandas as pd

import sactfw

KEYS = {
    "treatment": "admitted",
    "outcome": "score",
    "time": "arrived",
    "departure": "left",
    "joins": [None, "beds"],
}


def clinic(rows=80, seed=0):
    rng = np.random.default_rng(seed)
    minutes = np.cumsum(rng.integers(0, 90, rows))
    arrived = pd.Timestamp("2024-03-11 08:00") + pd.to_timedelta(minutes, unit="min")
    admitted = rng.random(rows) < 0.5
    left = arrived + pd.to_timedelta(rng.integers(1, 300, rows), unit="min")
    return pd.DataFrame(
        {
            "ticket": [f"T{number:05}" for number in rng.permutation(rows)],
            "arrived": arrived,
            "ward": rng.choice(["Süd", "NA", "007", "Crèche"], rows),
            "age": np.where(rng.random(rows) < 0.1, np.nan, rng.integers(18, 90, rows)),
            "income": rng.normal(0, 4000, rows).round(2),
            "urgent": rng.random(rows) < 0.3,
            "admitted": np.where(admitted, "yes", "no"),
            "left": left.where(admitted),
            "score": rng.normal(size=rows).round(4),
        }
    )


def counted_by_hand(arrived, left, joined):
    """The definition, as slowly as it reads: earlier joiners who have not left yet."""
    return [
        sum(bool(joined[j]) and not left[j] <= arrived[i] for j in range(i))
        for i in range(len(arrived))
    ]


def read(source, **keys):
    return sactfw.read_log(source, **KEYS | keys)


def saved(folder, content, name="log.csv", **options):
    path = folder / name
    if isinstance(content, pd.DataFrame):
        content = content.to_csv(index=False, lineterminator="\n", **options)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def assert_same(log, clean):
    for part in ("actions", "covariates", "state", "joins", "capacity"):
        assert getattr(log.schema, part) == getattr(clean.schema, part)
    pd.testing.assert_frame_equal(log.covariates, clean.covariates)
    pd.testing.assert_frame_equal(log.state, clean.state)
    np.testing.assert_array_equal(log.action, clean.action)
    np.testing.assert_array_equal(log.outcome, clean.outcome)
    np.testing.assert_allclose(log.time, clean.time, rtol=1e-12)
    assert log.follows is clean.follows is None
