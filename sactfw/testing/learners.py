"""The contract of a learner."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from sactfw.api.fitting import fit
from sactfw.core.model import Model
from sactfw.core.rule import Rule
from sactfw.core.sample import Sample
from sactfw.estimation.outcomes import out_of_fold
from sactfw.policy.policy import Policy
from sactfw.testing.base import (
    Checks,
    expect,
    expect_held_out,
    expect_same,
    leaving_unchanged,
    reloaded,
)
from sactfw.testing.examples import TwoQueues, example_log, example_sample, strange_rows
from sactfw.testing.service import service_log, typical_units


class LearnerChecks(Checks):
    @cached_property
    def sample(self) -> Sample:
        return example_sample()

    @cached_property
    def model(self) -> Model:
        return self._fit(self.sample)

    def exercise(self) -> object:
        return self.model

    def check_predictions(self) -> None:
        _expect_table(self.model, self.sample)

    def check_grid_agrees(self) -> None:
        x, states = strange_rows(self.sample)[0], self.sample.space.values
        flat = [self.model.predict(x, np.tile(state, (len(x), 1))) for state in states]
        expect_same(self.model.predict_grid(x, states), flat, "predict_grid differs from predict.")

    def check_finds_a_plain_effect(self) -> None:
        rows = self.sample.take(self.sample.free)
        predictions = self.model.predict(rows.x, rows.s)
        error = np.abs(predictions[:, 1] - predictions[:, 0] - (4 * rows.x[:, 0] - 1)).mean()
        expect(error < 1.2, f"Effects of -1 and 3, set by one covariate, are off by {error:.2f}.")
        level = predictions[:, 0].mean()
        expect(
            self.model.effects_only or abs(level - 1) < 0.5,
            f"Control's mean reward is 1, not {level:.2f}. If the model gives only effects, make "
            "its `effects_only` true.",
        )

    def check_same_seed(self) -> None:
        rows = strange_rows(self.sample)
        again = self._fit(self.sample).predict(*rows)
        expect_same(self.model.predict(*rows), again, "The same seed gave another model.")

    def check_saves_and_loads(self) -> None:
        policy = Policy(Rule(self.model, self.sample.space), example_log().schema, "average", "")
        rows = strange_rows(self.sample)
        loaded = reloaded(policy).rule.model.predict(*rows)
        expect_same(self.model.predict(*rows), loaded, "Saving and loading changed the model.")

    def check_cross_fit_holds_out(self) -> None:
        sample = example_sample(rows=600)
        noise = np.random.default_rng(0).standard_normal(len(sample))
        sample = replace(sample, reward=noise)
        predictions = out_of_fold(self.component.cross_fit(sample, sample.folds(2, 0), 0), sample)
        expect_held_out(predictions[np.arange(len(sample)), sample.action], noise)

    def check_log_with_departures(self) -> None:
        """Its sample then has no queue lengths, and if it `learns_waits` another column."""
        policy = fit(service_log(), learner=self.component, intervals=False).policy
        effects = reloaded(policy).explain(typical_units())["effect"].to_numpy()
        error = np.abs(effects - [-1, 3, 3]).mean()
        expect(error < 1.2, f"With departures, effects of -1 and 3 are off by {error:.2f}.")

    def check_three_actions(self) -> None:
        if self.takes_three_actions and not self.component.given_effects:
            sample = example_sample(TwoQueues, 600)
            _expect_table(self._fit(sample), sample)

    def _fit(self, sample: Sample) -> Model:
        model = leaving_unchanged(lambda given: self.component.fit(given, 0), sample)
        expect(isinstance(model, Model), f"fit must return a Model, not a {type(model).__name__}.")
        return model


def _expect_table(model: Model, sample: Sample) -> None:
    x, s = strange_rows(sample)
    predictions, shape = model.predict(x, s), (len(x), sample.n_actions)
    expect(
        np.shape(predictions) == shape,
        f"predict must give rows by actions, {shape}, not {np.shape(predictions)}. A learner for "
        "treat-or-not alone sets max_actions = 2.",
    )
    expect(np.isfinite(predictions).all(), "A missing value or an unseen state gave NaN.")
    expect_same(model.predict(x[:1], s[:1]), predictions[:1], "A row's answer depends on others.")
