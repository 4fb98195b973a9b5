"""A pilot's decisions are drawn with the probabilities that are written beside them."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sactfw
from sactfw.tracking.model import save_model
from tests.plugins.clinic import CAPACITY, LABELS, clinic_frame, read

pytestmark = pytest.mark.filterwarnings("ignore::sactfw.InputWarning")


@cache
def fitted(actions=2):
    frame = clinic_frame(3000, actions=actions)
    return sactfw.fit(read(frame), learner="boosting", intervals=False).policy, frame


def assert_share(happened, chance):
    assert abs(np.sum(happened - chance)) < 4 * np.sqrt(
        np.sum(chance * (1 - chance) + 0 * happened)
    )


@pytest.mark.parametrize("actions", [2, 3])
def test_the_log_reads_back_the_probabilities_that_the_draws_had(actions):
    policy, frame = fitted(actions)
    told = policy.explain(frame, explore=0.3, seed=1)
    written = told.filter(like="propensity")
    log = read(frame.assign(route=told.decision, **written), propensity=list(written))
    room = frame[[f"k{a}" for a in range(actions)]].to_numpy() < CAPACITY
    usual = policy.decide(frame)[:, None] == np.array(LABELS[:actions])
    np.testing.assert_allclose(
        log.propensity, 0.7 * usual + 0.3 * room / room.sum(1)[:, None], atol=1e-12
    )
    for action in range(actions):
        for rows in (usual[:, action], ~usual[:, action]):
            assert_share(log.action[rows] == action, log.propensity[rows, action])
    assert list(policy.decide(frame, explore=0.3, seed=1)) == list(told.decision)


@given(explore=st.floats(0, 1), seed=st.integers(0, 2**40))
def test_no_draw_joins_a_full_queue(explore, seed):
    policy, frame = fitted(3)
    full = frame[:100].assign(k0=0, k1=CAPACITY)
    assert "doctor" not in policy.decide(full, explore=explore, seed=seed)


def test_the_seed_and_the_rows_fix_the_draws():
    policy, frame = fitted()
    free = frame.assign(k0=0, k1=0)
    first, again, other = (policy.decide(free, explore=1, seed=seed) for seed in (1, 1, 2))
    assert list(first) == list(again)
    assert_share(first == other, 0.5)
    assert_share(first == policy.decide(free.assign(age=0.0), explore=1, seed=1), 0.5)


@pytest.mark.parametrize(("seed", "rows"), [(None, 1), (3, 1), (3, 2)])
def test_small_calls_do_not_repeat_a_draw(seed, rows):
    policy, frame = fitted()
    row = frame[:rows].assign(k0=0, k1=0)

    def stream(own):
        return np.array([own.decide(row, explore=1, seed=seed)[0] for _ in range(300)])

    first, second = stream(replace(policy)), stream(pickle.loads(pickle.dumps(policy)))
    assert 100 < np.sum(first == "doctor") < 200
    assert (first == second).all() == (seed is not None)


def test_threads_share_one_stream():
    policy, frame = fitted()
    row, shared, alone = frame[:1].assign(k0=0, k1=0), replace(policy), replace(policy)
    shared.decide(row, explore=1, seed=9), alone.decide(row, explore=1, seed=9)
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda _: shared.decide(row, explore=1, seed=9)[0], range(100)))
    assert sorted(found) == sorted(alone.decide(row, explore=1, seed=9)[0] for _ in range(100))


def test_a_pilot_can_follow_the_staff():
    policy, frame = fitted()
    free = frame.assign(k0=0, k1=0, Wish=frame.route.str.upper())
    told = policy.explain(free, explore=0.1, seed=0, follow="wish")
    assert list(told.propensity) == list(np.where(frame.route == "doctor", 0.95, 0.05))
    assert set(policy.decide(free.assign(k1=CAPACITY), explore=0, follow="wish")) == {"nurse"}
    with pytest.raises(sactfw.SactError, match="nothing in rows 0, 1"):
        policy.decide(free.assign(Wish=None), explore=0.1, follow="wish")


@pytest.mark.parametrize(
    "wrong",
    [{"explore": 10}, {"explore": "0.1"}, {"explore": np.nan}, {"seed": -1}, {"follow": "route"}],
)
def test_a_mistaken_argument_is_named(wrong):
    policy, frame = fitted()
    with pytest.raises(sactfw.SactError, match=next(iter(wrong))):
        policy.decide(frame, **wrong)


def test_files_of_one_row_get_draws_of_their_own(cli):
    policy, frame = fitted()
    policy.save("policy")
    row, line = (
        frame[:1].assign(k0=0, k1=0),
        "task=decide policy=policy log.path=in.csv out=out.csv",
    )

    def decided(rows):
        rows.to_csv("in.csv", index=False)
        said = cli(f"{line} explore=1").out
        return pd.read_csv("out.csv"), said

    found = [decided(row.assign(ticket=number))[0] for number in (*range(8), 0)]
    assert {one.decision[0] for one in found} == {"nurse", "doctor"}
    assert found[0].equals(found[-1]) and found[0].propensity[0] == 0.5
    assert "no identifier" in " ".join(
        decided(row[["age", "income", "ward", "k0", "k1"]])[1].split()
    )
    assert "task=decide" in cli("explore=0.1 n=100", status=1).err


def test_a_file_of_decisions_is_drawn_as_in_python_and_can_be_fitted_again(cli):
    policy, frame = fitted()
    policy.save("policy")
    frame.to_csv("in.csv", index=False)
    cli("task=decide policy=policy log.path=in.csv out=out.csv explore=0.2 seed=5")
    assert list(pd.read_csv("out.csv").decision) == list(policy.decide(frame, explore=0.2, seed=5))
    written = pd.read_csv("out.csv").drop(columns="route")
    log = read(written, treatment="decision", propensity="propensity", covariates=None)
    assert list(log.covariates) == ["age", "income", "ward"]
    verdict = sactfw.fit(log, "treat_all").summary["verdict"]
    assert any("includes its random decisions" in text for text in verdict["asides"])


def test_the_served_model_explores_on_request(tmp_path):
    import json

    import mlflow
    from mlflow.pyfunc.scoring_server import invocations

    policy, frame = fitted()
    rows = frame[:200].dropna()
    policy.save(tmp_path / "policy")
    save_model(policy, tmp_path / "policy", tmp_path / "model")
    model = mlflow.pyfunc.load_model(tmp_path / "model")
    params = {"explore": 0.2, "seed": 4, "follow": "route"}
    expected = policy.explain(rows, **params)[["decision", "propensity"]]
    body = json.dumps({"dataframe_records": rows.to_dict("records"), "params": params})
    answer = invocations(body, "application/json", model, model.metadata.get_input_schema())
    assert json.loads(answer.response)["predictions"] == expected.to_dict("records")
    always = mlflow.pyfunc.load_model(tmp_path / "model", model_config={"explore": 0.2})
    assert set(always.predict(rows).propensity) == {0, 0.1, 0.9, 1}
