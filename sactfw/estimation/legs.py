"""Sorts a log's stays into legs, and finds where each unit went next and how soon.

A unit whose last stay ended a time c before the log did may yet come back. With p the chance of an
edge and S(c) the share of its delays beyond c, the odds that it will are p S(c) against the chance
that a path ends there. Both come from Aalen and Johansen's estimate, and such a step is drawn.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from sactfw.constants.networks import FEWEST_STAYS_A_LEG, LATEST_RETURNS_SHARE
from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.models.paths import Legs
from sactfw.core.paths import Paths
from sactfw.core.sample import Sample
from sactfw.core.service import Stays
from sactfw.network.model import Steps
from sactfw.recovery.survival import kaplan_meier

DELAYS = 256
FIRST, LATER, AGAIN = range(3)


@dataclass(frozen=True, eq=False)
class LoggedPaths:
    """The stays of a sample's rows."""

    sample: Sample
    among_all: Ints
    """Each stay's position among the service's."""
    row: Ints
    paths: Paths
    stays: Stays

    @staticmethod
    def of(sample: Sample) -> "LoggedPaths":
        service = sample.service
        assert service and service.served and sample.case is not None
        row_of = np.full(len(service.time) + 1, -1)
        row_of[sample.case] = np.arange(len(sample))
        row = row_of[service.served.paths.case]
        kept = np.flatnonzero(row >= 0)
        taken = service.served.paths.take(kept), service.served.stays.take(kept)
        return LoggedPaths(sample, kept, row[kept], *taken)

    @property
    def leg(self) -> Ints:
        return self._kinds[1]

    @cached_property
    def legs(self) -> Legs:
        (action, station, stage), edges = self._kinds[0], self._edges[0]
        return Legs(self.sample.n_actions, action, station, stage == FIRST, *edges)

    @cached_property
    def pool(self) -> Ints:
        """By leg."""
        assert self.sample.service is not None
        pool = np.zeros(len(self.legs), dtype=int)
        for number, each in enumerate(self.sample.service.pools):
            pool[np.isin(self.legs.station, each.queues)] = number
        return pool

    @cached_property
    def kin(self) -> Ints:
        """By leg: a number that it shares with other actions' legs at its pool and stage.

        They learn their work together, as a chance difference would steer the rule in a busy pool.
        """
        action, _, stage = self._kinds[0]
        turn = pd.Series(action).groupby([self.pool, stage, action]).cumcount()
        return np.unique(np.c_[self.pool, stage, turn], axis=0, return_inverse=True)[1].ravel()

    def steps(self, chance: Floats | None, seed: int) -> Steps:
        """With the open ones drawn by each row's `chance` of each edge, or else by the average."""
        row, source, stay, _, elapsed = self._moves
        edge, draws = self._edges[1].copy(), np.random.default_rng(seed).random(len(row))
        shares, delays = self._incidence
        for at in np.unique(self.legs.source).tolist():
            options = np.arange(*self.legs.first_edge[at : at + 2])
            is_open = (source == at) & (edge < 0) & (elapsed < delays[options].max())
            if not len(rows := np.flatnonzero(is_open)):
                continue
            odds = shares[None, options] if chance is None else chance[row[rows]][:, options]
            ends = np.maximum(1 - odds.sum(axis=1), 1e-9)
            gone = [np.searchsorted(delays[e], elapsed[rows], side="right") for e in options]
            odds = np.cumsum(odds * (1 - np.array(gone).T / DELAYS), axis=1)
            drawn = (odds <= (draws[rows] * (odds[:, -1] + ends))[:, None]).sum(axis=1)
            edge[rows] = np.append(options, -1)[drawn]
        time = np.where(stay < 0, self._decided[row], self.paths.departure[stay])
        return Steps(row, source, edge, stay, time)

    @property
    def delays(self) -> Floats:
        """Edges by equally likely values."""
        return self._incidence[1]

    @property
    def is_followed(self) -> Bools:
        """By row: whether it came so early that the log shows nearly every such path whole."""
        service, span = self.sample.service, np.zeros(len(self.sample))
        assert service and service.served
        np.maximum.at(span, self.row, self.paths.departure - self._decided[self.row])
        watched = service.served.watched[service.run[self.sample.case]]
        return watched - self._decided >= np.quantile(span, 0.99)

    def share_drawn(self, steps: Steps) -> float:
        """Of the moves to a later stay."""
        later = (steps.edge >= 0) & ~self.legs.at_once[self.legs.target[steps.edge]]
        return float((self._edges[1][later] < 0).sum() / max(later.sum(), 1))

    @property
    def outlast_the_log(self) -> bool:
        """Whether so many come back late that more must come after the log's end."""
        shares, delays = self._incidence
        _, source, _, _, elapsed = self._moves
        moves = (
            shares * np.bincount(source)[self.legs.source] * ~self.legs.at_once[self.legs.target]
        )
        late = moves @ (delays > elapsed.max() / 2).mean(axis=1)
        return bool(late > max(LATEST_RETURNS_SHARE * moves.sum(), FEWEST_STAYS_A_LEG))

    @cached_property
    def _decided(self) -> Floats:
        """By row."""
        assert self.sample.service and self.sample.service.served
        return self.sample.service.served.decided[self.sample.case]

    @cached_property
    def _kinds(self) -> tuple[tuple[Ints, ...], Ints]:
        """Each leg's action, station and stage, and each stay's leg."""
        row, station, sample = self.row, self.paths.station, self.sample
        shape = (sample.n_actions, sample.space.values.shape[1], 3)
        at_once = (np.diff(row, prepend=-1) != 0) & (self.paths.arrival <= self._decided[row])
        earlier = pd.Series(~at_once).groupby(row * shape[1] + station).cumsum().to_numpy()
        code = np.ravel_multi_index(
            (sample.action[row], station, np.minimum(earlier, AGAIN)), shape
        )
        code -= (earlier >= AGAIN) & (np.bincount(code)[code] < FEWEST_STAYS_A_LEG)
        codes, leg = np.unique(code, return_inverse=True)
        return np.unravel_index(codes, shape), leg

    @cached_property
    def _moves(self) -> tuple[Ints, Ints, Ints, Ints, Floats]:
        """By step: its row, source and stay, the leg that came next or -1, and how long that took.

        If none came, that is how long the log went on.
        """
        sample, paths, row, leg = self.sample, self.paths, self.row, self.leg
        service, n_legs = sample.service, len(self._kinds[0][0])
        assert service and service.served
        watched = service.served.watched[service.run[sample.case]]
        first = np.full(len(sample), -1)
        first[row[::-1]] = np.arange(len(row))[::-1]
        following = np.where(np.diff(row, append=-1) == 0, np.arange(len(row)) + 1, -1)
        # An unfinished stay has yet to lead anywhere, unless the next is already there.
        left = np.flatnonzero(~self.stays.censored | (following >= 0))
        after = np.append(first, following[left])
        rows = np.append(np.arange(len(sample)), row[left])
        source = sample.n_actions + leg[left] + n_legs * self.stays.gave_up[left]
        since = np.append(self._decided, paths.departure[left])
        elapsed = np.where(after >= 0, paths.arrival[after], watched[rows]) - since
        return (
            rows,
            np.append(sample.action, source),
            np.append(np.full(len(sample), -1), left),
            np.where(after >= 0, leg[after], -1),
            np.where(after >= 0, elapsed.clip(0), elapsed),
        )

    @cached_property
    def _edges(self) -> tuple[tuple[Ints, Ints], Ints]:
        """Each edge's source and target, and each step's edge or -1. Rare edges come first."""
        _, source, _, target, _ = self._moves
        n_legs, edge = len(self._kinds[0][0]), np.full(len(source), -1)
        codes, which, counts = np.unique(
            (source * n_legs + target)[target >= 0], return_inverse=True, return_counts=True
        )
        order = np.lexsort((counts, codes // n_legs))
        edge[target >= 0] = np.argsort(order)[which]
        return np.divmod(codes[order], n_legs), edge

    @cached_property
    def _incidence(self) -> tuple[Floats, Floats]:
        """By edge: its chance, and its delays."""
        (_, source, _, _, elapsed), edge = self._moves, self._edges[1]
        shares, delays = np.zeros(len(self.legs.source)), np.zeros((len(self.legs.source), DELAYS))
        for at in np.unique(self.legs.source).tolist():
            steps = np.flatnonzero(source == at)
            steps = steps[np.lexsort((edge[steps] < 0, elapsed[steps]))]
            times, mass = kaplan_meier(elapsed[steps], edge[steps] >= 0)
            for option in range(*self.legs.first_edge[at : at + 2]):
                own = edge[steps] == option
                reached = np.cumsum(mass[own])
                shares[option], middles = reached[-1], (np.arange(DELAYS) + 0.5) / DELAYS
                delays[option] = times[own][np.searchsorted(reached, middles * reached[-1])]
        return shares, delays
