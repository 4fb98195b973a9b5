"""The log's natural experiments find a hidden factor, and congestion does not pass for one."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy.special import expit

import sactfw
from sactfw_diagnostics.jumps import Profile, jump_in
from tests.hunches import Ward
from tests.plugins.diagnostics.queues import audit_of, finding, queue_frame, read

FAIR = Ward(sight=0, by_covariate=1)


def checked(ward, n=15_000, seed=0, **keys):
    """With a poor outcome model, so that the weights must do the work."""
    log = ward.read(ward.export(n, seed), **keys)
    return finding("hidden_confounding", audit_of(log, np.zeros((n, 2))))


@pytest.mark.parametrize(("prognosis", "way"), [(-0.8, "worse"), (0.8, "better")])
def test_the_jump_at_a_full_queue_is_the_selection_that_theory_gives(prognosis, way):
    hunch = np.random.default_rng(0).standard_normal(10**6)
    passed_over = 0.95 - 0.9 * expit(1.5 * hunch - 0.8)
    expected = abs(prognosis * np.average(hunch, weights=passed_over))
    found = checked(Ward(prognosis=prognosis), n=40_000)
    size, _, margin, said = found.finding.split(" do ")[1].split()[:4]
    assert (found.status, said) == ("warning", way)
    assert abs(float(size) - expected) < 3 * float(margin.rstrip(")")) / 1.96
    assert "explore=0.1" in found.remedy


def test_a_cut_off_that_staff_keep_is_an_experiment_too():
    found = checked(Ward(beds=30, reluctance=lambda k: 4.0 * (k >= 9)), n=40_000)
    assert found.status == "warning"
    assert "'k' reaches 9" in found.finding


@pytest.mark.parametrize(("prognosis", "status"), [(1.5, "warning"), (-1.5, "note")])
def test_a_gradual_shift_convicts_only_where_congestion_cannot_explain_it(prognosis, status):
    ward = Ward(beds=40, prognosis=prognosis, reluctance=lambda k: 0.35 * (k - 10))
    assert checked(ward).status == status


@pytest.mark.parametrize(
    "congestion",
    [
        lambda k: 0.0,
        lambda k: 0.3 * k,
        lambda k: 0.04 * k**2,
        lambda k: 2 * np.exp((k - 10) / 1.5),
        lambda k: np.maximum(k - 8, 0),
        lambda k: 2.0 * (k >= 9),
        lambda k: 2.0 * (k >= 6),
        lambda k: 2 * np.tanh(k / 5),
    ],
)
def test_congestion_and_logged_confounders_do_not_set_it_off(congestion):
    ward = replace(FAIR, congestion=congestion, reluctance=lambda k: 0.15 * k - 1)
    assert checked(ward).status in ("ok", "note")


def test_it_is_found_through_congestion():
    assert checked(Ward(congestion=lambda k: 0.1 * k), n=40_000).status == "warning"


def test_without_an_experiment_it_does_not_claim_to_have_passed():
    assert checked(Ward(beds=40), n=4000).status == "skipped"


@pytest.mark.slow
@pytest.mark.parametrize("harm", [0, 0.02, 0.05, 0.2, 1])
@pytest.mark.parametrize(("power", "most"), [(1, 0.02), (2, 0.02), (4, 0.08)])
def test_false_alarms_are_rare_at_every_strength_of_a_smooth_trend(harm, power, most):
    """A slight harm that falls mostly on the last lengths is the hardest to tell from a jump."""
    length, trials = np.arange(3, 11), 400
    errors = 1.7 / np.sqrt([100, 250, 450, 700, 950, 1150, 1250, 1700])
    means = -10 * harm * (length / 10) ** power
    means = means + errors * np.random.default_rng(0).standard_normal((trials, len(length)))
    covariance = np.diag(errors[:-1] ** 2) + errors[-1] ** 2
    jumps = [jump_in(Profile((length[:-1] - 10) / 7, m[:-1] - m[-1], covariance)) for m in means]
    rate = np.mean([jump.abrupt and jump.is_beyond(2.8) for jump in jumps])
    assert rate < most + 2 * np.sqrt(most / trials)


def test_a_finding_makes_the_gain_unreliable_and_advises_a_pilot():
    ward = Ward()
    summary = sactfw.fit(ward.read(ward.export(10_000, 0))).summary
    assert not summary["gain"]["over_logged"]["reliable"]
    assert summary["value"]["logged"]["reliable"]
    assert summary["verdict"]["kind"] == "unreliable"
    assert [pilot["explore"] for pilot in summary["pilot"]] == [0.1, 0.2, 0.5]


@pytest.mark.parametrize(("overruled", "status"), [(0.0, "ok"), (0.3, "warning")])
def test_given_propensities_must_fit_the_actions(overruled, status):
    frame = queue_frame(treat=lambda x1, k: 0.5 + overruled * np.sign(x1))
    log = partial(read, propensity="p")(frame.assign(p=0.5 * (frame.p > 0)))
    assert finding("given_propensities", audit_of(log)).status == status
