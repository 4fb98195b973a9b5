"""The contract of a method. A baseline need not be good, so regret is not checked."""

from functools import cached_property

import numpy as np

from sactfw.api.fitting import fit
from sactfw.core.arrays import Floats
from sactfw.core.components import Learned
from sactfw.core.log import Log
from sactfw.core.rule import Rule
from sactfw.policy.policy import Policy
from sactfw.preparation.sample import prepare
from sactfw.registry.recipe import make_recipe, with_engine_chosen
from sactfw.testing.base import Checks, expect, expect_same, leaving_unchanged, reloaded
from sactfw.testing.examples import TwoQueues, example_log, strange_rows
from sactfw.testing.service import service_log
from sactfw.testing.values import expect_true_value

ROWS = 400
_ADVICE = "If it gives fold_rules, they must be learned just as its rule is. Or leave them out."


class MethodChecks(Checks):
    @cached_property
    def log(self) -> Log:
        return example_log(rows=ROWS, propensity=None)

    @cached_property
    def rule(self) -> Rule:
        return self._learn(self.log, "average")

    def exercise(self) -> object:
        return self.rule

    def check_average_objective(self) -> None:
        _probabilities(self.rule, self.log)

    def check_rate_objective(self) -> None:
        _probabilities(self._learn(self.log, "rate"), self.log)

    def check_same_seed(self) -> None:
        again, rows = self._learn(self.log, "average"), strange_rows(prepare(self.log).sample)
        failure = "The same seed gave another rule."
        expect_same(self.rule.model.predict(*rows), again.model.predict(*rows), failure)
        expect_same(self.rule.prices_at(rows[1]), again.prices_at(rows[1]), failure)

    def check_saves_and_loads(self) -> None:
        loaded = reloaded(Policy(self.rule, self.log.schema, "average", "")).rule
        before, after = _probabilities(self.rule, self.log), _probabilities(loaded, self.log)
        expect_same(before, after, "Saving and loading changed the decisions.")

    def check_three_actions(self) -> None:
        if self.takes_three_actions:
            log = example_log(TwoQueues, ROWS)
            _probabilities(self._learn(log, "average"), log)

    def check_value_is_that_of_the_saved_rule(self) -> None:
        expect_true_value(fit(example_log(), self.component, **self.parts), _ADVICE)

    def check_log_with_departures(self) -> None:
        result = fit(service_log(), self.component, **self.parts)
        _probabilities(result.policy.rule, service_log())
        expect_true_value(result, _ADVICE)

    def _learn(self, log: Log, objective: str) -> Rule:
        method, recipe = make_recipe(log, self.component, self.parts, objective, 0)
        sample = prepare(log).sample
        recipe = with_engine_chosen(recipe, sample)
        learned = leaving_unchanged(lambda given: method.learn(given, recipe), sample)
        valid = isinstance(learned, Learned) and isinstance(learned.rule, Rule)
        expect(valid, "learn must return a Learned that holds a Rule.")
        return learned.rule


def _probabilities(rule: Rule, log: Log) -> Floats:
    """Of each action on rows with missing values and unseen states, once they are found sound."""
    sample = prepare(log).sample
    x, s = strange_rows(sample)
    predictions = rule.model.predict(x, s)
    expect(
        np.shape(predictions) == (len(x), sample.n_actions),
        "The model must give rows by actions. A method for treat-or-not sets max_actions = 2.",
    )
    expect(not np.isnan(predictions).any(), "A missing value or an unseen state gave NaN.")
    if rule.prices is not None:
        valid = rule.prices.shape == rule.space.feasible.shape and not np.isnan(rule.prices).any()
        expect(valid, "prices must be states by actions, without NaN.")
    same_feasible = (rule.space.feasible_at(s) == sample.space.feasible_at(s)).all()
    expect(same_feasible, "The rule may choose a full queue. Give it sample.space.")
    return rule.probabilities(x, s)
