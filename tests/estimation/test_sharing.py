"""Each nuisance is estimated once in a fit, however many folds value the policy."""

from collections import Counter
from dataclasses import dataclass, replace

import pytest

import sactfw
from sactfw.estimation import propensity
from sactfw.plugin import Sact
from sactfw_kernels import auto as kernel
from sactfw_learners import auto as learner


@pytest.fixture
def calls(monkeypatch):
    counts = Counter()

    def count(name, owner, attribute):
        original = getattr(owner, attribute)
        monkeypatch.setattr(
            owner, attribute, lambda *given: counts.update([name]) or original(*given)
        )

    count("trials", kernel.Auto, "tune")
    count("outcomes", learner.Auto, "cross_fit")
    count("propensity", propensity, "_propensity_of")
    return counts


@pytest.fixture(scope="module")
def log():
    return replace(sactfw.simulate("mm1", n=600), propensity=None)


@pytest.mark.parametrize(
    ("method", "parts"),
    [("sact", {}), ("single_threshold", {}), ("direct", {"learner": "boosting"}), ("logged", {})],
)
def test_a_fit_with_intervals_estimates_each_once(calls, log, method, parts):
    sactfw.fit(log, method, **parts)
    assert calls == {"trials": 1, "outcomes": 1, "propensity": 1}


def test_no_fold_of_a_method_that_is_learned_again_repeats_the_trials(calls, log):
    rows = []

    @dataclass
    class Watched(kernel.Auto):
        def tune(self, sample, seed):
            rows.append(len(sample))
            return super().tune(sample, seed)

    sactfw.fit(log, "sact_tabular", kernel=Watched(), learner="boosting")
    assert set(rows) == {len(log) - 1}


def test_a_method_that_withdraws_sacts_folds_is_learned_again(log):
    sizes = []

    @dataclass
    class Wrapped(Sact):
        def learn(self, sample, recipe):
            sizes.append(len(sample))
            return replace(super().learn(sample, recipe), cross_fit=None)

    sactfw.fit(log, Wrapped(folds=2))
    assert len(sizes) == 1 + Sact.folds
