import numpy as np
import pytest

from tests.plugins.diagnostics.queues import audit_of, finding, queue_frame, read


def run(name, frame, stationary=None, **keys):
    return finding(name, audit_of(read(frame, **keys), stationary=stationary))


def test_a_full_queue_is_not_poor_overlap():
    frame = queue_frame(treat=lambda x1, k: 0.8)
    assert (frame.k == 5).mean() > 0.15
    assert run("overlap", frame).status == "ok"


def test_a_rare_action_is_poor_overlap():
    frame = queue_frame(treat=lambda x1, k: 0.03)
    found = run("overlap", frame)
    assert found.status == "warning"
    assert f"{frame.w.mean():.1%} of them got" in found.finding


def test_decisions_that_follow_a_covariate_are_poor_overlap():
    found = run("overlap", queue_frame(treat=lambda x1, k: 0.5 * (x1 > 0)))
    assert found.status == "warning"
    assert found.number == pytest.approx(0.5, abs=0.05)


def test_one_state_without_overlap_is_named():
    found = run("overlap", queue_frame(treat=lambda x1, k: 0.5 * (k < 3)))
    assert found.status == "warning"
    assert "k=3" in found.finding


def test_thin_states_are_counted_and_named():
    frame = queue_frame(1500)
    assert run("thin_states", frame).status == "ok"
    frame["beds"] = np.random.default_rng(0).integers(40, size=len(frame))
    found = run("thin_states", frame, state=["k", "beds"], capacity=[5, None])
    visits = frame.groupby(["k", "beds"]).size()
    assert found.number == pytest.approx(visits[visits < 10].sum() / len(frame))
    assert f"{(visits < 10).sum()} of the {len(visits)} states" in found.finding
    assert "log.bins" in found.remedy


def test_a_rare_state_matters_once_the_policy_leads_there():
    frame = queue_frame(1500, treat=lambda x1, k: 0.2)
    top = frame.k.max()
    assert (frame.k == top).sum() < 10
    assert run("thin_states", frame).status == "ok"
    found = run("thin_states", frame, np.eye(top + 1)[top])
    assert found.status == "warning"
    assert f"k={top}" in found.finding


def test_few_effective_rows_warn():
    log = read(queue_frame(500))
    assert finding("effective_sample_size", audit_of(log, effective_rows=40)).status == "warning"
    assert finding("effective_sample_size", audit_of(log, effective_rows=400)).status == "ok"
