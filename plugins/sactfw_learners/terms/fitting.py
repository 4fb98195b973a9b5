"""Search, weigh and shrink: from a sample to a fitted sum of terms."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np
from scipy.special import expit, logit

from sactfw.plugin import Floats, Sample
from sactfw_learners.terms.catalogue import Catalogue
from sactfw_learners.terms.groups import Group, groups_for
from sactfw_learners.terms.model import Terms
from sactfw_learners.terms.noise import EVEN, Noise, fit_noise
from sactfw_learners.terms.pieces import Table, Term, ranges_of
from sactfw_learners.terms.search import search
from sactfw_learners.terms.shrinkage import Moments, shrunk_fit

ROWS_AT_ONCE = 20_000
NEWTON_STEPS = 4
# In log-odds, or in the logarithm of the mean.
LONGEST_STRIDE, SETTLED = 1.5, 0.5
Working = Callable[[Table, Floats], tuple[Floats, Floats]]
"""From a table and its rewards to a least-squares target and weights."""
Linearised = Callable[[Floats, Floats], tuple[Floats, Floats]]
"""The same, from a generalised model's linear predictions and the rewards."""


@dataclass(frozen=True)
class Fitted:
    model: Terms
    noise: Noise

    def weights(self, sample: Sample, residual: Floats) -> Floats:
        return self.noise.weights(Table(sample, self.model.ranges), residual)


class TermFitter:
    """Searches on at most `search_rows` rows, and fits coefficients on all."""

    def __init__(self, sample: Sample, search_rows: int, rounds: int, seed: int) -> None:
        self.sample, self.rounds, self.searched = sample, rounds, sample
        if len(sample) > search_rows:
            rows = np.random.default_rng(seed).choice(len(sample), search_rows, replace=False)
            self.searched = sample.take(np.sort(rows))
        self.table = Table(self.searched, ranges_of(self.searched))
        self.catalogue = Catalogue(self.table)

    def linear(self, weighted: bool) -> Fitted:
        table, reward = self.table, self.searched.reward
        weight, noise = np.ones(table.rows), EVEN
        terms, fitted = self._search(reward, weight, [], self.rounds // 2 + 1)
        for _ in range(2 if weighted else 0):
            noise = fit_noise(table, self.catalogue, reward - fitted, noise)
            weight = noise.weights(table, reward - fitted)
            if noise.is_even:
                break
            terms, fitted = self._search(reward, weight, terms, self.rounds // 2)
        if noise.is_even:
            terms, fitted = self._search(reward, weight, terms, self.rounds // 2)
        rough = np.linalg.lstsq(table.design(terms).T, fitted)[0]
        centre = float(reward.mean())

        def working(part: Table, target: Floats) -> tuple[Floats, Floats]:
            return target - centre, noise.weights(part, target - rough @ part.design(terms))

        groups = groups_for(table, self.catalogue, terms, reward - fitted, weight)
        kept, beta = self._shrink(groups, working)
        beta[0] += centre
        return Fitted(self._model(kept, beta), noise)

    def logistic(self) -> Terms:
        """For rewards with two values, by iteratively reweighted least squares."""
        reward = self.searched.reward
        low, high = float(self.sample.reward.min()), float(self.sample.reward.max())

        def linearised(linear: Floats, target: Floats) -> tuple[Floats, Floats]:
            linear = np.clip(linear, -9, 9)
            weight = expit(linear) * expit(-linear) + 1e-3
            return linear + ((target > low) - expit(linear)) / weight, weight

        start = logit(((reward > low).sum() + 0.5) / (len(reward) + 1))
        return replace(self._reweighted(start, linearised), logistic=(low, high))

    def gamma(self) -> Terms:
        """The logarithm of the mean, for rewards above zero whose spread grows with it."""

        def linearised(linear: Floats, target: Floats) -> tuple[Floats, Floats]:
            return linear + target * np.exp(-linear) - 1, np.ones(len(target))

        return self._reweighted(np.log(self.searched.reward.mean()), linearised)

    def _reweighted(self, start: float, linearised: Linearised) -> Terms:
        table, reward = self.table, self.searched.reward
        kept: list[Term] = [()]
        beta = np.array([start])

        def working(part: Table, target: Floats) -> tuple[Floats, Floats]:
            return linearised(beta @ part.design(kept), target)

        terms: list[Term] = [()]
        # Lines alone come first: against a constant, every curve of the link looks like a term.
        for rounds in (0, self.rounds // 2, self.rounds // 4):
            target, weight = working(table, reward)
            terms, fitted = self._search(target, weight, terms, rounds)
            groups = groups_for(table, self.catalogue, terms, target - fitted, weight)
            for _ in range(NEWTON_STEPS):
                kept, beta, stride = self._toward(kept, beta, *self._shrink(groups, working))
                if stride < SETTLED:
                    break
        return self._model(kept, beta)

    def _toward(
        self, terms: list[Term], beta: Floats, aim_terms: list[Term], aim: Floats
    ) -> tuple[list[Term], Floats, float]:
        """A Newton step and its full length, cut short since it overshoots for rare outcomes."""
        change = aim @ self.table.design(aim_terms) - beta @ self.table.design(terms)
        stride = float(np.quantile(np.abs(change), 0.99))
        if stride <= LONGEST_STRIDE:
            return aim_terms, aim, stride
        share = LONGEST_STRIDE / stride
        mixed = dict(zip(terms, (1 - share) * beta, strict=True))
        for term, coefficient in zip(aim_terms, aim, strict=True):
            mixed[term] = mixed.get(term, 0.0) + share * coefficient
        return list(mixed), np.array(list(mixed.values())), stride

    def _search(
        self, target: Floats, weight: Floats, start: list[Term], rounds: int
    ) -> tuple[list[Term], Floats]:
        return search(self.table, self.catalogue, target, weight, start, rounds)

    def _shrink(self, groups: list[Group], working: Working) -> tuple[list[Term], Floats]:
        listed: list[Term] = [(), *(term for group in groups for term in group.terms)]
        # A term may be in several groups; its column is built once.
        position = {term: i for i, term in enumerate(dict.fromkeys(listed))}
        distinct, copies = list(position), [*(position[term] for term in listed), len(position)]

        def moments_from(start: int) -> Moments:
            part, table = self.searched, self.table
            if self.searched is not self.sample:
                part = self.sample.take(
                    np.arange(start, min(start + ROWS_AT_ONCE, len(self.sample)))
                )
                table = Table(part, self.table.ranges)
            return Moments.of(table.design(distinct), *working(table, part.reward))

        starts = [0] if self.searched is self.sample else range(0, len(self.sample), ROWS_AT_ONCE)
        moments = reduce(add, map(moments_from, starts))
        beta = shrunk_fit(
            Moments(moments.products[np.ix_(copies, copies)], moments.rows),
            np.repeat(np.arange(len(groups)), [len(group.terms) for group in groups]),
            np.array([group.floor for group in groups]),
        )
        beta = np.bincount(copies[:-1], beta)
        kept = np.union1d([0], np.flatnonzero(beta))
        return [distinct[i] for i in kept], beta[kept]

    def _model(self, terms: list[Term], beta: Floats) -> Terms:
        return Terms.of(terms, beta, self.table.ranges, self.sample.n_actions)
