"""The advice on a pilot stays within what the log's outcomes allow."""

from dataclasses import replace

import numpy as np
import pytest

import sactfw
from sactfw.constants.verdicts import MOST_PILOT_ARRIVALS
from sactfw.evaluation.pilot import pilots_for
from tests.plugins.diagnostics.queues import queue_frame, read


@pytest.mark.parametrize("rows", [22, 60])
def test_a_few_rows_size_a_pilot_for_a_small_gain(rows):
    log = read(queue_frame(rows, seed=1))
    summary = sactfw.fit(log).summary
    assert summary["gain"]["over_logged"]["standard_error"] > 0.1 * log.outcome.std()
    for pilot in summary["pilot"]:
        assert pilot["detects"] == pytest.approx(0.1 * log.outcome.std(), rel=0.05)


def test_models_that_stray_cannot_inflate_the_cost_or_the_length():
    result = sactfw.fit(read(queue_frame(600)))
    data, rule, predictions, gain, weights = result.assessment.pilots.args
    predictions = predictions.copy()
    predictions[::50, 1] = 1e12
    wild = replace(gain, estimate=1e9, low=-1e10, high=1e10, standard_error=5e9)
    for pilot in pilots_for(data, rule, predictions, wild, weights):
        each = pilot.cost_at_most / pilot.changed_decisions
        assert pilot.cost <= pilot.cost_at_most and each < 2.5 * result.log.outcome.std()
        assert pilot.detects < np.std(result.log.outcome) and pilot.arrivals <= MOST_PILOT_ARRIVALS


def test_a_gain_too_small_for_any_pilot_is_not_promised():
    result = sactfw.fit(read(queue_frame(600)))
    data, rule, predictions, gain, weights = result.assessment.pilots.args
    tiny = replace(gain, estimate=1e-6, low=-1e-6, high=3e-6)
    for pilot in pilots_for(data, rule, predictions, tiny, weights):
        assert pilot.arrivals == MOST_PILOT_ARRIVALS and pilot.detects > 1e-3
