from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sactfw
from sactfw.core.components import Recipe
from sactfw.core.models.work import Constant
from sactfw.estimation.work import fit_work
from sactfw.plugin import Work
from sactfw.preparation.sample import prepare
from sactfw.recovery.survival import completed, patience_of, spread_of
from sactfw.testing import CheckFailed, check_component
from tests.services import export, read


def work_of(sample):
    return fit_work(sample, sample.folds(4, 0), Recipe("average", 0))


def test_censored_exponential_times_have_their_true_mean():
    rng = np.random.default_rng(0)
    true, cut = rng.exponential(2, 20_000), rng.exponential(4, 20_000)
    ended = true <= cut
    found = completed(np.minimum(true, cut), ended)
    assert abs(found.mean() - 2) < 4 * 2 / np.sqrt(ended.sum())
    # Without memory, whoever was cut off has a whole mean still to go.
    assert (found - cut)[~ended].mean() == pytest.approx(2, rel=0.1)


def test_patience_is_found_though_most_are_served_first():
    rng = np.random.default_rng(1)
    patience, offered = rng.exponential(3, 20_000), rng.exponential(1, 20_000)
    law = patience_of(np.minimum(patience, offered), patience < offered)
    for share in (0.1, 0.5, 0.99):
        assert np.quantile(law, share) == pytest.approx(-3 * np.log1p(-share), rel=0.12)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.floats(0.01, 100), st.booleans()), min_size=1, max_size=30))
def test_distributions_are_ordered_and_completing_never_shortens(pairs):
    times, ended = map(np.array, zip(*pairs, strict=True))
    spread = spread_of(times, ended)
    assert spread.mean() == pytest.approx(1) and (np.diff(spread) > -1e-9).all()
    assert (completed(times, ended) >= times).all() and (
        completed(times, ended) <= times.max() + 1e-9
    ).all()
    patience = patience_of(times, ended)
    assert (patience[1:] >= patience[:-1]).all()


@pytest.mark.parametrize("name", ["ward", "desk", "deadline"])
def test_expected_work_and_its_real_spread_are_learned(name):
    system, sample = sactfw.component("system", name), prepare(read(name)).sample
    found = work_of(sample)
    error = np.log(found.expected.by_row[:, 1] / system.mean_work(sample.x))
    assert found.differs and np.sqrt(np.mean(error**2)) < 0.2
    assert np.log(found.distributions.work_ratio[1]).std() == pytest.approx(system.sigma, rel=0.1)


@pytest.mark.parametrize("name", ["calls", "priority"])
def test_work_that_does_not_differ_is_one_number(name):
    found = work_of(prepare(read(name)).sample)
    assert not found.differs and np.ptp(found.expected.by_row[:, -1]) == 0
    assert found.average[-1] == pytest.approx(1, abs=4 * 1.3 / np.sqrt(3000))


def test_work_that_slows_with_the_queue_is_learned_so():
    sample = prepare(read("ward")).sample
    slowed = replace(sample.stays, work=sample.stays.work * np.exp(0.15 * sample.s[:, 0]))
    assert not work_of(sample).expected.sees_queues
    model = work_of(replace(sample, stays=slowed)).model
    busy, quiet = model.predict_grid(sample.x, np.array([[9.0], [6.0]]))[..., 1].mean(axis=1)
    assert np.log(busy / quiet) == pytest.approx(0.45, abs=0.15)


def test_a_short_log_of_long_stays_is_not_taken_for_quick_work():
    frame = export("hospital", 2000)
    cut = frame.assign(left=frame["left"].where(frame["left"] <= frame["arrived"].max()))
    sample = prepare(read("hospital", cut)).sample
    assert np.nanmean(sample.stays.work) < 4.2
    assert work_of(sample).average[1] == pytest.approx(5, abs=4 * 4.7 / np.sqrt(700))


@dataclass
class Median(Work):
    """Gives the median, whatever the unit."""

    sign: float = 1.0

    def fit(self, sample, work, seed):
        return Constant(np.full(sample.n_actions, self.sign * np.median(work)))


def test_the_contract_catches_a_model_of_the_median():
    with pytest.raises(CheckFailed, match="of the mean work"):
        check_component(Median)


def test_a_fit_refuses_work_below_zero_and_work_without_departures():
    with pytest.raises(sactfw.SactError, match="not above zero"):
        sactfw.fit(read("ward", export("ward", 1500)), work=Median(-1.0), intervals=False)
    with pytest.raises(sactfw.SactError, match="work needs the time at which each unit left"):
        sactfw.fit(sactfw.simulate("mm1", n=200), work="gamma")
