"""Each check fails on a component with the fault that it looks for."""

from dataclasses import dataclass, replace
from itertools import count
from typing import Literal

import numpy as np
import pytest

from sactfw import SactError, component
from sactfw.plugin import (
    Blend,
    CrossFit,
    Diagnostic,
    Engine,
    Finding,
    Kernel,
    Learned,
    Learner,
    Method,
    Model,
    Rule,
    Sact,
    Solver,
)
from sactfw.testing import CheckFailed, check_component, checks_for
from sactfw.testing.examples import OneQueue

calls = count(1)


@dataclass(frozen=True)
class Constant(Model):
    kind = "tests.constant"
    rewards: tuple = (1.0, 2.0)

    def predict(self, x, s):
        return np.tile(self.rewards, (len(x), 1))


class Unnamed(Constant):
    pass


class PassesNaN(Constant):
    def predict(self, x, s):
        return super().predict(x, s) + x[:, -1:]


class OwnGrid(Constant):
    def predict_grid(self, x, s):
        return super().predict_grid(x, s) + 1


def made(base, **members):
    return dataclass(type("Broken", (base,), {"__doc__": "Broken."} | members))


def learner(make, **members):
    return made(Learner, fit=lambda self, sample, seed: make(sample), **members)


def kernel(spoil):
    def fit(self, sample, seed):
        return spoil(component("kernel", "empirical").fit(sample, seed), sample)

    return made(Kernel, fit=fit)


def solver(spoil=lambda solution: solution, before=lambda problem: problem):
    def solve(self, problem):
        return spoil(component("solver", "policy_iteration").solve(before(problem)))

    return made(Solver, solve=solve)


def method(make):
    return made(Method, learn=lambda self, sample, recipe: Learned(make(sample.space)))


def remembers(self, sample, seed):
    self.rows = len(sample)
    return Constant()


def leaks(self, sample, fold, seed):
    model = component("learner", "tabular").fit(sample, seed)
    return CrossFit(fold, (model, model), Blend.mean([model]))


def only_seen(dynamics, sample):
    seen = np.bincount(sample.state * 2 + sample.action, minlength=dynamics.gaps.size) > 0
    return replace(dynamics, transitions=(dynamics.transitions * seen[:, None]).tocsr())


def without_gaps(problem):
    return replace(problem, dynamics=replace(problem.dynamics, gaps=problem.dynamics.gaps**0))


def unlimited(space):
    return replace(space, capacity=space.capacity * np.inf)


def unless_departures(group, name, spoil):
    """The built-in component, with a fault that only a log with departures shows."""
    sound = component(group, name)

    def fit(self, sample, *rest):
        fitted = sound.fit(sample, *rest)
        return fitted if sample.service is None else spoil(fitted)

    return made(type(sound).__mro__[1], fit=fit)


def boasts(self, sample, recipe):
    """Saves a rule that treats nobody, and has SACT's own valued."""
    learned = Sact.learn(self, sample, recipe)
    timid = replace(learned.rule, prices=learned.rule.prices + np.array([0, 1e6]))
    return replace(learned, rule=timid, fold_rules=lambda: learned.fold_rules())


def engine(name, **members):
    """The built-in engine, with these members replaced in what it fits."""
    sound = component("engine", name)

    def fit(self, sample, fold, recipe):
        system = sound.fit(sample, fold, recipe)
        object.__setattr__(system, "__class__", type("Broken", (type(system),), members))
        return system

    return made(Engine, fit=fit, obstacle=lambda self, sample: sound.obstacle(sample))


def timid_plan(self, options):
    plan = type(self).__mro__[1].plan(self, options)
    timid = replace(plan.rule, prices=plan.rule.prices + np.array([0, 1e6]))
    return replace(plan, rule=timid, fold_rules=lambda: plan.fold_rules())


def scores_today(self, sample, objective):
    today = replace(self.scenario, service=replace(sample.service))
    return replace(type(self).__mro__[1].scorer(self, sample, objective), scenario=today)


def alarmed(self, audit):
    return Finding.warning(1, "Replayed.", "Do not.") if audit.by_replay else Finding.ok(0, "No.")


CASES = [
    (
        unless_departures("learner", "tabular", lambda _: Constant()),
        "log_with_departures",
        "With departures, effects",
    ),
    (
        unless_departures("kernel", "empirical", lambda d: replace(d, gaps=0 * d.gaps)),
        "log_with_departures",
        "gaps must be positive",
    ),
    (unless_departures("work", "auto", lambda _: Constant()), "log_with_departures", "taken for"),
    (solver(lambda s: replace(s, prices=0 * s.prices)), "log_with_departures", "keep 100%"),
    (made(Diagnostic, check=alarmed), "log_with_departures", "sound log with departures"),
    (made(Sact, learn=boasts), "value_is_that_of_the_saved_rule", "saved rule is worth 1.00"),
    (made(Sact, learn=boasts), "log_with_departures", "saved rule is worth 1.00"),
    (engine("replay", plan=timid_plan), "plans_a_sound_rule", "just those who gain"),
    (engine("replay", plan=timid_plan), "value_is_that_of_the_saved_rule", "is worth 1.00"),
    (engine("replay", scorer=scores_today), "changed_service", "with_change must"),
    (
        engine("chain", predictions=property(lambda self: self.sample.reward[:, None] * [1, 1])),
        "predictions_are_held_out",
        "should not have seen",
    ),
    (made(Engine, fit=None, obstacle=lambda *_: "it is shy"), "same_seed", "refuses a plain"),
    (learner(Constant, __annotations__={"loss": Literal["a"]}, loss="a"), "options", "Hydra"),
    (learner(Constant, __doc__=None), "description", "needs a docstring"),
    (made(Learner, fit=remembers), "keeps_no_state", "its own attributes"),
    (learner(lambda sample: None), "predictions", "must return a Model"),
    (learner(lambda sample: sample.reward.fill(0)), "predictions", "wrote into sample.reward"),
    (learner(lambda sample: PassesNaN()), "predictions", "gave NaN"),
    (learner(lambda sample: OwnGrid()), "grid_agrees", "predict_grid differs"),
    (learner(lambda sample: Constant()), "finds_a_plain_effect", "are off by"),
    (learner(lambda sample: Constant()), "three_actions", "max_actions = 2"),
    (learner(lambda sample: Constant((0, next(calls)))), "same_seed", "another model"),
    (learner(lambda sample: Unnamed()), "saves_and_loads", "cannot be saved"),
    (learner(Constant, cross_fit=leaks), "cross_fit_holds_out", "should not have seen"),
    (kernel(only_seen), "covers_what_the_log_lacks", "add up to 1"),
    (
        kernel(lambda d, _: replace(d, gaps=d.gaps**0)),
        "recovers_a_plain_queue",
        "mean inter-arrival time",
    ),
    (
        kernel(lambda d, _: replace(d, transitions=d.transitions[::-1])),
        "recovers_a_plain_queue",
        "next state",
    ),
    (
        kernel(lambda d, _: replace(d, transitions=d.transitions.toarray())),
        "same_seed",
        "csr_array",
    ),
    (kernel(lambda d, _: replace(d, gaps=2 * d.gaps)), "log_without_times", "must be 1"),
    (solver(lambda s: replace(s, prices=-s.prices)), "average_closed_form", "price is -0.268"),
    (solver(lambda s: replace(s, prices=s.prices + 1)), "average_closed_form", "Control's price"),
    (solver(before=without_gaps), "rate_closed_form", "price is 0.000, not 0.268"),
    (component("solver", "rvi", damping=0.0), "periodic_chain", "did not converge"),
    (solver(lambda s: replace(s, prices=0 * s.prices)), "three_actions", "keep 100%"),
    (method(lambda space: Constant()), "average_objective", "holds a Rule"),
    (method(lambda space: Rule(Constant(), unlimited(space))), "rate_objective", "full queue"),
    (method(lambda space: Rule(Constant(), space, np.ones(2))), "average_objective", "prices"),
    (method(lambda space: Rule(Constant((0, next(calls))), space)), "same_seed", "another rule"),
    (method(lambda space: Rule(Constant(), space)), "three_actions", "max_actions = 2"),
    (made(OneQueue, outcomes=lambda _, v, rng: v.mean + next(calls)), "same_seed", "another log"),
    (
        made(OneQueue, outcomes=lambda _, v, rng: v.mean - v.stay),
        "outcomes_have_the_stated_means",
        "for action 1",
    ),
    (
        made(OneQueue, outcomes=lambda _, v, rng: v.mean + 1),
        "simulation_meets_the_exact_value",
        "exact value",
    ),
    (made(OneQueue, outcomes=lambda _, v, rng: v.mean + np.inf), "log_is_readable", "not finite"),
]


@pytest.mark.parametrize(("broken", "check", "text"), CASES, ids=[case[1] for case in CASES])
def test_a_fault_fails_its_check(broken, check, text):
    with pytest.raises((CheckFailed, SactError), match=text):
        checks_for(broken)[check]()


def test_every_failure_is_listed_and_no_passed_check():
    with pytest.raises(CheckFailed) as raised:
        check_component(learner(lambda sample: Constant()))
    failed = [line.split(":")[0].strip() for line in str(raised.value).splitlines()[1:]]
    assert failed == ["finds_a_plain_effect", "log_with_departures", "three_actions"]


def test_a_component_for_two_actions_is_not_asked_about_three():
    check_component(made(method(lambda space: Rule(Constant(), space)), max_actions=2))


def test_what_is_no_component_is_refused():
    with pytest.raises(SactError, match=r"pass sactfw\.component"):
        check_component("boosting")
