"""Plans under a quota, with hard rules and limits, and tries other rules on the same model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sactfw.constants.limits import MOST_PLANS_AN_AVERAGE
from sactfw.constants.quota import WORTH_OF_A_HARD_RULE
from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.constraints import Constraints
from sactfw.core.model import Model
from sactfw.core.rule import Rule, allowed_by
from sactfw.core.trial import LongRun
from sactfw.planning.bounds import Bounds, Gauge, Tariff
from sactfw.planning.limits import Search
from sactfw.quota.grid import Grid
from sactfw.quota.induction import Gains, thresholds, visits
from sactfw.quota.periods import Periods, Traffic
from sactfw.replay.resampling import units_by_state

MOST_ROWS, TRIAL_UNITS = 50_000, 60_000


@dataclass(frozen=True, eq=False)
class Scenario:
    """The log's periods, under a quota and a demand that need not be the log's."""

    periods: Periods
    grid: Grid
    by_time: bool
    """Whether units or outcomes differ by the time in the period."""
    demand: float = 1.0
    mean_gap: float = 1.0

    @cached_property
    def traffic(self) -> list[Traffic]:
        return self.periods.traffic(self.demand)

    @cached_property
    def rows(self) -> Ints:
        """Those that plans are made on."""
        count = len(self.periods.sample)
        return np.arange(0, count, count // MOST_ROWS + 1)

    @cached_property
    def mixes(self) -> list[list[Ints]]:
        return self.periods.mixes(self.rows, self.by_time)

    @cached_property
    def units(self) -> tuple[Floats, Floats]:
        """The covariates of `rows`, and their states with none of the quota used."""
        periods, rows = self.periods, self.rows
        states = self.grid.states[periods.context[rows], periods.phase[rows], 0]
        return periods.sample.x[rows], self.grid.space.values[states]

    @cached_property
    def cell(self) -> tuple[Ints, Ints, Ints]:
        """For each state: its kind of period, its phase and its level."""
        return self.periods.kind_of_context[self.grid.context], self.grid.phase, self.grid.level


@dataclass(frozen=True, eq=False)
class QuotaTrial:
    """A rule's shares by state give the exact course of a period with Poisson arrivals."""

    scenario: Scenario
    rows: Ints
    states: Ints
    x: Floats
    s: Floats
    effects: Floats
    """Units by actions: the rewards, with control's the same for all."""

    @staticmethod
    def of(scenario: Scenario, rewards: Floats, met: Floats, seed: int) -> "QuotaTrial":
        """Each state's units are evenly spaced by their effect, which may have a long tail."""
        grid = scenario.grid
        effects = rewards - rewards[:, :1] + rewards[:, 0].mean()
        best, generator = effects[:, 1:].max(axis=1), np.random.default_rng(seed)
        counts, drawn, states = units_by_state(met, TRIAL_UNITS), [], []
        kind, phase, _ = scenario.cell
        for own_kind, own_phase in np.ndindex(len(scenario.mixes), len(scenario.mixes[0])):
            mix = scenario.mixes[own_kind][own_phase]
            own = np.flatnonzero((kind == own_kind) & (phase == own_phase))
            states.append(state := np.repeat(own, counts[own]))
            turn = np.arange(len(state)) - state.searchsorted(state)
            quantile = (turn + generator.random(len(state))) / counts[state]
            drawn.append(mix[best[mix].argsort(kind="stable")][(quantile * len(mix)).astype(int)])
        unit, state = np.concatenate(drawn), np.concatenate(states)
        x, s = scenario.units[0][unit], grid.space.values[state]
        return QuotaTrial(scenario, scenario.rows[unit], state, x, s, effects[unit])

    def run(self, action: Ints) -> LongRun:
        scenario, (cell, share) = self.scenario, self._cells
        shape, widths = (-1, *scenario.grid.states.shape[1:]), np.diff(scenario.grid.counts)
        treated = np.bincount(cell, share * (action > 0)).reshape(shape)
        met = np.ravel(
            [
                each.periods
                * visits(own[:, :-1] + each.others[:, None], each.arrivals, widths).mean(axis=0)
                for each, own in zip(scenario.traffic, treated, strict=True)
            ]
        )
        arrivals = met[cell] * share / met.sum()
        reward = arrivals @ self.effects[np.arange(len(action)), action] / scenario.mean_gap
        return LongRun(action, float(reward), arrivals, scenario.mean_gap)

    @cached_property
    def _cells(self) -> tuple[Ints, Floats]:
        """Each unit's kind, phase and level as one number, and its share of the arrivals there."""
        scenario, periods = self.scenario, self.scenario.periods
        shape = len(scenario.traffic), *scenario.grid.states.shape[1:]
        cell = np.ravel_multi_index(scenario.cell, shape)[self.states]
        seen = np.bincount(periods.context, minlength=len(periods.kind_of_context)) + 1e-9
        weight = seen[scenario.grid.context[self.states]] / np.bincount(self.states)[self.states]
        return cell, weight / np.bincount(cell, weight)[cell]


@dataclass(frozen=True, eq=False)
class Planner:
    scenario: Scenario
    constraints: Constraints

    @cached_property
    def bounds(self) -> Bounds:
        return Bounds(self.constraints.limits, self.scenario.periods.sample)

    def rewards(self, model: Model) -> Floats:
        """Of the scenario's units. Some of the quota is kept for those who must be treated."""
        rewards = model.predict(*self.scenario.units)
        size = np.sqrt(np.mean((rewards - rewards[:, :1])[:, 1:] ** 2))
        is_owed = ~self._allowed[:, :1] & (self.scenario.grid.space.joins >= 0)
        return rewards + WORTH_OF_A_HARD_RULE * size * is_owed

    def tariff(self, model: Model, seed: int) -> tuple[Tariff, Search[None] | None]:
        """What the limits charge, and the search that found it."""
        if not self.bounds.limits:
            return self.bounds.tariff(np.zeros(0)), None
        space, rewards = self.scenario.grid.space, self.rewards(model)
        trial = QuotaTrial.of(self.scenario, rewards, np.ones(len(space)), seed)
        gauge = Gauge.of(self.bounds, trial)
        allowed = allowed_by(self.constraints.restrictions, space, trial.x, trial.s)

        def answer(tariff: Tariff) -> tuple[None, LongRun]:
            prices = self._prices(rewards, tariff)[trial.states]
            net = trial.effects - tariff.on(gauge.tables) - prices
            return None, trial.run(np.where(allowed, net, -np.inf).argmax(axis=1))

        spread = float(np.sqrt(np.mean((rewards - rewards[:, :1])[:, 1:] ** 2)))
        search = Search(gauge, answer, spread or 1.0, MOST_PLANS_AN_AVERAGE)
        return search.run().tariff, search

    def rule(self, model: Model, tariff: Tariff) -> Rule:
        prices = self._prices(self.rewards(model), tariff)
        return Rule(
            model,
            self.scenario.grid.space,
            prices + tariff.by_action - tariff.by_action[0],
            costs=tariff.costs(self.bounds.terms),
            restrictions=self.constraints.restrictions,
        )

    def _prices(self, rewards: Floats, tariff: Tariff) -> Floats:
        """States by actions. Every treatment uses one of the quota, so all have the same."""
        scenario, grid = self.scenario, self.scenario.grid
        net = rewards - tariff.on(self._terms)
        net = np.where(self._allowed, net - net[:, :1], -np.inf)
        tables = []
        for traffic, mixes in zip(scenario.traffic, scenario.mixes, strict=True):
            gains = [Gains.of(net[mix]) for mix in (mixes if scenario.by_time else mixes[:1])]
            table = thresholds(gains * (len(mixes) // len(gains)), traffic, grid.counts)
            tables.append(np.pad(table, ((0, 0), (0, 1)), mode="edge"))
        return np.outer(np.array(tables)[scenario.cell], grid.space.joins >= 0)

    @cached_property
    def _terms(self) -> list[Floats]:
        return [term.predict(*self.scenario.units) for term in self.bounds.terms]

    @cached_property
    def _allowed(self) -> Bools:
        """A hard rule that reads the count is planned for only where it holds throughout."""
        grid, (x, first) = self.scenario.grid, self.scenario.units
        last = first.copy()
        last[:, grid.space.quota] = grid.counts[-2]
        early, late = (
            allowed_by(self.constraints.restrictions, grid.space, x, s) for s in (first, last)
        )
        return early | late
