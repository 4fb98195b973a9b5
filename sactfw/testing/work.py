"""The contract of a work model."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from sactfw.api.fitting import fit
from sactfw.core.arrays import Floats
from sactfw.core.model import Model
from sactfw.core.rule import Rule
from sactfw.core.sample import Sample
from sactfw.policy.policy import Policy
from sactfw.testing.base import Checks, expect, expect_same, leaving_unchanged, reloaded
from sactfw.testing.examples import TwoQueues, example_log, example_sample, strange_rows
from sactfw.testing.service import service_log, typical_units

ROWS = 6000


class WorkChecks(Checks):
    @cached_property
    def sample(self) -> Sample:
        """Only the treated are served."""
        sample = example_sample(rows=ROWS)
        return sample.take(sample.action == 1)

    @cached_property
    def model(self) -> Model:
        return self._fit(self.sample, _true_mean(self.sample))

    def exercise(self) -> object:
        return self.model

    def check_recovers_the_mean(self) -> None:
        """The work is skewed, so that its median or geometric mean would fall short."""
        sample = self.sample
        ratio = self.model.predict(sample.x, sample.s)[:, 1] / _true_mean(sample)
        for value in (0, 1):
            predicted = ratio[sample.x[:, 0] == value].mean()
            expect(
                0.85 < predicted < 1.15,
                f"Where x1 is {value}, it gives {predicted:.0%} of the mean work.",
            )

    def check_strange_rows(self) -> None:
        x, s = strange_rows(self.sample)
        _expect_work(self.model.predict(x, s), (len(x), 2))
        grid = self.model.predict_grid(x, s[:3])
        each = [self.model.predict(x, np.tile(state, (len(x), 1))) for state in s[:3]]
        expect_same(grid, each, "predict_grid and predict disagree.")

    def check_work_that_never_varies(self) -> None:
        sample = self.sample.take(np.arange(150))
        predicted = self.component.fit(sample, np.full(150, 3.0), 0).predict(sample.x, sample.s)[
            :, 1
        ]
        expect(
            np.allclose(predicted, 3, rtol=0.05),
            f"All work is 3, but it gives {predicted.mean():.3g}.",
        )

    def check_no_covariates(self) -> None:
        bare = replace(self.sample, x=self.sample.x[:, :0], levels=self.sample.levels[:0])
        self._fit(bare, np.ones(len(bare)))

    def check_same_seed(self) -> None:
        x, s = self.sample.x, self.sample.s
        again = self._fit(self.sample, _true_mean(self.sample)).predict(x, s)
        expect_same(self.model.predict(x, s), again, "The same seed gave another model.")

    def check_log_with_departures(self) -> None:
        policy = fit(service_log(), work=self.component, intervals=False).policy
        _, short, long = reloaded(policy).explain(typical_units())["expected_work"]
        expect(long > 2 * short, f"Work of 0.5 and 2 is taken for {short:.2g} and {long:.2g}.")

    def check_saves(self) -> None:
        x, s = strange_rows(self.sample)
        policy = Policy(Rule(self.model, self.sample.space), example_log().schema, "average", "")
        after = reloaded(policy).rule.model.predict(x, s)
        expect_same(self.model.predict(x, s), after, "It gives other work once saved and loaded.")

    def check_work_by_action(self) -> None:
        if self.takes_three_actions:
            sample = example_sample(TwoQueues, ROWS)
            sample = sample.take(sample.action < 2)
            predicted = (
                self._fit(sample, 1.0 + 2 * sample.action).predict(sample.x, sample.s).mean(axis=0)
            )
            ratio = predicted[1] / predicted[0]
            expect(
                2.4 < ratio < 3.6, f"One action takes 3 times the other's work, not {ratio:.2g}."
            )

    def _fit(self, sample: Sample, mean: Floats) -> Model:
        work = mean * np.random.default_rng(0).standard_exponential(len(sample))
        before = work.copy()
        model = leaving_unchanged(lambda given: self.component.fit(given, work, 0), sample)
        expect_same(before, work, "It wrote into work. Copy first.")
        expect(isinstance(model, Model), "fit must return a Model.")
        _expect_work(model.predict(sample.x, sample.s), (len(sample), sample.n_actions))
        return model


def _true_mean(sample: Sample) -> Floats:
    return 2 + 4 * sample.x[:, 0]


def _expect_work(predicted: Floats, shape: tuple[int, int]) -> None:
    expect(np.shape(predicted) == shape, f"predict must give rows by actions, {shape}.")
    expect(
        (np.isfinite(predicted) & (predicted > 0)).all(),
        "Work must be finite and above zero for every action.",
    )
