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
class Selection:
    """What a search has found, from which another fit can go on."""

    terms: list[Term]
    fitted: Floats
    """Their sum on the searched rows."""
    weight: Floats
    noise: Noise = EVEN


@dataclass(frozen=True)
class Fitted:
    model: Terms
    terms: list[Term]
    """Those that the search chose. The model also has families of small ones."""
    noise: Noise = EVEN
    linearised: Linearised | None = None

    def weights(self, sample: Sample, residual: Floats) -> Floats:
        return self.noise.weights(Table(sample, self.model.ranges), residual)

    def linear(self, sample: Sample) -> Floats:
        """The sum of terms for the action that each row got, before any link."""
        sums = replace(self.model, logistic=None).predict(sample.x, sample.s)
        return sums[np.arange(len(sample)), sample.action]

    def working(self, sample: Sample) -> tuple[Floats, Floats]:
        """The target and weights of the least-squares problem that is nearest at this fit."""
        linear = self.linear(sample)
        if self.linearised:
            return self.linearised(linear, sample.reward)
        return sample.reward, self.weights(sample, sample.reward - linear)


class TermFitter:
    """Searches on at most `search_rows` rows, and fits coefficients on all."""

    def __init__(self, sample: Sample, search_rows: int, rounds: int, seed: int) -> None:
        self.sample, self.rounds, self.searched = sample, rounds, sample
        if len(sample) > search_rows:
            rows = np.random.default_rng(seed).choice(len(sample), search_rows, replace=False)
            self.searched = sample.take(np.sort(rows))
        self.table = Table(self.searched, ranges_of(self.searched))
        self.catalogue = Catalogue(self.table)

    def find(self, weighted: bool, start: Selection | None = None) -> Selection:
        """Searches for the mean's terms and the noise's in turn."""
        table, reward = self.table, self.searched.reward
        weight, noise = np.ones(table.rows), EVEN
        if start is None:
            terms, fitted = self.search(reward, weight, [], self.rounds // 2 + 1)
        else:
            terms, fitted = start.terms, start.fitted
        deep = start is None
        for _ in range((1 if start else 2) if weighted else 0):
            noise = fit_noise(table, self.catalogue, reward - fitted, noise)
            weight = noise.weights(table, reward - fitted)
            if noise.is_even:
                break
            terms, fitted = self.search(reward, weight, terms, self.rounds // 2, deep)
            deep = False
        if noise.is_even:
            terms, fitted = self.search(reward, weight, terms, self.rounds // 2, deep)
        return Selection(terms, fitted, weight, noise)

    def linear(self, weighted: bool, start: Selection | None = None) -> Fitted:
        table, reward, selection = self.table, self.searched.reward, self.find(weighted, start)
        terms, noise, centre = selection.terms, selection.noise, float(reward.mean())
        rough = self._coefficients(selection)

        def working(part: Table, target: Floats) -> tuple[Floats, Floats]:
            return target - centre, noise.weights(part, target - rough @ part.design(terms))

        groups = groups_for(
            table, self.catalogue, terms, reward - selection.fitted, selection.weight
        )
        kept, beta = self._shrink(groups, working)
        beta[0] += centre
        return Fitted(self._model(kept, beta), terms, noise)

    def logistic(self, start: Selection | None = None) -> Fitted:
        """Fits the log-odds of rewards with two values, by iteratively reweighted least squares."""
        reward = self.searched.reward
        low, high = float(self.sample.reward.min()), float(self.sample.reward.max())

        def linearised(linear: Floats, target: Floats) -> tuple[Floats, Floats]:
            linear = np.clip(linear, -9, 9)
            weight = expit(linear) * expit(-linear) + 1e-3
            return linear + ((target > low) - expit(linear)) / weight, weight

        level = logit(((reward > low).sum() + 0.5) / (len(reward) + 1))
        fitted = self._reweighted(level, linearised, start)
        return replace(fitted, model=replace(fitted.model, logistic=(low, high)))

    def gamma(self, start: Selection | None = None) -> Fitted:
        """Fits the logarithm of the mean, for rewards above zero whose spread grows with it."""

        def linearised(linear: Floats, target: Floats) -> tuple[Floats, Floats]:
            return linear + target * np.exp(-linear) - 1, np.ones(len(target))

        return self._reweighted(np.log(self.searched.reward.mean()), linearised, start)

    def search(
        self, target: Floats, weight: Floats, start: list[Term], rounds: int, deep: bool = False
    ) -> tuple[list[Term], Floats]:
        return search(self.table, self.catalogue, target, weight, start, rounds, deep)

    def _coefficients(self, selection: Selection) -> Floats:
        return np.linalg.lstsq(self.table.design(selection.terms).T, selection.fitted)[0]

    def _reweighted(self, level: float, linearised: Linearised, start: Selection | None) -> Fitted:
        table, reward = self.table, self.searched.reward
        kept: list[Term] = start.terms if start else [()]
        terms, beta = kept, self._coefficients(start) if start else np.array([level])

        def working(part: Table, target: Floats) -> tuple[Floats, Floats]:
            return linearised(beta @ part.design(kept), target)

        # Lines alone come first: against a constant, every curve of the link looks like a term.
        for rounds in (0, self.rounds // 2, self.rounds // 4)[2 if start else 0 :]:
            target, weight = working(table, reward)
            terms, fitted = self.search(target, weight, terms, rounds, deep=start is None)
            groups = groups_for(table, self.catalogue, terms, target - fitted, weight)
            for _ in range(NEWTON_STEPS):
                kept, beta, stride = self._toward(kept, beta, *self._shrink(groups, working))
                if stride < SETTLED:
                    break
        return Fitted(self._model(kept, beta), terms, linearised=linearised)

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
