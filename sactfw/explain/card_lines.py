"""Chooses a card's lines, with points that are not yet whole.

With b the rule's action for a case, and a any other that is allowed, the points minimise

    sum over cases and a of (net_b - net_a) log(1 + exp(total_a - total_b)),

a smooth bound on the net effect lost. Each total also has a term for each stretch of each state
column, which stands for the cut-offs. Lines are added, and then exchanged, by the score test.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from sactfw.constants.cards import MOST_BANDS, MOST_CARD_LINES, POINTS_RIDGE
from sactfw.core.arrays import Bools, Floats
from sactfw.explain.cases import Cases

NEWTON_STEPS, EXCHANGE_SWEEPS = 25, 2
# As shares of the loss with no lines.
CONVERGED, NEGLIGIBLE = 1e-4, 5e-4


@dataclass(frozen=True, eq=False)
class Lines:
    chosen: list[int]
    """Positions among the questions."""
    points: Floats
    """Lines by actions."""
    cut_offs: Floats
    """Cases by actions."""


@dataclass(frozen=True, eq=False)
class _Fit:
    chosen: list[int]
    slopes: Floats
    """The state's terms and then the lines, by the actions but control."""
    loss: float


def choose_lines(cases: Cases, answers: Bools, state_levels: Sequence[int]) -> Lines:
    """`answers` is cases by questions."""
    stretches = _stretches(cases.s, state_levels)
    pairs, first = _Pairs(cases, stretches, answers), stretches.shape[1]
    fit = pairs.fitted([], np.zeros((first, cases.net.shape[1] - 1)))
    least = NEGLIGIBLE * fit.loss
    while (
        len(fit.chosen) < MOST_CARD_LINES
        and (longer := pairs.extended(fit)).loss < fit.loss - least
    ):
        fit = longer
    for _ in range(EXCHANGE_SWEEPS):
        before = fit
        for line in before.chosen:
            k = fit.chosen.index(line)
            others = [each for each in fit.chosen if each != line]
            other = pairs.extended(pairs.fitted(others, np.delete(fit.slopes, first + k, axis=0)))
            fit = other if other.loss < fit.loss - least else fit
        if fit is before:
            break
    slopes = np.pad(fit.slopes, ((0, 0), (1, 0)))
    return Lines(fit.chosen, slopes[first:], -stretches @ slopes[:first])


def _stretches(s: Floats, levels: Sequence[int]) -> Floats:
    """Cases by terms: a constant, each of a text column's levels, and steps in a number."""
    terms = [np.ones((len(s), 1), dtype=bool)]
    for values, is_text in zip(s.T, levels, strict=True):
        if is_text:
            terms.append(values[:, None] == np.unique(values)[1:])
        else:
            shares = [*np.linspace(0, 1, MOST_BANDS + 1)[1:-1], 0.05, 0.95]
            terms.append(values[:, None] > np.unique(np.quantile(values, shares, method="lower")))
    return np.hstack(terms).astype(float)


class _Pairs:
    """A logistic regression with a row for each case and each action that the rule passes over."""

    def __init__(self, cases: Cases, stretches: Floats, answers: Bools) -> None:
        regret = cases.net.max(axis=1, keepdims=True) - cases.net
        # The cases are in no order, and with many actions fewer of them give as many rows.
        case, other = np.argwhere(cases.allowed & (regret > 0))[: len(regret)].T
        actions = np.eye(regret.shape[1])[:, 1:]
        self.signs = actions[cases.action[case]] - actions[other]
        self.weights = regret[case, other] / (regret[case, other].sum() or 1)
        self.stretches, self.answers = stretches[case], answers[case].astype(np.float32)

    def fitted(self, chosen: list[int], start: Floats) -> _Fit:
        design, slopes = self._design(chosen), start.ravel()
        loss = self._loss(design, slopes)
        for _ in range(NEWTON_STEPS):
            pull, _, hessian = self._derivatives(design, slopes)
            gradient = pull @ design - POINTS_RIDGE * slopes
            step = np.linalg.solve(hessian, gradient)
            if step @ gradient < CONVERGED:
                break
            while (after := self._loss(design, slopes + step)) > loss:
                step /= 2
            slopes, loss = slopes + step, after
        return _Fit(chosen, slopes.reshape(start.shape), loss)

    def extended(self, fit: _Fit) -> _Fit:
        """With the line that promises most, given what the others could already do."""
        if len(fit.chosen) == self.answers.shape[1]:
            return fit
        design = self._design(fit.chosen)
        pull, curvature, hessian = self._derivatives(design, fit.slopes.ravel())
        promise = np.zeros(self.answers.shape[1])
        for sign in self.signs.T:
            terms = np.vstack([pull * sign, curvature * sign**2, design.T * (curvature * sign)])
            sums = terms.astype(np.float32) @ self.answers
            explained = (sums[2:] * np.linalg.solve(hessian, sums[2:])).sum(axis=0)
            promise += sums[0] ** 2 / (np.maximum(sums[1] - explained, 0) + 10 * POINTS_RIDGE)
        promise[fit.chosen] = -1
        chosen = [*fit.chosen, int(promise.argmax())]
        return self.fitted(chosen, np.pad(fit.slopes, ((0, 1), (0, 0))))

    def _design(self, chosen: list[int]) -> Floats:
        terms = np.hstack([self.stretches, self.answers[:, chosen]])
        width = terms.shape[1] * self.signs.shape[1]
        return (terms[:, :, None] * self.signs[:, None, :]).reshape(len(terms), width)

    def _loss(self, design: Floats, slopes: Floats) -> float:
        lead = design @ slopes
        losses = np.log1p(np.exp(-np.abs(lead))) - np.minimum(lead, 0)
        return float(self.weights @ losses + POINTS_RIDGE * slopes @ slopes / 2)

    def _derivatives(self, design: Floats, slopes: Floats) -> tuple[Floats, Floats, Floats]:
        """Each row's first and second, and the Hessian."""
        wrong = expit(-(design @ slopes))
        curvature = self.weights * wrong * (1 - wrong)
        hessian = (design.T * curvature) @ design + POINTS_RIDGE * np.eye(len(slopes))
        return self.weights * wrong, curvature, hessian
