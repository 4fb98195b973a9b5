"""What every learner built on EconML or scikit-learn must do."""

from dataclasses import replace

import numpy as np
import pytest

import sactfw
from sactfw.io.logs.encoding import encode
from tests.plugins.clinic import CAPACITY, clinic_frame, learner_sample, read, true_effects

OPTIONS = {
    "causal_forest": {"trees": 20},
    "x_learner": {},
    "dr_learner": {},
    "r_learner": {},
    "estimator": {"params": {"max_iter": 20, "max_depth": 3, "learning_rate": 0.3}},
}
EFFECT_LEARNERS = [name for name in OPTIONS if name != "estimator"]


def learner(name):
    return sactfw.component("learner", name, **OPTIONS[name])


@pytest.fixture(scope="module", params=[2, 3])
def clinic(request):
    frame = clinic_frame(3000, actions=request.param)
    log = read(frame)
    return frame, log, learner_sample(log)


@pytest.fixture(scope="module")
def small():
    return learner_sample(read(clinic_frame(500)))


@pytest.mark.parametrize("name", OPTIONS)
def test_effects_are_recovered_under_confounding(clinic, name):
    """Plain differences of means are off by 2, and the effects' own spread is 1."""
    frame, log, sample = clinic
    x, s = encode(frame, log.schema)
    model = learner(name).fit(sample, 0)
    predicted = model.predict(x, s)
    error = predicted - predicted[:, :1] - true_effects(frame)[:, : sample.n_actions]
    assert np.sqrt((error[(s < CAPACITY).all(axis=1), 1:] ** 2).mean(axis=0)).max() < 0.45
    assert model.effects_only == (name != "estimator")
    grid = model.predict_grid(x[:7], sample.space.values)
    for state, at_state in zip(sample.space.values, grid, strict=True):
        np.testing.assert_allclose(at_state, model.predict(x[:7], np.tile(state, (7, 1))))


@pytest.mark.parametrize("name", EFFECT_LEARNERS)
def test_rows_where_control_is_full_inform_the_other_actions(name):
    sample = learner_sample(read(clinic_frame(4000, actions=3)))
    full = sample.s[:, 0] == CAPACITY
    raised = replace(sample, reward=sample.reward + 10 * (full & (sample.action == 2)))
    rows = sample.take(full & sample.free)
    effects = learner(name).fit(raised, 0).predict(rows.x, rows.s)
    assert (effects[:, 2] - effects[:, 1]).mean() > 8


@pytest.mark.parametrize("name", EFFECT_LEARNERS)
def test_forced_rows_are_kept_out(small, name):
    spoilt = replace(small, reward=np.where(small.free, small.reward, 1e6))
    assert not small.free.all()
    first, second = (learner(name).fit(s, 0).predict(small.x, small.s) for s in (small, spoilt))
    np.testing.assert_array_equal(first, second)


@pytest.mark.parametrize("name", OPTIONS)
def test_the_given_propensities_are_used(small, name):
    even = replace(small, propensity=np.full((len(small), 2), 0.5))
    first, second = (learner(name).fit(s, 0).predict(small.x, small.s) for s in (small, even))
    assert np.abs(first - second).max() > 0.01


@pytest.mark.parametrize("name", OPTIONS)
@pytest.mark.parametrize("kept", ["three", "thirty", "one arm", "one block", "no covariates"])
def test_a_poor_sample_still_gives_finite_effects(small, name, kept):
    sample = {
        "three": small.take(np.arange(3)),
        "thirty": small.take(np.arange(30)),
        "one arm": small.take(small.action == 1),
        "one block": replace(small, block=0 * small.block),
        "no covariates": replace(small, x=small.x[:, :0], levels=small.levels[:0]),
    }[kept]
    x = np.full((2, sample.x.shape[1]), np.nan)
    assert np.isfinite(learner(name).fit(sample, 0).predict(x, np.array([[0, 0], [9, 9.0]]))).all()


@pytest.mark.parametrize("name", EFFECT_LEARNERS)
def test_a_policy_loads_without_trust(name, tmp_path):
    frame = clinic_frame(600, actions=3)
    policy = sactfw.fit(read(frame), "direct", learner=learner(name), intervals=False).policy
    policy.save(tmp_path / "policy")
    assert sactfw.load_policy(tmp_path / "policy").explain(frame).equals(policy.explain(frame))


@pytest.mark.parametrize(
    ("name", "option"),
    [
        ("causal_forest", "trees"),
        ("causal_forest", "max_samples"),
        ("x_learner", "leaves"),
        ("dr_learner", "clip"),
        ("r_learner", "learning_rate"),
    ],
)
def test_a_bad_option_is_named(name, option):
    with pytest.raises(sactfw.SactError, match=rf"learner\.{option} must be .* but is 0"):
        sactfw.component("learner", name, **{option: 0})
