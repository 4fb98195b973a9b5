"""One pipeline under either engine: each named part shapes the rule, and that rule is valued."""

import json
from copy import deepcopy
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pytest

import sactfw
from sactfw import SactError
from sactfw.plugin import (
    Diagnostic,
    Engine,
    Finding,
    Learned,
    Learner,
    Method,
    Model,
    Recipe,
    Restriction,
    Sact,
    Solver,
)
from sactfw.registry.discovery import registry
from sactfw_systems.one_station import Ward
from tests.api.test_services import ARRIVALS, Ward12, assert_holds, true_gain
from tests.services import export, fitted, read

UNTUNED = {"name": "replay", "tuning_rounds": 0}
UNPRICED = "does not charge each for its own"


@pytest.fixture(scope="module")
def desk():
    return read("desk", export("desk", 2000))


def quick(log, *method, **parts):
    return sactfw.fit(log, *method, intervals=False, **parts)


def said(result):
    return " ".join(result.summary["warnings"])


@dataclass
class Scaling(Solver):
    factor: float = 1.0

    def solve(self, problem):
        best = sactfw.component("solver", "policy_iteration").solve(problem)
        return replace(best, prices=self.factor * best.prices)


def test_the_engine_follows_the_log_and_is_named(desk):
    assert quick(desk).summary["components"]["engine"]["name"] == "replay"
    queue = sactfw.simulate("mm1", n=300)
    assert quick(queue).summary["components"]["engine"]["name"] == "chain"
    for call in (
        lambda: quick(queue, engine="replay"),
        lambda: sactfw.evaluate(lambda rows: [0] * len(rows), queue, engine="replay"),
    ):
        with pytest.raises(SactError, match=r"cannot stand for this log.*log\.departure"):
            call()


def test_a_replay_fits_no_kernel_and_solves_once(desk, monkeypatch):
    solved, kernel = [], type(sactfw.component("kernel", "auto"))
    monkeypatch.setattr(kernel, "tune", lambda *_: pytest.fail("A kernel was fitted."))
    solve = Scaling.solve
    monkeypatch.setattr(Scaling, "solve", lambda *given: solved.append(1) or solve(*given))
    components = sactfw.fit(desk, solver=Scaling()).summary["components"]
    assert solved == [1] and components["kernel"]["used"] is False


def test_the_named_solver_gives_the_prices(desk):
    once, twice = (quick(desk, solver=Scaling(f), engine=UNTUNED).policy.thresholds for f in (1, 2))
    assert once["price_of_work"].min() > 0
    np.testing.assert_allclose(twice["price_of_work"], 2 * once["price_of_work"], rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["rvi", "smooth"])
def test_another_solver_keeps_the_pricing_of_work(solver):
    result = quick(read("desk"), solver=solver)
    usual = true_gain("desk", fitted("desk").policy)[0]
    assert true_gain("desk", result.policy)[0] > 0.95 * usual
    assert result.summary["solver"]["converged"] and not result.summary["warnings"]


def test_the_solver_converges_where_the_service_is_never_empty():
    assert fitted("hospital").summary["solver"]["iterations"] < 10


@pytest.mark.parametrize(
    "choice",
    [
        {"kernel": "empirical"},
        {"engine": "chain"},
        {"method": {"name": "sact", "price_work": False}},
        {"method": "single_threshold"},
    ],
    ids=str,
)
def test_a_choice_that_gives_up_the_pricing_of_work_is_warned_of(desk, choice):
    result = quick(desk, **choice)
    assert result.policy.rule.work_cost is None and UNPRICED in said(result)


def test_nothing_is_given_up_where_work_is_alike():
    assert UNPRICED not in said(quick(read("calls", export("calls", 1500)), kernel="empirical"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("choice", "key"),
    [
        ({"method": {"name": "sact", "price_work": True}, "kernel": "empirical"}, "kernel"),
        ({"engine": "replay", "kernel": "empirical"}, "kernel"),
        ({"method": {"name": "sact", "caution": 2.0}}, "method.caution"),
        ({"method": {"name": "sact", "baseline_reward": "ipw"}}, "method.baseline_reward"),
        ({"method": {"name": "sact", "folds": 1}}, "method.folds"),
    ],
    ids=str,
)
def test_an_option_that_does_nothing_under_the_replay_is_warned_of(desk, choice, key):
    result = quick(desk, **choice)
    assert f"{key} had no effect" in said(result)
    pd.testing.assert_frame_equal(result.policy.thresholds, quick(desk).policy.thresholds)


def test_an_option_that_does_nothing_elsewhere_is_warned_of(desk):
    queue = sactfw.simulate("mm1", n=300)
    for option in ("price_work", "gap_effect"):
        assert f"{option} had no effect" in said(quick(queue, {"name": "sact", option: True}))
    assert "engine.tuning_rounds had no effect" in said(quick(desk, "treat_all", engine=UNTUNED))


@dataclass(frozen=True)
class Fixed(Model):
    kind = "tests.fixed"
    rewards: tuple

    def predict(self, x, s):
        return np.tile(self.rewards, (len(x), 1))


@dataclass
class Stubborn(Learner):
    def fit(self, sample, seed):
        assert sample.names == tuple(f"x{j}" for j in range(1, 9))
        assert set(sample.roles) == {"covariate"}
        return Fixed((0.0, 7.0))


def test_the_named_learner_is_deployed_and_is_the_one_that_is_checked(desk):
    result = sactfw.fit(desk, learner=Stubborn())
    np.testing.assert_allclose(result.policy.explain(ARRIVALS.assign(k=0))["effect"], 7)
    checks = {check["name"]: check["status"] for check in result.summary["diagnostics"]}
    assert checks["calibration"] == "warning"


def test_the_checks_see_the_deployed_models_predictions(request):
    audits = []

    @dataclass
    class Watching(Diagnostic):
        def check(self, audit):
            audits.append(audit)
            return Finding.ok(0, "Seen.")

    request.addfinalizer(registry.cache_clear)
    sactfw.register("watching", Watching)
    rule = sactfw.fit(read("ward", export("ward", 2000))).policy.rule
    [audit] = audits
    # The deployed model is the mean of the folds', and nobody waits on a ward.
    folds = rule.rewards.outcomes.model
    apart = audit.predictions - folds.predict(audit.sample.x, audit.sample.s)
    assert np.abs(apart).mean() < 0.1 and (audit.by_replay, audit.by_length) == (True, False)


@dataclass(frozen=True)
class OnlyWhereX5IsHigh(Restriction):
    kind = "tests.only_where_x5_is_high"

    def allows(self, x, s):
        return np.column_stack([np.ones(len(x), bool), x[:, 4] > 0.5])


def raised_in_place(rule):
    rule.prices[:, 1] += 1e6
    return rule


CHANGES = {
    "prices": lambda rule: replace(rule, prices=rule.prices + np.array([0, 1e6])),
    "in place": raised_in_place,
    "model": lambda rule: replace(rule, model=Fixed((1.0, 0.0))),
    "cost": lambda rule: replace(rule, costs=(Fixed((0.0, 1.0)),)),
    "restriction": lambda rule: replace(rule, restrictions=(OnlyWhereX5IsHigh(),)),
}


@dataclass
class Changed(Sact):
    change: str = "prices"

    def learn(self, sample, recipe):
        learned = super().learn(sample, recipe)
        return replace(learned, rule=CHANGES[self.change](learned.rule))


@pytest.mark.slow
@pytest.mark.parametrize("change", CHANGES)
def test_a_rule_that_a_subclass_changes_is_the_one_that_is_valued(change):
    result = sactfw.fit(read("desk", export("desk", 3000)), Changed(change=change), engine=UNTUNED)
    true, best = true_gain("desk", result.policy)
    gain = result.assessment.gain["over_logged"]
    assert true < 0.8 * best and abs(gain.estimate - true) < 3 * gain.standard_error


def test_so_it_is_on_the_chain():
    result = sactfw.fit(sactfw.simulate("mm1", n=2000), Changed(), system="mm1")
    assert_holds(result.assessment.value["policy"], result.summary["exact"]["value"])


def test_a_restriction_holds_when_saved_explained_and_explored(tmp_path):
    frame = export("ward", 1500)
    sactfw.fit(read("ward", frame), Changed(change="restriction")).save(tmp_path)
    assert json.loads((tmp_path / "policy/policy.json").read_text())["format_version"] == 3
    table = sactfw.load_policy(tmp_path / "policy").explain(frame.assign(k=0), explore=1.0, seed=0)
    barred = frame["x5"] <= 0.5
    assert not table["decision"][barred].any() and table["decision"][~barred].mean() > 0.4
    assert set(table["note"][barred]) == {"only 0 is allowed"}


@pytest.mark.slow
@pytest.mark.parametrize("method", [{"name": "sact", "folds": 1}, Changed(change="cost")], ids=str)
def test_what_if_values_the_rule_that_it_saves(method):
    result = sactfw.what_if(read("ward"), servers=12, method=method)
    assert_holds(result.assessment.value["policy"], sactfw.exact(Ward12(), result.policy)["value"])
    assert len(result.policy.thresholds) == 13 > Ward.station.servers


@pytest.mark.parametrize("hidden", ["service", "engine"])
def test_a_method_that_plans_on_the_chain_is_still_valued_by_replay(desk, hidden):
    @dataclass
    class Counting(Method):
        parts = Sact.parts

        def learn(self, sample, recipe):
            if hidden == "service":
                return Sact().learn(replace(sample, service=None, stays=None), recipe)
            return Sact().learn(sample, replace(recipe, engine=sactfw.component("engine", "chain")))

    result = sactfw.fit(desk, Counting())
    assert_holds(result.assessment.gain["over_logged"], true_gain("desk", result.policy)[0])
    assert UNPRICED in said(result)


@pytest.mark.parametrize("system", ["mm1", "desk"])
def test_the_users_objective_is_valued_whatever_the_method_planned_for(system):
    @dataclass
    class ForTheRate(Sact):
        def learn(self, sample, recipe):
            return super().learn(sample, replace(recipe, objective="rate"))

    result = sactfw.fit(sactfw.simulate(system, n=2000), ForTheRate(), system=system)
    assert_holds(result.assessment.value["policy"], result.summary["exact"]["value"])


@dataclass
class Wrapping(Sact):
    how: str = "recipe"

    def learn(self, sample, recipe):
        if self.how in ("recipe", "engine"):
            parts = recipe.learner, recipe.kernel, recipe.solver
            recipe = Recipe(recipe.objective, recipe.seed, *parts, work=recipe.work)
        if self.how == "engine":
            recipe = replace(recipe, engine=sactfw.component("engine", "replay"))
        learned = super().learn(sample, recipe)
        if self.how == "rule":
            return Learned(learned.rule)
        return deepcopy(learned) if self.how == "copy" else learned


@pytest.mark.parametrize("how", ["recipe", "copy"])
def test_what_if_works_through_a_method_that_wraps_sact(how):
    log = read("ward", export("ward", 1000))
    wrapped, plain = (sactfw.what_if(log, servers=12, method=m) for m in (Wrapping(how=how), Sact))
    assert wrapped.summary["what_if"] == plain.summary["what_if"]


def test_what_if_refuses_a_rule_for_the_unchanged_service(desk):
    with pytest.raises(SactError, match=r"must plan with `recipe\.engine`"):
        sactfw.what_if(desk, demand=1.5, method=Wrapping(how="engine"))


def test_a_method_that_returns_only_the_rule_still_credits_the_engine(desk):
    result = quick(desk, Wrapping(how="rule"), engine=UNTUNED)
    assert not result.summary["warnings"] and not result.summary["components"]["kernel"]["used"]


@pytest.mark.slow
def test_a_third_partys_engine_serves_fit_evaluate_and_what_if(desk, request):
    @dataclass
    class Counted(Engine):
        fits: list = field(default_factory=list)

        def fit(self, sample, fold, recipe):
            self.fits.append(len(sample))
            return sactfw.component("engine", "replay").fit(sample, fold, recipe)

    request.addfinalizer(registry.cache_clear)
    sactfw.register("counted", Counted)
    engine = Counted()
    result = sactfw.fit(desk, engine=engine)
    assert result.summary["components"]["engine"]["name"] == "counted"
    assert result.summary["gain"] == sactfw.fit(desk).summary["gain"]
    sactfw.evaluate(result.policy, desk, engine=engine)
    sactfw.what_if(desk, servers=4, engine=engine)
    assert engine.fits == [len(desk)] * 3
