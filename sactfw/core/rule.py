"""A decision rule on encoded rows, whichever method or engine made it.

A unit with covariates x, arriving in the state s, gets the action

    argmax of effect(x, s, a) - cost(x, s, a) over the actions a that allowed(x, s) admits.

The cost is a sum of terms: the state's threshold, a surcharge for the unit's work, and any others.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import NamedTuple

import numpy as np

from sactfw.core.arrays import Bools, Floats
from sactfw.core.model import Model, Saved, on_grid
from sactfw.core.models.paths import PathCost, PathPriced
from sactfw.core.models.work import WorkCost, WorkPriced
from sactfw.core.state_space import StateSpace

BARRED = -1e30


class Restriction(Saved, ABC):
    """Says which actions a unit may be given. It is saved with the rule, as a `Model` is."""

    @property
    def gives_way(self) -> bool:
        """Whether it lapses for a unit whom it would leave no action. If not, that gets control."""
        return True

    @abstractmethod
    def allows(self, x: Floats, s: Floats) -> Bools:
        """Rows by actions."""


class Weighing(NamedTuple):
    """How a rule comes to its decisions. Each array is rows by actions."""

    effect: Floats
    cost: Floats
    """These two are relative to control."""
    allowed: Bools
    probabilities: Floats

    @property
    def net(self) -> Floats:
        """The effect less the cost, and minus infinity where the action is not allowed."""
        return np.where(self.allowed, self.effect - self.cost, -np.inf)


@dataclass(frozen=True, eq=False)
class Rule:
    """Gives a unit the allowed action with the most effect less cost. Ties go to control."""

    model: Model
    """Each action's reward. Where work is priced, the unit's surcharge is already taken off."""
    space: StateSpace
    prices: Floats | None = None
    """The thresholds: states by actions, with control's zero. None means that all are free."""
    randomized: bool = False
    """If so, `model` gives the probability with which to draw each action."""
    _: KW_ONLY
    costs: tuple[Model, ...] = field(default=(), metadata={"since_format": 3})
    """Further terms of the cost. Each predicts what an action costs, in units of reward."""
    restrictions: tuple[Restriction, ...] = field(default=(), metadata={"since_format": 3})
    """Each rules out actions for some units, beyond those whose queue is full."""

    def __post_init__(self) -> None:
        if self.randomized and self.costs:
            raise ValueError("A randomized rule gives probabilities, from which no cost comes off.")

    @property
    def rewards(self) -> Model:
        """The model of each action's reward, before any cost."""
        return self.model.rewards if isinstance(self.model, WorkPriced | PathPriced) else self.model

    @property
    def work_cost(self) -> WorkCost | None:
        """The term that charges each unit for its expected work, if the rule has one."""
        return self.model.cost if isinstance(self.model, WorkPriced) else None

    @property
    def path_cost(self) -> PathCost | None:
        """The term that charges each unit for its work at every station, if the rule has one."""
        return self.model.cost if isinstance(self.model, PathPriced) else None

    def prices_at(self, s: Floats) -> Floats:
        """Rows by actions. A state outside the space has its nearest neighbour's prices."""
        if self.prices is None or not self.prices.any():
            return np.zeros((len(s), self.space.n_actions))
        return self.prices.take(self.space.locate(s), axis=0)

    def allowed(self, x: Floats, s: Floats) -> Bools:
        """Rows by actions: those with room that the restrictions leave, taken in their order.

        The end of the planned queue lengths is no lack of room, so it gives way to them.
        """
        space = self.space.without_walls if self.restrictions else self.space
        allowed = allowed_by(self.restrictions, space, x, s)
        if space is not self.space:
            for action, walled in enumerate(self.space.walls[self.space.locate(s)].T):
                allowed[:, action] &= ~(walled & (allowed.sum(axis=1) > 1))
        return allowed

    def weigh(self, x: Floats, s: Floats) -> Weighing:
        """Each action's `effect` and `cost`, whether it is `allowed`, and its `probabilities`."""
        rewards, work = self.rewards.predict(x, s), self.work_cost or self.path_cost
        surcharge = np.zeros(rewards.shape) if work is None else work.predict(x, s)
        by_unit, allowed = self._by_unit(x, s, is_grid=False)
        cost = self.prices_at(s) + by_unit + surcharge
        probabilities = self._among(rewards - surcharge - by_unit, s, allowed)
        return Weighing(rewards - rewards[:, :1], cost - cost[:, :1], allowed, probabilities)

    def probabilities(self, x: Floats, s: Floats) -> Floats:
        """Rows by actions: the probability of each action."""
        return self.given(self.model.predict(x, s), x, s)

    def probabilities_grid(self, x: Floats, s: Floats) -> Floats:
        """States by rows by actions."""
        return self.given(self.model.predict_grid(x, s), x, s)

    def given(self, predictions: Floats, x: Floats, s: Floats) -> Floats:
        """Probabilities from the model's `predict` or `predict_grid`."""
        if not (self.costs or self.restrictions):
            return self.choose(predictions, s)
        by_unit, allowed = self._by_unit(x, s, predictions.ndim == 3)
        return self._among(predictions - by_unit, s, allowed)

    def choose(self, predictions: Floats, s: Floats) -> Floats:
        """As `given`, by prices and room alone. It knows nothing of `costs` and `restrictions`."""
        shape = (len(s), *(1,) * (predictions.ndim == 3), self.space.n_actions)
        cost, feasible = self.prices_at(s), self.space.feasible_at(s)
        return self._pick(predictions, cost.reshape(shape), feasible.reshape(shape))

    def _by_unit(self, x: Floats, s: Floats, is_grid: bool) -> tuple[Floats | float, Bools]:
        """The sum of `costs`, and what is allowed."""
        terms = (term.predict_grid(x, s) if is_grid else term.predict(x, s) for term in self.costs)
        return sum(terms, 0.0), on_grid(self.allowed, x, s) if is_grid else self.allowed(x, s)

    def _among(self, predictions: Floats, s: Floats, allowed: Bools) -> Floats:
        """It goes through `choose`, which a subclass may have replaced."""
        if not self.restrictions:
            return self.choose(predictions, s)
        barred = 0.0 if self.randomized else BARRED
        probabilities = self.choose(np.where(allowed, predictions, barred), s)
        flat = (each.reshape(-1, self.space.n_actions) for each in (probabilities, allowed))
        return first_feasible_instead(*flat).reshape(predictions.shape)

    def _pick(self, predictions: Floats, cost: Floats, allowed: Bools) -> Floats:
        if self.randomized:
            probabilities = np.maximum(predictions, 1e-12) * allowed
            return probabilities / probabilities.sum(axis=-1, keepdims=True)
        net = predictions - np.where(allowed, cost, np.inf)
        return np.eye(self.space.n_actions).take(net.argmax(axis=-1), axis=0)


def charges_more(rule: Rule) -> bool:
    """Whether anything but its model and the room in the queues moves its decisions."""
    return bool(rule.costs or rule.restrictions or (rule.prices is not None and rule.prices.any()))


def allowed_by(
    restrictions: Sequence[Restriction], space: StateSpace, x: Floats, s: Floats
) -> Bools:
    allowed = space.feasible_at(s)
    for restriction in restrictions:
        left = allowed & restriction.allows(x, s)
        otherwise = allowed if restriction.gives_way else np.arange(space.n_actions) == 0
        allowed = np.where(left.any(axis=1, keepdims=True), left, otherwise)
    return allowed


def first_feasible_instead(probabilities: Floats, feasible: Bools) -> Floats:
    """Rows by actions. What falls on an infeasible action goes to the first feasible one."""
    kept = probabilities * feasible
    kept[np.arange(len(kept)), feasible.argmax(axis=1)] += (probabilities - kept).sum(axis=1)
    return kept
