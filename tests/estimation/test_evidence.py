from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from sactfw.core.constraints import NO_EVIDENCE
from sactfw.core.rule import allowed_by
from sactfw.estimation.evidence import untried_kinds
from tests.estimation.practices import logged, units, usual


def found_in(practice, n=10_000, seed=0, **more):
    rng = np.random.default_rng(seed)
    x = units(rng, n)
    sample, schema = logged(x, practice(x), rng, **more)
    return untried_kinds(sample, schema), x, sample


def said(kinds):
    return {(kind.rule.action, kind.rule.text) for kind in kinds}


KINDS = {
    "flag is 1": lambda x: x["flag"] == 1,
    "ward is “H”": lambda x: x["ward"] == 7,
    "ward is “D”, “F” or “G”": lambda x: np.isin(x["ward"], [3, 5, 6]),
    "site is “s7”": lambda x: x["site"] == 7,
    "lactate is missing": lambda x: np.isnan(x["lactate"]),
    "age is over 80": lambda x: x["age"] > 80,
    "age is from 40 to under 50": lambda x: (x["age"] >= 40) & (x["age"] < 50),
    "grade is 7": lambda x: x["grade"] == 7,
    "age is over 75 and ward is “D”": lambda x: (x["ward"] == 3) & (x["age"] > 75),
}


@pytest.mark.parametrize("text", KINDS)
def test_a_kind_is_found_exactly_and_in_plain_words(text):
    [kind], x, sample = found_in(lambda x: np.where(KINDS[text](x), 0, usual(x)))
    assert (kind.rule.source, kind.rule.action, kind.rule.text) == (NO_EVIDENCE, 1, text)
    np.testing.assert_array_equal(kind.rule.condition.holds(sample.features), KINDS[text](x))
    assert (kind.rows, kind.given) == (KINDS[text](x).sum(), 0)


def test_exceptions_hide_no_protocol():
    [kind], x, sample = found_in(lambda x: np.where(x["flag"], 0.99, usual(x)))
    assert said([kind]) == {(0, "flag is 1")}
    assert kind.given == ((x["flag"] == 1) & (sample.action == 0)).sum() > 0


@pytest.mark.parametrize(
    ("marked", "count"),
    [
        (lambda x: (x["a"] > 0) == (x["b"] > 0), 2),
        (lambda x: (x["a"] < -1.3) & (x["b"] > 1.3), 1),
    ],
    ids=["neither shows alone", "a small corner"],
)
def test_two_cut_offs_together(marked, count):
    kinds, x, sample = found_in(lambda x: 0.5 * ~marked(x))
    inside = np.any([kind.rule.condition.holds(sample.features) for kind in kinds], axis=0)
    assert len(kinds) == count
    # At a chance of a half, each cut-off is misplaced by one row, give or take 1.4.
    assert (inside != marked(x)).sum() <= 2 * count + 4 * 1.4 * np.sqrt(2 * count)


def test_many_labels_are_worded_by_a_few():
    [kind], x, sample = found_in(lambda x: np.where(x["site"] % 5, usual(x), 0))
    assert kind.rule.text.endswith("or any of 37 more labels")
    np.testing.assert_array_equal(kind.rule.condition.holds(sample.features), x["site"] % 5 == 0)


@pytest.mark.parametrize("n", [200, 5000])
def test_a_cut_off_that_decided_every_action_leaves_the_logged_one(n):
    kinds, _, sample = found_in(lambda x: 1.0 * (x["score"] > 0.3), n)
    assert said(kinds) == {(0, "score is over 0.3"), (1, "score is at most 0.3")}
    allowed = allowed_by([kind.rule for kind in kinds], sample.space, sample.x, sample.s)
    np.testing.assert_array_equal(allowed, np.eye(2)[sample.action])


def test_a_cut_off_is_no_rows_own_value():
    kinds, x, _ = found_in(lambda x: 1.0 * (x["score"] > 0.123456), 3000)
    [cut] = {kind.rule.condition.value for kind in kinds}
    assert cut not in x["score"]
    np.testing.assert_array_equal(x["score"] > cut, x["score"] > 0.123456)


def test_a_protocol_comes_before_the_one_to_which_it_is_an_exception():
    def practice(x):
        return np.select([x["ward"] == 6, x["age"] > 70], [1, 0], usual(x))

    kinds, x, sample = found_in(practice)
    allowed = allowed_by([kind.rule for kind in kinds], sample.space, sample.x, sample.s)
    assert not allowed[x["ward"] == 6, 0].any()
    assert not allowed[(x["ward"] != 6) & (x["age"] > 70), 1].any()
    assert allowed[(x["ward"] != 6) & (x["age"] < 69.5)].all()


def test_each_of_three_actions_has_its_own_kinds():
    def practice(x):
        chances = np.column_stack([x["flag"] == 0, np.ones(len(x["a"])), x["age"] <= 80])
        return chances / chances.sum(axis=1, keepdims=True)

    assert said(found_in(practice)[0]) == {(0, "flag is 1"), (2, "age is over 80")}


def test_a_full_queue_makes_no_kind():
    rng = np.random.default_rng(0)
    x = units(rng, 4000)
    x["k"][x["flag"] == 1] = 6
    assert not untried_kinds(*logged(x, 0.5 * (x["k"] < 6), rng))


@pytest.mark.parametrize(("chance", "expected"), [(0, {(1, "ward is “G”")}), (0.005, set())])
def test_known_propensities_say_whether_there_was_a_chance(chance, expected):
    kinds = found_in(lambda x: np.where(x["ward"] == 6, chance, 0.5), 2000, known=True)[0]
    assert said(kinds) == expected


def test_the_proposal_in_a_pilot_is_no_kind():
    roles = ("covariate",) * 3 + ("proposal",) + ("covariate",) * 6
    rng = np.random.default_rng(0)
    x = units(rng, 3000)
    sample, schema = logged(x, np.where(x["flag"], 1, 0.5), rng, known=True, roles=roles)
    assert not untried_kinds(sample, schema)
    assert said(untried_kinds(replace(sample, propensity=None), schema)) == {(0, "flag is 1")}


def floored(odds, floor=0.05):
    return floor + (1 - 2 * floor) * expit(odds)


SOUND = {
    "usual": usual,
    "rare": lambda x: np.full(len(x["a"]), 0.02),
    "logistic": lambda x: floored(2 * x["a"] + x["b"] - x["flag"]),
    "clipped": lambda x: expit(1.5 * x["a"] - 1).clip(0.05, 0.95),
    "product": lambda x: floored(2 * x["a"] * x["b"], 0.1),
    "sites": lambda x: floored(2 * np.sin(x["site"])),
    "state": lambda x: floored(x["a"] - 2 * x["k"] + 4) * (x["k"] < 5),
}


@pytest.mark.parametrize("name", SOUND)
def test_sound_overlap_loses_nothing(name):
    # At the level of 1%, two finds in twelve logs have a chance of 0.6%.
    logs = [(n, seed) for n in (200, 1000, 5000) for seed in range(4)]
    assert sum(bool(found_in(SOUND[name], n, seed)[0]) for n, seed in logs) <= 1


def test_a_few_customers_who_always_got_one_action_are_no_kind():
    finds = {True: 0, False: 0}
    for seed in range(5):
        rng = np.random.default_rng(seed)
        cluster = rng.integers(100, size=3000)
        x = {name: values[cluster] for name, values in units(rng, 100).items()}
        sample, schema = logged(x, floored(4 * rng.standard_normal(100), 0.01)[cluster], rng)
        finds[True] += bool(untried_kinds(replace(sample, cluster=cluster), schema))
        finds[False] += bool(untried_kinds(sample, schema))
    assert finds == {True: 0, False: 5}


@pytest.mark.parametrize("seed", range(30))
def test_any_kind_in_an_odd_log_hardly_ever_got_its_action(seed):
    rng = np.random.default_rng(seed)
    n = rng.choice([5, 40, 300, 1500])
    x = units(rng, n)
    x["a"] = rng.choice([1e-30, 1, 1e30]) * x["a"].round(rng.integers(3))
    x["b"] = np.where(rng.random(n) < rng.choice([0, 0.5, 1]), np.nan, x["b"] > 0)
    x["ward"] = np.where(rng.random(n) < rng.choice([0, 0.2, 1]), np.nan, x["ward"])
    chances = np.full(n, rng.choice([0, 0.03, 0.5]))
    for name in rng.choice(["a", "b", "ward", "grade", "lactate"], 3):
        marked = np.isnan(x[name]) if rng.random() < 0.3 else x[name] > rng.choice(x[name])
        chances[marked] = rng.choice([0, 0.01, 0.5, 1])
    sample, schema = logged(x, chances, rng)
    kinds = untried_kinds(sample, schema)
    assert said(kinds) == said(untried_kinds(sample, schema))
    for kind in kinds:
        inside = kind.rule.condition.holds(sample.features)
        assert kind.rows == inside.sum() >= 5
        assert kind.given == (sample.action[inside] == kind.rule.action).sum() <= 0.03 * kind.rows
