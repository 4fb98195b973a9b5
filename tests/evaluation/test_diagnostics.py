"""A third party's diagnostic takes part in fits and evaluations as the built-in ones do."""

from dataclasses import dataclass

import numpy as np
import pytest

import sactfw
from sactfw.plugin import Diagnostic, Finding
from sactfw.registry.discovery import registry
from sactfw.testing import CheckFailed, check_component
from tests.plugins.diagnostics.queues import queue_frame, read


@dataclass
class Busy(Diagnostic):
    """The share of arrivals that find a queue."""

    title = "Is the queue mostly empty?"
    undermines = "the queue is too busy"
    most: float = 1.0

    def check(self, audit):
        share = (audit.sample.s[:, 0] > 0).mean()
        if share > self.most:
            return Finding.warning(share, f"{share:.0%} find a queue.", "Add a server.")
        return Finding.ok(share, f"{share:.0%} find a queue.")


@pytest.fixture
def log():
    registry.cache_clear()
    yield read(queue_frame(1500))
    registry.cache_clear()


def names(result):
    return [found["name"] for found in result.summary["diagnostics"]]


def test_it_runs_last_and_its_warning_makes_the_values_unreliable(log):
    sactfw.register("busy", Busy)
    calm = sactfw.fit(log)
    assert calm.summary["diagnostics"][-1] == {
        "name": "busy",
        "title": Busy.title,
        "status": "ok",
        "number": pytest.approx((log.state.k > 0).mean()),
        "finding": f"{(log.state.k > 0).mean():.0%} find a queue.",
        "remedy": "",
        "severity": "",
    }
    assert calm.summary["gain"]["over_logged"]["reliable"]
    strict = {"busy": {"most": 0.1}}
    reason = "All values and gains are unreliable: the queue is too busy."
    summary = sactfw.fit(log, diagnostics=strict).summary
    assert summary["value"]["logged"]["reasons"] == [reason]
    assert summary["diagnostics"][-1]["severity"] == "flaw"
    evaluation = sactfw.evaluate(calm.policy, log, diagnostics=strict)
    assert evaluation.reasons == (reason,)
    assert evaluation.warnings[-1].endswith("Add a server.")


def test_the_built_ins_run_in_their_released_order_and_by_stage(log):
    assert names(sactfw.fit(log, "treat_all", intervals=False)) == [
        "overlap",
        "thin_states",
        "backtest",
        "other_outcomes",
        "possible_outcomes",
        "missing_outcomes",
        "hidden_returns",
        "potential_outcomes",
    ]
    assert " ".join(names(sactfw.fit(log))) == (
        "overlap thin_states effective_sample_size regeneration drift cycle covariates_and_state "
        "next_state_and_covariates next_state_and_history recorded_after_decision calibration "
        "ranking backtest hidden_confounding given_propensities other_outcomes possible_outcomes "
        "missing_outcomes clusters cluster_confounding hidden_returns potential_outcomes"
    )


@pytest.mark.parametrize("fault", [lambda: {}["Jane Doe"], lambda: "fine"])
def test_one_that_fails_costs_a_warning_that_quotes_nothing(log, fault):
    @dataclass
    class Broken(Busy):
        stage = "sample"

        def check(self, audit):
            return fault()

    sactfw.register("broken", Broken)
    summary = sactfw.fit(log, "treat_all", intervals=False).summary
    assert "'broken' from" in summary["warnings"][-1]
    assert "Jane" not in str(summary)


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"bussy": {}}, "Did you mean 'busy'"),
        ({"busy": {"mots": 1}}, "Did you mean 'most'"),
        ({"busy": 1}, "must hold options"),
    ],
)
def test_a_mistaken_option_is_named(log, options, text):
    sactfw.register("busy", Busy)
    with pytest.raises(sactfw.SactError, match=text):
        sactfw.fit(log, diagnostics=options)


def test_a_fit_never_goes_unchecked(log):
    registry().entries["diagnostic"].clear()
    with pytest.raises(sactfw.SactError, match="built-in diagnostics are not registered"):
        sactfw.fit(log)


@pytest.mark.parametrize(
    ("answer", "failure"),
    [
        (lambda audit: Finding.warning(1, "Always.", "None."), "quiet_on_a_sound_log"),
        (lambda audit: Finding.ok(1, f"The top is {audit.sample.reward.max():,.0f}."), "no_row"),
        (lambda audit: Finding.ok(audit.sample.reward.mean(), "Mean."), "missing_outcomes"),
        (lambda audit: Finding.ok(audit.sample.gap[0], "Gap."), "log_without_times"),
        (lambda audit: Finding.ok(np.random.default_rng().random(), "Luck."), "same_answer"),
        (lambda audit: Finding("fine", 1, "Text."), "status must be one of"),
    ],
)
def test_the_contract_catches_a_fault(answer, failure):
    @dataclass
    class Faulty(Busy):
        """Gives `answer`."""

        def check(self, audit):
            return answer(audit)

    with pytest.raises(CheckFailed, match=failure):
        check_component(Faulty)
