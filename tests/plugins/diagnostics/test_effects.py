import numpy as np
import pytest

from tests.plugins.diagnostics.queues import audit_of, finding, mean_outcomes, queue_frame, read


@pytest.fixture(scope="module")
def frame():
    return queue_frame(treat=lambda x1, k: 0.7 if x1 > 0 else 0.3)


def checked(frame, x1):
    audit = audit_of(read(frame, propensity="p"), mean_outcomes(x1, frame.x2, frame.k))
    return finding("calibration", audit), finding("ranking", audit)


def test_true_effects_are_calibrated_and_have_the_theoretical_qini_area(frame):
    calibration, ranking = checked(frame, frame.x1)
    assert (calibration.status, ranking.status) == ("ok", "ok")
    assert calibration.number == pytest.approx(1, abs=0.06)
    # E[2 Z (Phi(Z) - 1/2)] for a standard normal Z; its standard error here is 0.014.
    assert ranking.number == pytest.approx(1 / np.sqrt(np.pi), abs=0.045)


def test_exaggerated_effects_rank_well_but_are_not_calibrated(frame):
    calibration, ranking = checked(frame, 3 * frame.x1)
    assert (calibration.status, ranking.status) == ("warning", "ok")
    assert calibration.number == pytest.approx(1 / 3, abs=0.15)


def test_effects_that_are_noise_beat_chance_at_the_nominal_rate(frame):
    draws = np.random.default_rng(1).normal(size=(40, len(frame)))
    found = [checked(frame, noise) for noise in draws]
    assert all(calibration.status == "warning" for calibration, _ in found)
    assert sum(ranking.status == "ok" for _, ranking in found) <= 4
