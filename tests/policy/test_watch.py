"""A policy warns of rows unlike its log's, stays quiet on like ones, and keeps no row."""

import json
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sactfw
from sactfw.policy.training import Spread


def arrivals(n, seed):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "share": rng.random(n),
            "percent": 100 * rng.random(n),
            "income": np.where(rng.random(n) < 0.2, np.nan, rng.lognormal(10, 1.5, n)),
            "flag": 1 * (rng.random(n) < 0.02),
            "ward": rng.choice(["east", "west", "north"], n),
            "k": rng.integers(4, size=n),
            "w": rng.integers(2, size=n),
            "y": rng.standard_normal(n),
        }
    )


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    log = sactfw.read_log(arrivals(3000, 0), treatment="w", outcome="y", state="k")
    folder = tmp_path_factory.mktemp("watch") / "policy"
    sactfw.fit(log, "treat_all", intervals=False).policy.save(folder)
    return folder


@pytest.fixture
def policy(saved):
    return sactfw.load_policy(saved)


def said(call, *frames):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for frame in frames:
            call(frame)
    assert all(w.category is sactfw.InputWarning and w.filename == __file__ for w in caught)
    return [str(w.message) for w in caught]


FAULTS = {
    "share' is far": lambda f: f.assign(share=100 * f.share + 5),
    "share' is missing": lambda f: f.assign(share=np.nan),
    "ward' has a label that the policy does not know, such as 'South'": lambda f: f.assign(
        ward="South"
    ),
    "k' is missing": lambda f: f.assign(k=None),
    "k' is far beyond": lambda f: f.assign(k=400),
    "k' is negative": lambda f: f.assign(k=-1),
}
OF_MANY = {
    "percent' is spread otherwise": lambda f: f.assign(percent=f.percent / 100),
    "income' is missing": lambda f: f.assign(income=np.nan),
    "flag' is spread otherwise": lambda f: f.assign(flag=1 - f.flag),
    "ward' has another mix": lambda f: f.assign(ward="east"),
}


@pytest.mark.parametrize("rows", [1, 10, 500])
@pytest.mark.parametrize("fault", FAULTS)
def test_one_row_shows_these(policy, fault, rows):
    for call in (policy.decide, policy.explain):
        [text] = said(call, FAULTS[fault](arrivals(rows, 1)))
        assert fault in text


@pytest.mark.parametrize("fault", OF_MANY)
def test_many_rows_show_these_also_one_at_a_time(policy, fault):
    frame = OF_MANY[fault](arrivals(200, 1))
    for texts in (said(policy.decide, frame), said(policy.decide, *frame.to_dict("records"))):
        assert len(texts) == 1 and fault in texts[0]


def test_the_command_line_says_the_same(policy, saved, cli):
    frame = arrivals(300, 1)
    for spoil in (*(list(FAULTS.values())[at] for at in (0, 2, 5)), OF_MANY["income' is missing"]):
        frame = spoil(frame)
    frame.to_csv("in.csv", index=False)
    printed = " ".join(cli(f"task=decide policy={saved} log.path=in.csv out=out.csv").out.split())
    texts = said(policy.decide, frame)
    assert len(texts) == 4 and all(text in printed for text in texts)


def test_like_rows_raise_hardly_a_warning(policy):
    frames = [arrivals(rows, seed) for rows in (1, 5, 30, 100, 5000) for seed in range(1, 21)]
    assert len(said(policy.decide, *frames)) <= 1


def test_one_row_asked_again_and_again_is_no_shift(policy):
    assert said(policy.decide, *[arrivals(1, 1)] * 250) == []


def test_a_policy_without_summaries_warns_of_what_it_can(policy):
    old, frame = replace(policy, training=None), arrivals(100, 1)
    assert said(old.decide, frame.assign(share=50)) == []
    assert len(said(old.decide, frame.assign(share=np.nan, ward="South", k=-1))) == 3


def test_no_value_of_a_row_is_saved(saved):
    training = json.loads((saved / "policy.json").read_text())["content"]["training"]
    kept = [x for own in training["covariates"] for x in np.hstack(list(own.values()))]
    assert not np.isin(arrivals(3000, 0)[["share", "percent", "income"]], kept).any()


@given(st.lists(st.floats(-(2**40), 2**40, width=32) | st.just(np.nan), min_size=1))
def test_no_value_of_the_log_is_far_from_it(values):
    spread, seen = Spread.of(np.array(values), 0.0), np.array(values)[~np.isnan(values)]
    assert ((spread.low <= seen) & (seen <= spread.high)).all()
    assert sum(spread.shares) == pytest.approx(1, abs=0.01)
