"""The contract of a simulated system: its log and its exact model tell the same story."""

from functools import cached_property

import numpy as np
import pandas as pd

from sactfw.core.arrays import Floats
from sactfw.io.logs.api import read_log
from sactfw.preparation.sample import prepare
from sactfw.simulation.api import exact, judge_of, truth
from sactfw.testing.base import Checks, expect

ROWS, BATCHES, JUDGED = 30_000, 30, 100_000
STANDARD_ERRORS = 4.5


class _LogChecks(Checks):
    @cached_property
    def frame(self) -> pd.DataFrame:
        return self.component.simulate(ROWS)

    @property
    def cases(self) -> pd.DataFrame:
        """A row for each decision."""
        return self.frame

    @property
    def outcomes(self) -> Floats:
        return self.cases[self.component.log_settings()["outcome"]].to_numpy()

    def exercise(self) -> object:
        return self.frame

    def check_log_is_readable(self) -> None:
        expect(len(self.cases) == ROWS, f"n={ROWS} gave {len(self.cases)} rows.")
        expect(np.isfinite(self.outcomes).all(), "Some outcomes are not finite.")
        prepared = prepare(read_log(self.frame[:1000], **self.component.log_settings()))
        expect(not prepared.warnings, " ".join(prepared.warnings))

    def check_same_seed(self) -> None:
        first, again = (self.component.simulate(200, seed=1) for _ in range(2))
        expect(first.equals(again), "The same seed gave another log. Draw only from `rng`.")


class UnitSystemChecks(_LogChecks):
    def check_practice_meets_its_value(self) -> None:
        logged = judge_of(self.component).value_of_practice(self.component, "average", JUDGED)
        _expect_zero_mean(self.outcomes - logged, "Outcomes less the logged practice's value")

    def check_best_beats_the_practice(self) -> None:
        judge = judge_of(self.component)
        best = judge.value_of_best(self.component, "average", JUDGED)
        logged = judge.value_of_practice(self.component, "average", JUDGED)
        expect(best > logged, f"`best` is worth {best:.3g}, and the logged practice {logged:.3g}.")


class NetworkSystemChecks(UnitSystemChecks):
    @property
    def cases(self) -> pd.DataFrame:
        return self.frame.drop_duplicates(self.component.log_settings()["case"])


class SystemChecks(_LogChecks):
    def check_outcomes_have_the_stated_means(self) -> None:
        """Residuals must be unrelated to the action, the state and the stated mean."""
        known, frame = truth(self.component), self.frame
        means = known.mean_outcomes(frame)
        for action, label in enumerate(known.labels):
            taken, mean = (frame["w"] == label).to_numpy(), means[:, action]
            residual = taken * (frame["y"].to_numpy() - mean)
            weights = {"": np.ones(len(frame)), " where the mean is high": mean > np.median(mean)}
            for name in known.grid.state_names:
                weights[f" where {name} is low"] = (frame[name] <= frame[name].median()).to_numpy()
            for where, weight in weights.items():
                claim = f"Outcomes less mean_outcomes, for action {label}{where},"
                _expect_zero_mean(residual * weight, claim)

    def check_simulation_meets_the_exact_value(self) -> None:
        known, frame = truth(self.component), self.frame
        gaps = np.diff(frame["time"], prepend=0) if self.component.objective == "rate" else 1
        surplus = frame["y"].to_numpy() - known.logging.value * gaps
        _expect_zero_mean(surplus, "Outcomes less the logging policy's exact value")
        for name in known.grid.state_names:
            mean = known.logging.stationary @ known.states[name].to_numpy()
            _expect_zero_mean(frame[name].to_numpy() - mean, f"'{name}' less its exact mean")

    def check_optimum_is_best(self) -> None:
        known = truth(self.component)
        regrets = (exact(self.component, known.direct)["regret"], known.logging.regret)
        slack = 1e-4 * known.rewards.std() + 1e-9
        expect(min(regrets) > -slack, "The direct or the logging rule beats the optimum.")


def _expect_zero_mean(values: Floats, what: str) -> None:
    """By the means of long stretches, which are nearly independent."""
    means = values.reshape(BATCHES, -1).mean(axis=1)
    error = means.std(ddof=1) / np.sqrt(BATCHES)
    expect(
        abs(means.mean()) <= STANDARD_ERRORS * error + 1e-6,
        f"{what} should average 0, but gave {means.mean():.3g} with standard error {error:.2g}.",
    )
