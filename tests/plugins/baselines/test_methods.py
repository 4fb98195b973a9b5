"""What every baseline must do on a user's log."""

import random
from importlib.util import find_spec

import numpy as np
import pytest

import sactfw
from tests.plugins.clinic import CAPACITY, LABELS, clinic_frame, read

FOREST = {"learner": {"name": "causal_forest", "trees": 6}}
METHODS = {
    "sact_paper": ({}, FOREST),
    "direct": ({}, FOREST),
    "fqi": ({"trees": 3, "iterations": 2, "rate_multiples": [0, 1]}, {}),
    "cql": ({"epochs": 2, "rate_multiples": [0, 1]}, {}),
    "sact_tabular": ({}, {}),
    "collapsed": ({}, {}),
    "logged": ({}, {}),
    "treat_all": ({}, {}),
    "single_threshold": ({}, {"learner": "boosting", "kernel": "occupancy"}),
    "policy_tree": ({}, {}),
}
FRAMES = {actions: clinic_frame(600, actions=actions) for actions in (2, 3)}


def fit(name, frame, objective, **keys):
    if name in ("fqi", "cql") and not (find_spec("mushroom_rl") and find_spec("d3rlpy")):
        pytest.skip("needs the extra rl")
    options, parts = METHODS[name]
    keys |= {"covariates": ["ward"]} if name in ("sact_tabular", "collapsed") else {}
    method, log = {"name": name, **options}, read(frame, **keys)
    return sactfw.fit(log, method, objective=objective, intervals=False, **parts).policy


def scores(policy, frame):
    return policy.explain(frame).drop(columns="decision")


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize(("actions", "objective"), [(2, "rate"), (3, "average")])
def test_a_messy_log_gives_a_feasible_policy_of_plain_data(name, actions, objective, tmp_path):
    frame = FRAMES[actions]
    policy = fit(name, frame, objective)
    policy.save(tmp_path / "policy")
    loaded = sactfw.load_policy(tmp_path / "policy")
    assert scores(loaded, frame).equals(scores(policy, frame))
    strange = frame.assign(ward="south", age=np.nan)
    for rows in (frame, strange):
        decided = loaded.decide(rows)
        for action, label in enumerate(LABELS[:actions]):
            assert (rows.loc[decided == label, f"k{action}"] < CAPACITY).all()
    assert np.isfinite(loaded.explain(strange).filter(like="effect")).all(axis=None)


@pytest.mark.parametrize("name", METHODS)
def test_the_seed_alone_settles_the_policy_and_nothing_is_left_behind(
    name, tmp_path, monkeypatch, capfd
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    first = fit(name, FRAMES[2], "rate")
    np.random.random()  # noqa: NPY002
    before = repr((random.getstate(), np.random.get_state()))  # noqa: NPY002
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    second = fit(name, FRAMES[2], "rate")
    assert scores(first, FRAMES[2]).equals(scores(second, FRAMES[2]))
    assert repr((random.getstate(), np.random.get_state())) == before  # noqa: NPY002
    assert not list(tmp_path.iterdir())
    assert tuple(capfd.readouterr()) == ("", "")


@pytest.mark.parametrize("name", METHODS)
def test_a_treatment_that_a_state_never_offers_is_not_given_there(name):
    frame = FRAMES[2].assign(k0=0, k1=np.random.default_rng(0).choice([0, 5], 600))
    frame.loc[frame["k1"] == 5, "route"] = "nurse"
    decided = fit(name, frame, "average", joins=None, capacity=None).decide(frame)
    assert set(decided[frame["k1"] == 5]) == {"nurse"}
