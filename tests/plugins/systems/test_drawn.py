"""Random systems are seeded, differ, and have the difficulty that their kind names."""

import numpy as np
import pytest
from scipy import stats

import sactfw
from sactfw import SactError, component
from sactfw_systems.drawn import KINDS


def units(kind, draw, rows=20_000):
    """Covariates and their effects at an empty queue."""
    system = component("system", "random", kind=kind, draw=draw)
    x = system.covariates(np.random.default_rng(0).normal(size=(rows, system.dimensions)), 0)
    control, treated = system.mean_outcomes(x, {"k": np.zeros(rows)})
    return x, treated - control


@pytest.mark.parametrize("kind", KINDS)
def test_outcomes_have_the_stated_mean(kind):
    system = component("system", "random", kind=kind, draw=3)
    frame = system.simulate(6000)
    means = system.mean_outcomes(frame.filter(regex="^x").to_numpy(), {"k": frame["k"].to_numpy()})
    errors = frame["y"] - np.choose(frame["w"], means)
    for part in (errors, errors * (frame["w"] - 0.5)):
        assert abs(part.mean()) < 3.5 * stats.sem(part)


def test_a_draw_fixes_the_system():
    first, again, other = (units("several", draw, 50)[1] for draw in (1, 1, 2))
    assert (first == again).all() and not np.allclose(first, other)


@pytest.mark.parametrize("draw", range(4))
def test_no_column_alone_shows_an_interaction(draw):
    x, effect = units("interactions", draw)
    assert max(abs(np.corrcoef(column, effect)[0, 1]) for column in x.T) < 4 / np.sqrt(len(x))


def test_covariates_and_outcomes_are_as_their_kinds_say():
    assert stats.skew(units("skewed", 0)[0]).min() > 1.5
    assert stats.kurtosis(units("heavy_tailed", 0)[0]).min() > 3
    assert np.linalg.eigvalsh(np.corrcoef(units("correlated", 0)[0].T)).max() > 2
    log = sactfw.simulate({"name": "random", "kind": "levels"}, n=2000)
    assert sactfw.fit(log, "treat_all", intervals=False).policy.schema.covariates[-1].levels
    assert (
        sactfw.simulate({"name": "random", "kind": "amounts"}, n=2000).outcome == 0
    ).mean() > 0.6


def test_an_unknown_kind_is_named():
    with pytest.raises(SactError, match=r"system\.kind"):
        component("system", "random", kind="hard")
