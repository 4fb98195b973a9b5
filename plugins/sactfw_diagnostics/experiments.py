"""The log's natural experiments: states that change who gets an action, and not who arrives."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sactfw.plugin import Floats, Ints, Sample, fit_trees
from sactfw_diagnostics.association import centred, winsorized
from sactfw_diagnostics.constants import (
    CUT_OFF_ERRORS,
    CUT_OFF_SMALLEST_STEP,
    CUT_OFF_STEP_RATIO,
    EXPERIMENT_PROPENSITY_FLOOR,
    FEWEST_ROWS_BESIDE_A_CUT,
    MOST_UNTRIED_SHARE,
)
from sactfw_diagnostics.jumps import Jump, Profile, jump_in

MOST_BINS = 12
MOST_TRAINING_ROWS = 10_000


@dataclass(frozen=True)
class Experiment:
    action: int
    column: int
    length: float
    """The first length at which practice is different."""
    full: bool
    jump: Jump


@dataclass(frozen=True, eq=False)
class Experiments:
    """Finds and measures the natural experiments, on rows that have an outcome."""

    sample: Sample
    predictions: Floats
    _scores: dict[int, Floats] = field(default_factory=dict)

    @cached_property
    def residual(self) -> Floats:
        taken = np.arange(len(self.sample)), self.sample.action
        return winsorized(self.sample.reward - self.predictions[taken])

    def at_cuts(self) -> Iterator[Experiment]:
        space = self.sample.space
        for column in np.flatnonzero(
            (space.levels == 0) & (np.arange(len(space.levels)) != space.phase)
        ):
            length, limit = self.sample.s[:, column], space.capacity[column]
            cuts = {limit} if np.isfinite(limit) and column in space.queues else set()
            for cut in sorted(cuts | self._cut_offs(length, limit)):
                for action in range(self.sample.n_actions):
                    if jump := self._jump(action, int(column), cut):
                        yield Experiment(action, int(column), float(cut), cut == limit, jump)

    def with_share(self, action: int, group: Ints, stratum: Ints) -> tuple[float, float, Floats]:
        """An action's outcome against its share by group: the slope, its error, the shares."""
        rows = self.sample.free & self.sample.space.feasible[self.sample.state, action]
        group, stratum, sample = group[rows], stratum[rows], self.sample.take(rows)
        taken = centred(1.0 * (sample.action == action), stratum)
        sizes = np.bincount(group).clip(1)
        shares = np.bincount(group, taken) / sizes
        # What chance alone would put between the groups' shares.
        chance = taken.var() * (len(np.unique(group)) + 5 * np.sqrt(2 * len(np.unique(group))))
        share = centred(shares[group], stratum)
        if share @ share <= chance or not self._is_tried(action, rows):
            return 0.0, np.inf, shares
        score = centred(self._score(action)[rows], stratum)
        slope = share @ score / (share @ share)
        error = np.sqrt(sample.variance_of_sum(share * (score - slope * share))) / (share @ share)
        return float(slope), float(max(error, 1e-300)), shares

    def strata(self, column: int) -> Ints:
        """Numbers the groups of rows that are alike in the state's other columns."""
        others = np.delete(self.sample.space.values, column, axis=1)
        return np.unique(others, axis=0, return_inverse=True)[1].ravel()[self.sample.state]

    def _cut_offs(self, length: Floats, limit: float) -> set[float]:
        rows = length < limit
        bin_ = bins_of(length[rows], np.ones(rows.sum(), dtype=bool), 4 * MOST_BINS)
        sizes = np.bincount(bin_)
        if len(sizes) < 3:
            return set()
        shares = np.bincount(bin_, self.sample.action[rows] == 0) / sizes
        steps = np.abs(np.diff(shares))
        nearby = np.maximum(np.append(steps[1:], 0), np.append(0, steps[:-1]))
        errors = np.sqrt(1 / sizes[1:] + 1 / sizes[:-1]) / 2
        sharp = steps > np.maximum(CUT_OFF_ERRORS * errors, CUT_OFF_STEP_RATIO * nearby).clip(
            CUT_OFF_SMALLEST_STEP
        )
        return {length[rows][bin_ > (steps * sharp).argmax()].min()} if sharp.any() else set()

    def _jump(self, action: int, column: int, cut: float) -> Jump | None:
        sample, length = self.sample, self.sample.s[:, column]
        reach = max(np.ptp(length) / 4, 1)
        rows = sample.space.feasible[sample.state, action] & (length < cut + reach)
        before, taken = rows & (length < cut), sample.action == action
        if min((taken & before).sum(), (taken & rows & ~before).sum()) < FEWEST_ROWS_BESIDE_A_CUT:
            return None
        if not (self._is_tried(action, before) and self._is_tried(action, rows & ~before)):
            return None
        bin_ = np.zeros(len(sample), dtype=int)
        bin_[before] = bins_of(length[before], taken[before], MOST_BINS)
        bin_[~before] = bin_.max() + 1
        values, stratum = self._score(action)[rows], self.strata(column)[rows]
        return jump_in(Profile.of(values, length[rows], bin_[rows], stratum, sample.take(rows)))

    def _is_tried(self, action: int, rows: np.ndarray) -> bool:
        """Whether the rows had a fair chance of the action. If not, their scores are guesses."""
        assert self.sample.propensity is not None
        rare = self.sample.propensity[rows, action] < 0.8 * EXPERIMENT_PROPENSITY_FLOOR
        return bool(len(rare)) and bool(rare.mean() < MOST_UNTRIED_SHARE)

    def _score(self, action: int) -> Floats:
        """Doubly robust scores, whose mean in a state is that of all arrivals under the action."""
        if action not in self._scores:
            sample, predicted = self.sample, self.predictions[:, action]
            assert sample.propensity is not None
            propensity = np.maximum(sample.propensity[:, action], EXPERIMENT_PROPENSITY_FLOOR)
            # Arrivals are alike in all states, so what their covariates predict is only noise here.
            some = slice(None, None, len(sample) // MOST_TRAINING_ROWS + 1)
            part = centred(predicted, sample.state)[some]
            trees = fit_trees(
                sample.x[some], part, levels=sample.levels, holdout=np.arange(len(part)) % 5 == 0,
                rounds=25, learning_rate=0.4, max_bin=31,
            )  # fmt: skip
            correction = (sample.action == action) * self.residual / propensity
            self._scores[action] = predicted - trees.predict(sample.x) + correction
        return self._scores[action]


def bins_of(length: Floats, counted: np.ndarray, most: int) -> Ints:
    """Neighbouring lengths, merged from the longest down until each bin has enough counted rows."""
    lengths, position = np.unique(length, return_inverse=True)
    counts = np.bincount(position, counted)
    least = (
        FEWEST_ROWS_BESIDE_A_CUT
        if len(lengths) <= most
        else max(FEWEST_ROWS_BESIDE_A_CUT, counts.sum() / (2 * most))
    )
    from_top, held, number = np.zeros(len(lengths), dtype=int), 0.0, 0
    for at in range(len(lengths) - 1, -1, -1):
        if held >= least and counts[: at + 1].sum() >= least:
            held, number = 0.0, number + 1
        from_top[at], held = number, held + counts[at]
    return (number - from_top)[position]
