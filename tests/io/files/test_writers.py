import numpy as np
import pandas as pd
import pytest

import sactfw
from sactfw.io.files.writers import write_table


@pytest.mark.parametrize("unit", ["ms", "us", "ns"])
def test_a_duration_is_written_as_one(tmp_path, unit):
    stays = pd.to_timedelta(["1min", "26h", "0s", "10.25s", None]).as_unit(unit)
    write_table(pd.DataFrame({"row": range(5), "stay": stays}), tmp_path / "out.csv")
    lines = (tmp_path / "out.csv").read_text().split()[1:]
    assert lines == ["0,0:01:00", "1,26:00:00", "2,0:00:00", "3,0:00:10.25", "4,"]


def test_written_durations_rebuild_the_same_queue(tmp_path):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.normal(size=200), "w": np.arange(200) % 2, "y": 1.0})
    frame["came"] = pd.date_range("2024-01-01", periods=200, freq="5h")
    frame["stay"] = pd.to_timedelta(rng.integers(1, 200_000, 200), "s")
    frame["y"] += frame["x"]
    write_table(frame, tmp_path / "log.csv")
    keys = {"treatment": "w", "outcome": "y", "time": "came", "joins": [None, "k"]}
    first, again = (
        sactfw.read_log(source, duration="stay", **keys) for source in (frame, tmp_path / "log.csv")
    )
    assert first.state["k"].max() > 2
    pd.testing.assert_frame_equal(first.state, again.state)
