"""Hard rules and limits in whole fits, judged on the systems' own long runs."""

import pickle
import re
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import sactfw
from sactfw import SactError
from sactfw.plugin import Model, Rule, Sact
from sactfw.simulation.units import judge
from tests.services import export, fitted, read, under_rule

pytestmark = pytest.mark.filterwarnings("ignore::sactfw.InputWarning")
ALWAYS = {"always": {1: "x5 > 1"}}
SHARE = {"at_most": {"share_treated": 0.3}}


@cache
def queue_log():
    return sactfw.simulate("mm1", n=4000)


def in_use(name, policy):
    system = sactfw.component("system", name)
    x, history = judge.closed_loop(system, judge.choices_of_policy(system, policy), 120_000, 13)
    wait = np.where(np.isnan(history.began), history.left, history.began) - history.arrived
    served = history.action > 0
    return pd.DataFrame(x).assign(
        treated=served, wait=np.where(served, wait, np.nan), mean=history.means(system, x)
    )


def share_treated(policy):
    run = sactfw.long_run("mm1", policy)
    return run.stationary @ run.shares[:, 1]


def near(estimate, truth):
    return abs(estimate["estimate"] - truth) < 3 * estimate["standard_error"]


@cache
def promised():
    return sactfw.fit(read("desk", told=True), rules=ALWAYS | {"at_most": {"mean_wait": 0.25}})


def test_a_limit_on_waiting_holds_in_use_beside_a_hard_rule():
    summary, used = promised().summary, in_use("desk", promised().policy)
    always, limit = summary["rules"]
    assert 0.15 < used["wait"].mean() < 0.275 and near(limit["reached"], used["wait"].mean())
    assert limit["reached"] == summary["waiting"]["mean_wait"]["policy"]
    assert near(summary["value"]["policy"], used["mean"].mean())
    assert always["binds"] and limit["binds"] and always["cost"]["low"] > 0
    assert used["treated"][used[4] > 1].all()


def test_prices_leave_room_for_those_who_must_be_served():
    free, ruled = fitted("desk"), sactfw.fit(read("desk"), rules=ALWAYS, intervals=False)
    prices = [each.policy.thresholds["price_of_work"].iloc[:3] for each in (free, ruled)]
    assert (prices[1] > 1.1 * prices[0]).all()


def test_the_curve_rises_through_the_policys_gain_toward_the_free_rules():
    result = promised()
    [curve], gain = result.assessment.limit_curves(), result.assessment.headline.estimate
    assert (np.diff(curve.limits) >= 0).all() and (np.diff(curve.gains) >= 0).all()
    assert np.interp(0.25, curve.limits, curve.gains) == pytest.approx(gain, abs=0.02)
    assert near(result.summary["rules"][1]["cost"], curve.gains[-1] - gain)


def test_the_cost_of_a_limit_on_the_chain_is_the_true_one():
    free, limited = sactfw.fit(queue_log(), intervals=False), sactfw.fit(queue_log(), rules=SHARE)
    values = [sactfw.exact("mm1", each.policy)["value"] for each in (free, limited)]
    [entry] = limited.summary["rules"]
    assert near(entry["cost"], values[0] - values[1])
    assert near(entry["reached"], share_treated(limited.policy))
    assert 0.27 < share_treated(limited.policy) < 0.31


def test_rules_that_ask_for_nothing_new_do_not_bind():
    rules = {"at_most": {"share_treated": 0.95}, "never": {1: "x1 < -2.5"}}
    free, ruled = sactfw.fit(queue_log(), intervals=False), sactfw.fit(queue_log(), rules=rules)
    assert [(e["binds"], e["cost"]["estimate"]) for e in ruled.summary["rules"]] == [(False, 0)] * 2
    np.testing.assert_allclose(ruled.policy.rule.prices, free.policy.rule.prices, atol=1e-6)


@dataclass
class Generous(Sact):
    def learn(self, sample, recipe):
        learned = super().learn(sample, recipe)
        return replace(learned, rule=Rule(learned.rule.model, sample.space))


@pytest.mark.parametrize("method", ["treat_all", "single_threshold", Sact(folds=1), Generous()])
def test_every_method_is_made_to_obey(method):
    rules = {"always": {1: "x2 > 1.5"}, "never": {1: "x2 < -1"}} | SHARE
    policy = sactfw.fit(queue_log(), method, rules=rules, intervals=False).policy
    units = queue_log().covariates.assign(k=3)
    decided = policy.decide(units)
    assert decided[units["x2"] > 1.5].all() and not decided[units["x2"] < -1].any()
    assert share_treated(policy) < 0.33


def test_a_rule_that_draws_at_random_keeps_hard_rules_and_refuses_limits():
    policy = sactfw.fit(queue_log(), "logged", rules={"never": {1: "x2 < 0"}}).policy
    units = queue_log().covariates.assign(k=0)
    decided = policy.decide(units, seed=0)
    assert decided.any() and not decided[units["x2"] < 0].any()
    with pytest.raises(SactError, match=r"share_treated .* draws its decisions at random"):
        sactfw.fit(queue_log(), "logged", rules=SHARE)


def test_a_rule_that_ignores_its_restrictions_is_refused():
    class Deaf(Rule):
        def probabilities(self, x, s):
            return np.eye(2)[np.ones(len(x), dtype=int)]

    @dataclass
    class Stubborn(Sact):
        def learn(self, sample, recipe):
            learned = super().learn(sample, recipe)
            return replace(learned, rule=Deaf(learned.rule.model, sample.space))

    with pytest.raises(SactError, match="does not keep to its restrictions"):
        sactfw.fit(queue_log(), Stubborn(), rules={"never": {1: "x2 < 0"}})


@pytest.mark.parametrize(
    ("log", "of"),
    [
        (queue_log, "share_treated"),
        pytest.param(lambda: read("desk", told=True), "mean_wait", marks=pytest.mark.slow),
    ],
)
def test_a_limit_that_cannot_be_met_is_refused_with_one_that_can(log, of):
    with pytest.raises(SactError, match="nearest that can be met") as refusal:
        sactfw.fit(log(), rules=ALWAYS | {"at_most": {of: 0.01}}, intervals=False)
    offer = float(re.search(rf"met is rules.at_most.{of}=([\d.]+\d)", str(refusal.value))[1])
    sactfw.fit(log(), rules=ALWAYS | {"at_most": {of: offer}}, intervals=False)
    with pytest.raises(SactError, match="nearest"):
        sactfw.fit(log(), rules=ALWAYS | {"at_most": {of: 0.6 * offer}}, intervals=False)


def test_parity_reads_a_column_that_the_models_never_see():
    frame = export("ward").assign(band=lambda f: np.where(f["x2"] > 0.5, "older", "younger"))
    log = read("ward", frame, covariates=[f"x{j}" for j in range(1, 9)], groups="band")
    result = sactfw.fit(log, rules={"parity": {"by": "band", "gap": 0.05}})

    def decide(units):
        return result.policy.decide(
            units.assign(band=np.where(units["x2"] > 0.5, "older", "younger"))
        )

    used = in_use("ward", type("Banded", (), {"decide": staticmethod(decide)})())
    shares = used.groupby(used[1] > 0.5)["treated"].mean()
    told = result.summary["groups"]["band"]["older"]["share_treated"]["intervals"]["policy"]
    assert np.ptp(shares) < 0.07 and near(told, shares[True])
    assert result.summary["rules"][0]["reads"] == "band"
    assert any("must read 'band'" in text for text in result.summary["warnings"])
    older, younger = (
        result.policy.explain(frame.head(50).assign(band=band, k=5))
        for band in ("older", "younger")
    )
    for unchanged in ("effect", "expected_work"):
        np.testing.assert_array_equal(older[unchanged], younger[unchanged])
    assert (older["threshold"] < younger["threshold"]).all()
    assert near(result.summary["value"]["policy"], sactfw.evaluate(result.policy, log).estimate)


@pytest.mark.slow
def test_what_if_keeps_the_rules_and_says_that_today_cannot():
    rules = ALWAYS | {"at_most": {"mean_wait": 0.04}}
    result = sactfw.what_if(read("desk", told=True), servers=5, rules=rules)
    assert result.summary["rules"][1]["reached"]["estimate"] < 0.042
    assert result.policy.decide(export("desk").query("x5 > 1").assign(k=20)).all()
    assert any(
        "No rule meets the limits in the service as it is" in w for w in result.summary["warnings"]
    )


@pytest.mark.slow
def test_waits_on_the_chain_are_unreliable_where_work_differs():
    summary = sactfw.fit(
        read("desk", told=True), engine="chain", rules={"at_most": {"mean_wait": 0.3}}
    ).summary
    assert not summary["rules"][0]["reached"]["reliable"] and summary["verdict"]["kind"] != "better"


@pytest.mark.slow
def test_a_card_keeps_the_rules_and_says_what_it_gives_up(tmp_path):
    card = promised().simplify("scorecard")
    used, full = in_use("desk", card.policy), in_use("desk", promised().policy)
    assert used["wait"].mean() < 0.275 and used["treated"][used[4] > 1].all()
    assert near(card.summary["simplified"]["gives_up"], full["mean"].mean() - used["mean"].mean())
    assert near(card.summary["value"]["policy"], used["mean"].mean())
    card.save(tmp_path)
    assert (tmp_path / "card.html").is_file()
    sactfw.fit(queue_log(), intervals=False).save(tmp_path)
    assert not (tmp_path / "card.html").exists()


def test_a_pickled_result_says_that_it_cannot_be_simplified():
    copy = pickle.loads(pickle.dumps(sactfw.fit(queue_log(), intervals=False)))
    with pytest.raises(SactError, match="Fit again"):
        copy.simplify()


@pytest.mark.slow
def test_a_later_log_is_held_to_the_limits_that_were_promised(tmp_path):
    promised().policy.save(tmp_path)
    policy = sactfw.load_policy(tmp_path)
    ignored = read("desk", export("desk", seed=1), told=True)
    followed = sactfw.simulate(under_rule("desk", policy), 6000, seed=1)
    [over], [kept] = (
        sactfw.evaluate(policy, log).follow_up["limits"] for log in (ignored, followed)
    )
    assert over["broken"] and over["level"]["estimate"] > 1
    assert not kept["broken"] and kept["limit"] == 0.25


@pytest.mark.parametrize("rules", [None, {"always": {"ICU": "intubated = 'yes'"}}])
def test_no_plan_chases_a_wild_guess_for_an_action_that_a_kind_never_got(rules):
    @dataclass(frozen=True, eq=False)
    class Guess(Model):
        model: Model
        column: int

        def predict(self, x, s):
            return self.model.predict(x, s) + np.outer(x[:, self.column], [1e4, 0])

    @dataclass
    class Wild(type(sactfw.component("learner", "auto"))):
        def cross_fit(self, sample, fold, seed):
            found, column = super().cross_fit(sample, fold, seed), sample.names.index("intubated")
            models = tuple(Guess(model, column) for model in found.models)
            return replace(found, models=models, model=Guess(found.model, column))

    result = sactfw.fit(sactfw.simulate("icu", 5000), learner=Wild(), rules=rules, system="icu")
    exact, gain = result.summary["exact"], result.summary["gain"]["over_logged"]
    assert exact["value"] - exact["logged"] > 0.8 * (exact["optimal"] - exact["logged"])
    assert gain["reliable"] and near(gain, exact["value"] - exact["logged"])
    assert len(result.summary["rules"]) == 1


def test_a_limit_on_waiting_needs_a_service_whose_waits_are_known():
    frame = export("desk", 1500).assign(busy=lambda f: np.where(f["x8"] > 0, "day", "night"))
    keys = {"time": "arrived", "departure": "left", "state": "busy", "ignore": "began"}
    log = sactfw.read_log(frame, treatment="w", outcome="y", **keys)
    with pytest.raises(SactError, match="mean_wait needs each unit's wait"):
        sactfw.fit(log, rules={"at_most": {"mean_wait": 1}})


def test_a_value_that_rests_on_an_untried_action_is_unreliable():
    log = sactfw.simulate("icu", 4000)
    summary = sactfw.fit(log, rules={"never": {"ICU": "age > 75"}}).summary
    gain = summary["gain"]["over_logged"]
    assert not gain["reliable"] and "an action that it hardly ever got" in gain["reasons"][0]
    assert "unless a hard rule says otherwise" in summary["rules"][1]["text"]


@pytest.mark.parametrize("kind", [None, "scorecard"])
def test_hard_rules_hold_beyond_the_lengths_that_were_planned_for(kind):
    system = sactfw.component("system", "icu")
    frame, keys = system.simulate(2500), system.log_settings() | {"capacity": 500}
    rules = {"always": {"ICU": "severity >= 12"}}
    result = sactfw.fit(sactfw.read_log(frame, **keys), rules=rules, intervals=False)
    policy = result.simplify(kind).policy if kind else result.policy
    must = ((frame["severity"] >= 12) | (frame["intubated"] == "yes")).to_numpy()
    assert policy.rule.space.walls.any()
    for explore in (None, 1.0):
        far, full = (policy.decide(frame.assign(beds=beds), explore=explore) for beds in (499, 500))
        np.testing.assert_array_equal(far == "ICU", must)
        assert (full == "ward").all()
