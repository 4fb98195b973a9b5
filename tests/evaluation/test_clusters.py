"""One customer's rows stay in one fold and widen the intervals, with the key or without."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sactfw
from sactfw.preparation.sample import prepare
from tests.hunches import regulars

FRAME = regulars(0)
WHO = pd.factorize(FRAME.customer)[0]
TRAITS = ["age", "severity"]


def read(frame, **keys):
    return sactfw.read_log(frame, treatment="w", outcome="y", state="k", **keys)


def test_folds_keep_a_cluster_whole():
    fold = prepare(read(FRAME, cluster="customer")).sample.folds(4, 0)
    assert pd.Series(fold).groupby(WHO).nunique().max() == 1
    assert np.bincount(fold).min() > len(fold) / 5


@pytest.mark.slow
def test_the_error_of_a_mean_is_that_of_theory():
    people, rows = 400, 4000
    log = read(regulars(1, people, rows), cluster="customer")
    sizes = np.bincount(log.cluster)
    expected = np.sqrt(sizes @ sizes + 0.09 * rows) / rows
    found = sactfw.evaluate(lambda frame: 0, log).logged
    assert found.standard_error == pytest.approx(expected, rel=3 / np.sqrt(2 * people))
    apart = sactfw.evaluate(lambda frame: 0, replace(log, cluster=None)).logged
    assert apart.standard_error < expected / 2


@pytest.mark.slow
def test_no_gain_is_claimed_where_there_is_none():
    def claims(**keys):
        logs = (read(regulars(seed), covariates=TRAITS, **keys) for seed in range(3))
        return sum(sactfw.fit(log).assessment.headline.low > 0 for log in logs)

    assert claims() == 0 < claims(cluster=[])


@pytest.mark.parametrize(
    ("name", "values", "keys"),
    [
        ("customer", FRAME.customer, {}),
        ("customer", FRAME.customer, {"ignore": "customer"}),
        ("customer", FRAME.customer, {"covariates": ["customer"]}),
        ("PatientNo", WHO, {}),
        ("col7", FRAME.customer, {"covariates": []}),
        ("col7", FRAME.customer, {}),
        ("col7", 7_000_000 + 37 * WHO, {}),
        ("Kd", WHO, {}),
        ("Kd", WHO, {"covariates": []}),
        (
            "Company",
            [f"Firm {chr(65 + n % 26)}{chr(97 + n // 26)}" for n in WHO],
            {"covariates": []},
        ),
        ("Email", [f"user{n}@example.org" for n in WHO], {}),
    ],
)
def test_an_identifier_that_repeats_is_found_and_named(name, values, keys):
    log = read(FRAME.drop(columns="customer").assign(**{name: values}), **keys)
    assert np.array_equal(log.cluster, WHO)
    assert f"'{name}' repeats" in log.reading.notes[-1] and "log.cluster" in log.reading.notes[-1]
    by_default = name in ("col7", "Kd") and not keys
    assert (name in log.covariates) == (by_default or name in keys.get("covariates", ()))


def test_without_any_identifier_the_covariates_give_the_regulars_away():
    log = read(FRAME.drop(columns="customer"))
    assert pd.Series(log.cluster).groupby(WHO).nunique().max() == 1
    assert "log.cluster" in log.reading.notes[-1]


def test_what_is_no_customer_or_bears_on_nothing_is_left_alone():
    rng = np.random.default_rng(0)
    product, n = rng.integers(200, size=3000), 3000
    frame = pd.DataFrame({"k": rng.integers(2, size=n), "w": rng.integers(2, size=n)})
    frame["y"] = rng.standard_normal(200)[product] + rng.standard_normal(n)
    frame["product"], frame["age"] = [f"P{p}" for p in product], rng.integers(18, 99, n)
    frame["born"], frame["customer_id"] = 2024 - frame["age"], rng.integers(300, size=n)
    frame["minutes"] = (10 * frame["y"]).astype(int)
    log = read(frame, ignore="minutes")
    assert log.cluster is None and "product" in log.covariates


def confounded(name, as_text):
    rng = np.random.default_rng(0)
    cause = rng.integers(240, size=2500)
    frame = pd.DataFrame({"k": rng.integers(2, size=2500), "x": rng.standard_normal(2500)})
    frame["w"], frame["y"] = rng.random(2500) < 0.15 + cause / 343, rng.normal(cause / 60)
    return frame.assign(**{name: [f"v{number}" for number in cause] if as_text else cause})


@pytest.mark.parametrize(
    ("name", "as_text"),
    [("months_as_customer", False), ("Age_of_patient", False), ("Subject", True)],
)
def test_a_cause_of_decisions_stays_a_covariate(name, as_text):
    log = read(confounded(name, as_text))
    assert log.cluster is None and name in log.covariates


def test_customers_who_are_treated_more_and_do_better_anyway_spoil_the_gain():
    gain = sactfw.evaluate(lambda frame: 1, read(confounded("customer", True))).gain
    assert gain.low > 0 and "clusters that are treated more often" in gain.reasons[0]


def test_rows_without_an_identifier_stand_alone():
    log = read(FRAME.assign(customer=FRAME.customer.mask(WHO % 3 == 0)), cluster="customer")
    assert (np.bincount(log.cluster)[log.cluster[WHO % 3 == 0]] == 1).all()


def test_too_few_clusters_are_refused_or_doubted():
    with pytest.raises(sactfw.SactError, match=r"log\.cluster has 3 values"):
        sactfw.fit(read(FRAME.assign(team=WHO % 3), cluster="team"))
    found = sactfw.evaluate(lambda frame: 0, read(FRAME.assign(team=WHO % 10), cluster="team"))
    assert "a few clusters hold most of the rows" in found.reasons[0]


def test_a_later_log_need_not_have_the_column(tmp_path):
    from sactfw.io.logs.api import read_log_for

    sactfw.fit(read(FRAME, cluster="customer"), "treat_all", intervals=False).policy.save(
        tmp_path / "p"
    )
    schema = sactfw.load_policy(tmp_path / "p").schema
    assert np.array_equal(read_log_for(schema, FRAME).cluster, WHO)
    assert len(read_log_for(schema, FRAME.drop(columns="customer"))) == len(FRAME)
