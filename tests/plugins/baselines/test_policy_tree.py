import numpy as np
import pytest

import sactfw
from sactfw.plugin import Features
from sactfw_baselines.constants import POLICY_TREE_FOLDS
from sactfw_baselines.on_econml import fit_policy_tree
from sactfw_baselines.policy_tree import PolicyTree
from tests.plugins.clinic import CAPACITY, LABELS, clinic_frame, learner_sample, read, true_effects


def policy_of(frame, **keys):
    return sactfw.fit(read(frame, **keys), "policy_tree", intervals=False).policy


@pytest.mark.parametrize("actions", [2, 3])
def test_it_finds_the_best_feasible_action_despite_confounding(actions):
    policy, new = policy_of(clinic_frame(4000, actions=actions)), clinic_frame(1000, 1, actions)
    feasible = new.filter(regex=r"^k\d").to_numpy() < CAPACITY
    effects = np.where(feasible, true_effects(new)[:, :actions], np.nan)
    chosen = effects[np.arange(len(new)), [LABELS.index(label) for label in policy.decide(new)]]
    best, by_chance = np.nanmax(effects, axis=1).mean(), np.nanmean(effects, axis=1).mean()
    assert best - chosen.mean() < 0.1 * (best - by_chance)


def test_its_arrays_give_econmls_scores_and_no_leaf_is_small():
    log = read(clinic_frame(1500))
    model = sactfw.fit(log, "policy_tree", intervals=False).policy.rule.model
    sample = learner_sample(log)
    rows = sample.take(sample.free)
    features = Features.of(rows)
    options = {"max_depth": 4, "min_samples_leaf": 20, "honest": True, "min_propensity": 0.02}
    fitted = fit_policy_tree(
        rows, features, np.arange(2), rows.folds(POLICY_TREE_FOLDS, 0), 0, **options
    )
    scores = model.predict(rows.x, rows.s)[:, 1]
    assert scores == pytest.approx(fitted.predict_value(features.apply(rows.x, rows.s)).ravel())
    sizes = np.unique(scores, return_counts=True)[1]
    assert len(sizes) > 1
    assert sizes.min() >= PolicyTree().min_samples_leaf


def test_an_action_that_was_hardly_tried_comes_last_and_its_outcomes_are_not_kept():
    frame = clinic_frame(600, actions=3).assign(k0=0, k1=0, k2=0)
    surgeon = frame.index[frame["route"] == "surgeon"]
    frame.loc[surgeon[4:], "route"] = "nurse"
    frame.loc[surgeon[:4], "score"] = 50.0
    policy = policy_of(frame)
    assert set(policy.decide(frame)) == {"nurse", "doctor"}
    assert np.abs(policy.explain(frame).filter(like="effect")).max(axis=None) < 10


def test_a_leaf_of_one_row_is_refused():
    with pytest.raises(sactfw.SactError, match=r"method\.min_samples_leaf must be at least 5"):
        PolicyTree(min_samples_leaf=1)
