"""The contract of a kernel estimator."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from sactfw.core.problem import Dynamics
from sactfw.core.sample import Sample
from sactfw.preparation.sample import prepare
from sactfw.simulation.api import truth
from sactfw.testing.base import Checks, expect, expect_same, leaving_unchanged
from sactfw.testing.examples import OneQueue, TwoQueues, example_sample
from sactfw.testing.service import service_log


class KernelChecks(Checks):
    @cached_property
    def sample(self) -> Sample:
        return example_sample(rows=6000)

    @cached_property
    def dynamics(self) -> Dynamics:
        return self._fit(self.sample)

    def exercise(self) -> object:
        return self.dynamics

    def check_recovers_a_plain_queue(self) -> None:
        true, feasible = truth(OneQueue, "rate").problem.dynamics, self.sample.space.feasible
        distance = abs(self.dynamics.transitions - true.transitions).sum(axis=1) / 2
        worst = distance[feasible.ravel()].max()
        expect(worst < 0.15, f"An M/M/1 queue's next state is off by {worst:.2f} in probability.")
        worst = np.abs(self.dynamics.gaps / true.gaps - 1)[feasible].max()
        expect(worst < 0.25, f"An M/M/1 queue's mean inter-arrival time is off by {worst:.0%}.")

    def check_covers_what_the_log_lacks(self) -> None:
        sample = example_sample()
        self._fit(sample.take((sample.state != 2) & ((sample.state != 1) | (sample.action == 0))))

    def check_log_without_times(self) -> None:
        gaps = self._fit(replace(example_sample(), gap=None)).gaps
        expect_same(gaps, np.ones(gaps.shape), "Without times, every gap must be 1.")

    def check_log_with_departures(self) -> None:
        self._fit(prepare(service_log()).sample)

    def check_state_that_is_no_queue(self) -> None:
        sample = example_sample()
        space = replace(sample.space, joins=np.full(2, -1), capacity=np.full(1, np.inf))
        self._fit(replace(sample, space=space))

    def check_same_seed(self) -> None:
        first, again = self.dynamics.transitions, self._fit(self.sample).transitions
        expect_same(first.toarray(), again.toarray(), "The same seed gave another kernel.")

    def check_tuned_kernel_agrees(self) -> None:
        rows = self.sample.take(self.sample.next_state >= 0)
        dynamics, tuned = self.component.tune(rows, 0)
        for fitted, source in [(dynamics, "tune"), (tuned.fit(rows, 0), "The tuned kernel")]:
            first, other = self.dynamics.transitions.toarray(), fitted.transitions.toarray()
            expect_same(first, other, f"{source} gives other dynamics than fit on the same rows.")

    def check_three_actions(self) -> None:
        if self.takes_three_actions:
            self._fit(example_sample(TwoQueues))

    def _fit(self, sample: Sample) -> Dynamics:
        rows = sample.take(sample.next_state >= 0)
        dynamics = leaving_unchanged(lambda given: self.component.fit(given, 0), rows)
        expect(isinstance(dynamics, Dynamics), "fit must return a Dynamics.")
        moves, gaps, feasible = dynamics.transitions, dynamics.gaps, sample.space.feasible
        shape = (feasible.size, len(feasible))
        expect(
            isinstance(moves, sparse.csr_array) and moves.shape == shape,
            f"transitions must be a csr_array of (states * actions) by states, {shape}.",
        )
        expect(
            moves.min() >= 0 and np.allclose(moves.sum(axis=1)[feasible.ravel()], 1),
            "Each feasible state and action, seen or not, needs probabilities that add up to 1.",
        )
        expect(np.shape(gaps) == feasible.shape, "gaps must be states by actions.")
        expect(np.isfinite(gaps).all() and (gaps[feasible] > 0).all(), "gaps must be positive.")
        return dynamics
