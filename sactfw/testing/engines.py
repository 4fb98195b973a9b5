"""The contract of an engine. It may refuse a log, but must be right about any that it takes."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from sactfw.api.fitting import fit
from sactfw.api.result import Result
from sactfw.api.what_if import what_if
from sactfw.core.components import Engine
from sactfw.core.errors import SactError
from sactfw.core.fitted import FittedSystem
from sactfw.core.log import Log
from sactfw.core.sample import Sample
from sactfw.core.service import Change
from sactfw.estimation.propensity import propensities
from sactfw.preparation.sample import prepare
from sactfw.registry.recipe import make_recipe
from sactfw.simulation.api import simulate
from sactfw.testing.base import Checks, expect, expect_held_out, expect_same, leaving_unchanged
from sactfw.testing.examples import TwoQueues, example_log
from sactfw.testing.service import service_log, typical_units
from sactfw.testing.values import WITH_A_QUOTA, expect_true_value

MOST_TREATED = 0.2
_ADVICE = "Check its scorer, and that its plan's fold_rules stand for the plan's rule."


class EngineChecks(Checks):
    @cached_property
    def logs(self) -> list[Log]:
        """Those that it takes: with departures or without, or else one with a quota."""
        logs = [log for log in (example_log(), service_log()) if self._takes(log)]
        logs = logs or list(filter(self._takes, [simulate(WITH_A_QUOTA, horizon=320)]))
        expect(logs, "It refuses a plain queue's log, with departures and without, and a quota's.")
        return logs

    @cached_property
    def results(self) -> list[Result]:
        return [fit(log, engine=self.component, **self.parts) for log in self.logs]

    def exercise(self) -> object:
        return self.results

    def check_predictions_are_held_out(self) -> None:
        for log in self.logs:
            noise = np.random.default_rng(0).standard_normal(len(log))
            predictions = self._fitted(replace(log, outcome=noise)).predictions
            expect(np.shape(predictions) == (len(log), 2), "predictions must be rows by actions.")
            expect_held_out(predictions[np.arange(len(log)), log.action], noise)

    def check_plans_a_sound_rule(self) -> None:
        for result in (each for each in self.results if not each.log.schema.quota):
            loses, gains, _ = result.policy.decide(typical_units())
            expect(gains and not loses, "At an empty queue, it must serve just those who gain.")

    def check_value_is_that_of_the_saved_rule(self) -> None:
        for result in self.results:
            expect_true_value(result, _ADVICE)

    def check_changed_service(self) -> None:
        """It may say that it cannot model one."""
        if not self._takes(service_log()):
            return
        try:
            self._fitted(service_log()).with_change(Change(servers={0: 2}))
        except SactError:
            return
        result = what_if(service_log(), servers=2, engine=self.component, **self.parts)
        expect_true_value(result, "with_change must change both the plan and the scorer.", 2)

    def check_limits(self) -> None:
        """It may say that it cannot try other rules."""
        log, limit = self.logs[-1], {"at_most": {"share_treated": MOST_TREATED}}
        if self._fitted(log).trial(np.ones(len(prepare(log).sample.space))) is None:
            return
        result = fit(log, engine=self.component, rules=limit, **self.parts)
        share = result.summary["operations"]["policy"]["share_treated"]
        expect(share < 1.1 * MOST_TREATED, "Its trial and its scorer must agree on who is treated.")

    def check_same_seed(self) -> None:
        first = self.results[-1]
        again = fit(first.log, engine=self.component, intervals=False, **self.parts)
        tables = [each.policy.thresholds.select_dtypes("number") for each in (first, again)]
        expect_same(tables[0], tables[1], "It gave other prices.")

    def check_three_actions(self) -> None:
        if self.takes_three_actions and self._takes(log := example_log(TwoQueues, 600)):
            fit(log, engine=self.component, **self.parts)

    def _takes(self, log: Log) -> bool:
        sample = prepare(log).sample
        try:
            chosen = self.component.choose(sample)
        except SactError:
            return False
        expect(isinstance(chosen, Engine), "choose must return an Engine.")
        expect(not chosen.obstacle(sample), "It chooses an engine that cannot stand for the log.")
        return True

    def _fitted(self, log: Log) -> FittedSystem:
        _, recipe = make_recipe(log, "sact", self.parts, "average", 0, engine=self.component)

        def fitted(sample: Sample) -> FittedSystem:
            system = self.component.choose(sample).fit(sample, sample.folds(2, 0), recipe)
            expect(isinstance(system, FittedSystem), "fit must return a FittedSystem.")
            expect(len(system.outcomes.models) == 2, "outcomes needs a model for each fold.")
            return system

        sample = prepare(log).sample
        return leaving_unchanged(fitted, replace(sample, propensity=propensities(sample, 0)))
