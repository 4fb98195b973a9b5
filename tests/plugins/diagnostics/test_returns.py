"""Returns that the export lacks are noticed, and other unlogged work is not taken for them."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import sactfw
from sactfw.core.diagnostic import Audit
from sactfw.preparation.sample import prepare
from sactfw_diagnostics import returns
from tests.plugins.diagnostics.queues import finding, queue_frame, read
from tests.returning import Team, bank_logs, first_stays

BREAKS = Team(other_load=0.3)
QUICK_RETURNS = Team(returns=0.3, servers=2, demand=1)


def unfitted(log):
    return Audit(**vars(prepare(log)))


def checked(log):
    return finding("hidden_returns", unfitted(log))


@cache
def audit_on(team, seed=0, n=10_000):
    return unfitted(team.read(team.export(n, seed)))


def status_on(team, seed=0):
    return finding("hidden_returns", audit_on(team, seed)).status


@pytest.mark.parametrize(
    "change", [{}, {"starts": False}, {"patience": 3}, {"swing": 0.5, "cycle": True}]
)
def test_returns_are_found_and_the_keys_are_named(change):
    found = finding("hidden_returns", audit_on(replace(QUICK_RETURNS, **change)))
    assert found.status == "warning" and "'k'" in found.finding
    assert "log.station" in found.remedy and "log.case" in found.remedy


def test_returns_from_a_bot_whose_stays_are_logged_are_found():
    frame = QUICK_RETURNS.export(10_000, 0)
    bot, chat = frame["w"] == 0, np.random.default_rng(0).exponential(0.3, len(frame))
    frame.loc[bot, "began"], frame.loc[bot, "left"] = frame["came"], frame["came"] + chat
    log = sactfw.read_log(
        frame, treatment="w", outcome="y", time="came", start="began", departure="left",
        joins=["bot", "agents"],
    )  # fmt: skip
    found = checked(log)
    assert found.status == "warning" and "'agents'" in found.finding


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"unlogged_work": 8, "reaction": 4},
        {"sees_all": True, "reaction": 4},
        {"swing": 0.6, "other_follows": True, "cycle": True},
        {"rush": 8, "other_follows": True},
    ],
)
def test_work_that_follows_no_decision_is_no_alarm(change):
    assert status_on(replace(BREAKS, **change)) != "warning"


@pytest.mark.slow
def test_breaks_between_appointments_are_no_alarm():
    frame = BREAKS.export(10_000, 0, np.arange(10_000) / 6.6)
    assert checked(BREAKS.read(frame)).status != "warning"


@pytest.mark.slow
def test_returns_among_rushes_get_only_a_note():
    assert status_on(Team(returns=0.4, rush=20, demand=1)) == "note"


def test_it_is_skipped_with_stations_or_without_departures():
    audit = audit_on(QUICK_RETURNS)
    with_stations = replace(audit, schema=replace(audit.schema, stations=("k",)))
    assert finding("hidden_returns", with_stations).status == "skipped"
    assert checked(read(queue_frame(500))).status == "skipped"


@pytest.mark.slow
def test_a_real_banks_calls_are_no_alarm(shared_data):
    assert {checked(log).status for log in bank_logs(shared_data / "bank_calls.csv", 1)} == {"ok"}


@pytest.mark.slow
def test_under_breaks_the_statistic_is_standard_normal():
    logs = 60
    audits = (unfitted(BREAKS.read(BREAKS.export(5000, seed))) for seed in range(logs))
    errors = np.array([[echo.errors for echo in returns._echoes(audit)] for audit in audits])
    assert np.abs(errors.mean(axis=0)).max() < 4 / np.sqrt(logs)
    assert np.abs(errors.std(axis=0) - 1).max() < 4 / np.sqrt(2 * logs)


@pytest.mark.slow
def test_most_logs_of_escalations_first_stays_are_doubted():
    logs, power = 30, 0.95
    found = [checked(first_stays("escalation", 10_000, seed)).status for seed in range(logs)]
    assert found.count("warning") / logs > power - 3 * np.sqrt(power * (1 - power) / logs)


@pytest.mark.slow
def test_the_gain_is_unreliable_and_the_logged_value_is_not():
    summary = sactfw.fit(first_stays("escalation", 10_000, 0)).summary
    gain = summary["gain"]["over_logged"]
    assert not gain["reliable"] and "seem to come back" in " ".join(gain["reasons"])
    assert summary["value"]["logged"]["reliable"]
