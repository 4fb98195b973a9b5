"""Exports in which many units had yet to leave."""

import numpy as np
import pandas as pd
import pytest

import sactfw
from sactfw.core.fence import fenced
from sactfw.preparation.sample import prepare
from sactfw.recovery.obstacles import outlasting
from tests.services import export, read

KEYS = {"treatment": "w", "outcome": "y", "time": "came", "departure": "left", "joins": ["k", "k"]}


def requests(slow, seed=0, rows=600, **keys):
    """Nobody waits. The share `slow` outlasts the export, and the first unit is one of those."""
    rng = np.random.default_rng(seed)
    came = np.sort(rng.uniform(0, 10, rows))
    left = came + np.where(rng.random(rows) < slow, np.inf, rng.exponential(1, rows))
    left[0] = np.inf
    frame = pd.DataFrame({"came": came, "left": np.where(left < came[-1], left, np.nan)})
    frame = frame.assign(x=rng.random(rows), w=rng.integers(2, size=rows), y=rng.random(rows))
    return sactfw.read_log(frame, **KEYS, faulty_stays="keep", **keys)


@pytest.mark.parametrize("slow", [0.15, 0.4, 0.7])
@pytest.mark.parametrize("seed", range(2))
def test_those_who_stay_are_not_taken_to_wait_and_their_share_is_told(slow, seed):
    sample = prepare(requests(slow, seed)).sample
    assert sample.service.pools[0].assumed and not sample.stays.gave_up.any()
    told = int(sample.service.obstacle.split()[1].rstrip("%")) / 100
    # About half of the rows came early enough to show which kind they are.
    assert told == pytest.approx(slow, abs=3 * np.sqrt(slow * (1 - slow) / 300))


def test_the_chain_stands_in_and_nothing_is_reliable():
    log, cause = requests(0.7, rows=200), "stay longer than any that has left"
    summary = sactfw.fit(log).summary
    assert not any(e["reliable"] for key in ("value", "gain") for e in summary[key].values())
    assert any(cause in text for text in summary["warnings"])
    with pytest.raises(sactfw.SactError, match=cause):
        sactfw.fit(log, engine="replay")


def test_a_server_that_is_never_free_has_served_nobody():
    log = requests(0.7, rows=200, servers=1)
    assert prepare(log).notes["service"] == "unknown, as under 10 units were served from 'k'"
    with pytest.raises(sactfw.SactError, match="under 10 units were served from 'k'"):
        sactfw.fit(log, engine="replay")


@pytest.mark.parametrize("name", ["ward", "desk", "calls"])
@pytest.mark.parametrize("rows", [150, 600])
def test_a_sound_log_that_is_cut_off_shows_how_long_work_takes(name, rows):
    frame = export(name)[:rows]
    frame = frame.assign(left=frame["left"].where(frame["left"] < frame["arrived"].max()))
    log = read(name, frame, start=None)
    sample = prepare(log).sample
    joined = sample.space.joins[sample.action]
    assert not outlasting(sample.stays, joined, sample.space.queues, log.schema)


@pytest.mark.parametrize("values", [[], [np.nan], [1.0, np.nan, 1e9], [1.0, 2, 3, 4, 5, 1e9]])
def test_among_a_handful_of_values_none_is_wild(values):
    np.testing.assert_array_equal(fenced(np.array(values)), values)
