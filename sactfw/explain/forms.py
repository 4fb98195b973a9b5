"""The two simple forms of a rule: how each is fitted, may be changed, and decides."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator
from functools import cache, cached_property
from typing import Generic

import numpy as np

from sactfw.constants.cards import DEPLOYED_LEAF_PRICE, DEPLOYED_TREE_DEPTH
from sactfw.constants.explaining import MOST_TREE_COVARIATES
from sactfw.core.arrays import Floats, Ints
from sactfw.core.conditions import Condition, features_of
from sactfw.core.models.simple import Branch, CutOffs, Points
from sactfw.core.rule import Rule
from sactfw.core.sample import Sample
from sactfw.core.trial import Trial
from sactfw.explain import moves
from sactfw.explain.bands import States
from sactfw.explain.card import Card, is_small, reach_of, tidy
from sactfw.explain.card_fit import CardFit
from sactfw.explain.cases import Cases, given_for
from sactfw.explain.drivers import free_drivers
from sactfw.explain.named import conditions_in, priced_groups
from sactfw.explain.questions import CUTS, FINE_CUTS, Feature, round_cuts
from sactfw.explain.stand_ins import ranked_leaves
from sactfw.explain.tree import askable, asked_for, fit_tree, pruned
from sactfw.explain.tuning import Simple

FINE_STEP = 2


class Units:
    """A trial's units, with what deciding them many times needs."""

    def __init__(self, trial: Trial, rule: Rule) -> None:
        self.states, self.allowed = trial.states, rule.allowed(trial.x, trial.s)
        self.features = features = np.asfortranarray(np.hstack([trial.x, trial.s]))
        self.holds = cache(lambda condition: condition.holds(features))


class Form(ABC, Generic[Simple]):
    """Of one rule, which made the `cases`. It asks nothing of the `unread` state columns."""

    def __init__(
        self, rule: Rule, cases: Cases, sample: Sample, seed: int, unread: Collection[int] = ()
    ) -> None:
        self.rule, self.cases, self.sample = rule, cases, sample
        self.states = States(rule.space, sample.x.shape[1], unread)
        drivers = [each.covariate for each in free_drivers(rule, cases, sample.levels, seed)]
        priced = sorted(set[int]().union(*map(features_of, priced_groups(rule))))
        self.covariates = [a for a in dict.fromkeys([*priced, *drivers]) if a not in sample.of_text]

    def loss(self, simple: Simple) -> float:
        cases = self.cases
        return cases.lost_by(self.as_rule(simple, cases.features).probabilities(cases.x, cases.s))

    @cached_property
    def fine_limits(self) -> moves.Limits:
        """They are less round, but can come close to a limit on the long run."""
        return {at: round_cuts(self.cases.x[:, at], FINE_CUTS) for at in self.covariates}

    @abstractmethod
    def fitted(self) -> Simple:
        """The one that loses least net effect on the cases."""

    @abstractmethod
    def ranking(self, simple: Simple) -> Points:
        """How it ranks units."""

    @abstractmethod
    def changes(self, simple: Simple, has_limits: bool) -> Iterator[Callable[[Simple], Simple]]: ...

    @abstractmethod
    def decider(self, start: Simple, units: Units) -> Callable[[Simple], Ints | None]:
        """For changes of `start`: the units' actions, or None if the change may not be made."""

    @abstractmethod
    def as_rule(self, simple: Simple, features: Floats) -> Rule:
        """It decides these rows as `simple` does."""

    @abstractmethod
    def bands(self, simple: Simple) -> list[Condition]:
        """The sets of states in each of which its stand-ins must treat as many as it does."""


class CardForm(Form[Card]):
    @cached_property
    def _fit(self) -> CardFit:
        columns = [Feature.of(self.sample, at) for at in self.covariates]
        return CardFit(self.cases, columns, self.states, priced_groups(self.rule))

    def fitted(self) -> Card:
        return self._fit.best()

    def ranking(self, simple: Card) -> Points:
        return self._printed(simple)[0]

    def changes(self, simple: Card, has_limits: bool) -> Iterator[moves.CardMove]:
        yield from moves.cut_off_moves(simple)
        yield from moves.band_moves(simple, self._fit.limits)
        if has_limits:
            yield from moves.point_moves(simple)
            yield from moves.line_moves(simple, self._fit.limits, 1)
            yield from moves.line_moves(simple, self.fine_limits, FINE_STEP)

    def decider(self, start: Card, units: Units) -> Callable[[Card], Ints | None]:
        falls = set(self.states.falls(start.bands, start.cut_offs))
        barred = np.where(units.allowed, 0, -np.inf).T

        def decide(card: Card) -> Ints | None:
            points, fallen = tidy(card.lines, card.points, self._fit.columns)
            if not (
                is_small(points) and falls >= set(self.states.falls(card.bands, card.cut_offs))
            ):
                return None
            cut_offs = (card.cut_offs - fallen)[self.states.band_of(card.bands)]
            spare = barred - cut_offs.T.take(units.states, axis=1)
            for line, each in zip(points.conditions, points.points, strict=True):
                spare[1:] += each[1:, None] * units.holds(line)
            return spare.argmax(axis=0)

        return decide

    def as_rule(self, simple: Card, features: Floats) -> Rule:
        points, table = self._printed(simple)
        return Rule(points, self.rule.space, costs=(table,), restrictions=self.rule.restrictions)

    def bands(self, simple: Card) -> list[Condition]:
        return list(self._printed(simple)[1].bands)

    def _printed(self, card: Card) -> tuple[Points, CutOffs]:
        points, fallen = tidy(card.lines, card.points, self._fit.columns)
        cut_offs = card.cut_offs - fallen + 0.0
        if cut_offs.shape[1] == 2:
            # All cut-offs that mean nobody, or everyone, are then alike.
            least, most = reach_of(points)
            cut_offs[:, 1] = cut_offs[:, 1].clip(least - 1, most)
        return points, self.states.table(card.bands, cut_offs)


class TreeForm(Form[Branch]):
    def fitted(self) -> Branch:
        columns = askable(self.sample, self.covariates[:MOST_TREE_COVARIATES])
        columns = [c for c in columns if c.position - self.states.first not in self.states.unread]
        return fit_tree(self.cases, columns, DEPLOYED_TREE_DEPTH, DEPLOYED_LEAF_PRICE)

    def ranking(self, simple: Branch) -> Points:
        return ranked_leaves(simple, self.cases)

    def changes(self, simple: Branch, has_limits: bool) -> Iterator[moves.TreeMove]:
        cuts = {at: round_cuts(self.cases.x[:, at], CUTS) for at in self.covariates}
        yield from moves.limit_moves(simple, cuts | self.states.limits, 1)
        if has_limits:
            yield from moves.limit_moves(simple, self.fine_limits, FINE_STEP)
            yield from moves.leaf_moves(simple)

    def decider(self, start: Branch, units: Units) -> Callable[[Branch], Ints]:
        given, unit = given_for(units.allowed), np.arange(len(units.allowed))
        return lambda tree: given[unit, asked_for(tree, units.features)]

    def as_rule(self, simple: Branch, features: Floats) -> Rule:
        tree = pruned(simple, features)
        return Rule(tree, self.rule.space, restrictions=self.rule.restrictions)

    def bands(self, simple: Branch) -> list[Condition]:
        asked = dict.fromkeys(conditions_in(simple))
        return [each for each in asked if min(features_of(each)) >= self.states.first]
