"""A rule's value in a network: its replay's mean reward, corrected as in `influence`.

    value(rule) = mean of the log's rewards + v(rule) - v(log),

where v(log) is what the same models expect of the log's own rows, with the paths and waits that
they had. So the gain over today's practice rests on no model of that practice. Only in a changed
service is the practice replayed, there and as things are, and the difference added to the log.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from sactfw.constants.networks import (
    CONGESTION_ERROR_FACTOR,
    MOST_AT_A_GUESSED_PACE,
    MOST_MISREAD_SHARE,
    MOST_UNSEEN_AT_A_POOL,
)
from sactfw.constants.replay_values import FEWEST_WAITS_AS_LONG
from sactfw.constants.verdicts import MOST_UNCHECKED_SHARE
from sactfw.core.arrays import Floats, Ints, centred
from sactfw.core.constraints import OF_WAITING, SHARE_TREATED
from sactfw.core.sample import Sample
from sactfw.core.scoring import REWARD, Average, Decider, Overlap, Residuals, Score, StationUse
from sactfw.core.threads import in_parallel
from sactfw.estimation.propensity import outcome_shares
from sactfw.evaluation.by_network.influence import Influence
from sactfw.evaluation.by_replay.scorer import (
    MOST_ARRIVALS,
    SHORT,
    anchored,
    arrivals_to_replay,
    in_stretches,
    longer_waits,
)
from sactfw.evaluation.overlap import effective_count, overlap_of
from sactfw.evaluation.scoring_data import weighted_residuals
from sactfw.network.cells import Cells
from sactfw.network.mean_field import Network
from sactfw.network.model import FittedNetwork, Run
from sactfw.network.practice import Practice
from sactfw.network.replay import Replay
from sactfw.network.rules import replayable
from sactfw.network.trials import waiting_of
from sactfw.replay.scenario import Scenario

ARRIVALS_KEPT = 4000


@dataclass(frozen=True, eq=False)
class NetworkScorer:
    network: Network
    practice: Callable[[], Practice]
    sample: Sample
    """With its rewards as logged."""
    objective: str
    seed: int
    is_changed: bool

    @property
    def fitted(self) -> FittedNetwork:
        return self.network.fitted

    @cached_property
    def data(self) -> Residuals:
        grid, logged = self.network.scenario.space, self.fitted.paths.logged
        state = self._cells.states(logged.context, logged.lengths)
        after = np.where(self.sample.next_state >= 0, np.roll(state, -1), -1)
        sample = replace(self.sample, space=grid, state=state, next_state=after)
        at_once = self.fitted.outcomes.expected.by_row[..., 0]
        return in_stretches(sample, self.fitted.predicted, self.objective, self.seed, at_once)

    @cached_property
    def short(self) -> Replay:
        return Replay(self.fitted.paths, self.network.scenario, SHORT, self.seed + 2)

    def policies(self, by_fold: Sequence[Sequence[Decider]]) -> list[Score]:
        """`by_fold[k]` holds, for each policy, its version that never saw fold k."""

        def score(deciders: Sequence[Decider]) -> Score:
            rule = replayable(deciders, self.short)
            influence = Influence(self.fitted, rule.decisions, self._long, self.short)
            return self._replayed(influence, rule.misread(influence.run))

        # Side by side, a long log's replays would double the memory.
        each = in_parallel if len(self.sample) < MOST_ARRIVALS else map
        return list(map(self._anchored, each(score, zip(*by_fold, strict=True))))

    def logged(self) -> Score:
        if not self.is_changed:
            return self._anchored(self._of_the_log)
        today = Network(self.fitted, Scenario.as_logged(self.fitted.sample, as_network=True))
        after, before = self._of_practice, replace(self, network=today)._of_practice

        def average(asked: Average) -> Score:
            own = self._of_the_log
            assert own.average and after.average and before.average
            is_wait = asked.of in OF_WAITING
            return _moved(own.average(asked), after.average(asked), before.average(asked), is_wait)

        return self._anchored(replace(_moved(self._of_the_log, after, before), average=average))

    @cached_property
    def _cells(self) -> Cells:
        return Cells.on(self.network.scenario.space)

    @cached_property
    def _long(self) -> Replay:
        arrivals = arrivals_to_replay(self.sample, self.network.scenario.service)
        return Replay(self.fitted.paths, self.network.scenario, arrivals, self.seed + 1)

    @cached_property
    def _of_practice(self) -> Score:
        decisions = self.practice().decisions(self.short)
        return self._replayed(Influence(self.fitted, decisions, self._long, self.short, True))

    @cached_property
    def _of_the_log(self) -> Score:
        """For each arrival, and above the units' levels."""
        run, residual = self.fitted.paths.logged, self.data.residual
        shares = outcome_shares(self.sample) / len(run)
        congestion = self.fitted.earned(run) - self.fitted.at_once[run.row, run.action]
        overlap = Overlap(len(run), effective_count(shares))
        whole = Score(0.0, shares, shares, self._occupancy(run), overlap, stations=self._uses(run))

        def average(asked: Average) -> Score:
            top, bottom = self._tally(asked, run)
            count = max(bottom.sum(), 1.0)
            top = top + self.fitted.of_luck * bottom * (asked.of == REWARD)
            weights = shares * bottom * len(run) / count * (asked.of == REWARD)
            apart = top - top.sum() / count * bottom
            if asked.of == REWARD:
                apart += (CONGESTION_ERROR_FACTOR - 1) * congestion * bottom
            terms = centred(apart, run.context) / count
            value = float(top.sum() / count + weights @ residual)
            return replace(whole, value=value, terms=terms + weights * residual, weights=weights)

        return replace(average(Average(REWARD)), average=average)

    def _replayed(self, influence: Influence, misread: float = 0.0) -> Score:
        """For each arrival, and above the units' levels."""
        fitted, data, run = self.fitted, self.data, influence.run
        weights, residual = weighted_residuals(data, influence.weights, influence.decisions)
        assert fitted.sample.propensity is not None
        errors, occupancy = influence.on(fitted.earned), self._occupancy(run)
        overlap = overlap_of(
            data.sample, fitted.sample.propensity, occupancy, influence.decisions, weights
        )
        overlap = replace(overlap, in_thin_cells=0.0, beyond=self._beyond(run, misread))
        noise = np.average(data.noise, weights=np.abs(weights) + 1e-300)
        of_rows = weights * residual + influence.of_luck
        score = Score(
            float(fitted.earned(run).mean() + errors.correction + of_rows.sum()),
            errors.terms + of_rows,
            weights,
            occupancy,
            overlap,
            float(overlap.unchecked * np.sqrt(noise)),
            stations=self._uses(run, errors.by_work),
            met=self._met(run),
            model_variance=errors.of_pace,
        )
        return replace(score, average=partial(self._average, influence, score, residual))

    def _average(
        self, influence: Influence, score: Score, residual: Floats, asked: Average
    ) -> Score:
        top, bottom = (float(each.mean()) for each in self._tally(asked, influence.run))
        bottom = max(bottom, 1e-300)

        def linearised(run: Run) -> Floats:
            above, below = self._tally(asked, run)
            return (above - top / bottom * below) / bottom

        errors, is_reward = influence.on(linearised), asked.of == REWARD
        counted = (1 if asked.among is None else asked.among) * is_reward / bottom
        weights = score.weights * counted
        of_rows = weights * residual + influence.of_luck * counted
        return replace(
            score,
            value=float(top / bottom + errors.correction + of_rows.sum()),
            terms=errors.terms + of_rows,
            weights=weights,
            unseen_error=is_reward * score.unseen_error / np.sqrt(bottom),
            model_variance=errors.of_pace,
        )

    def _tally(self, asked: Average, run: Run) -> tuple[Floats, Floats]:
        """By arrival: the top and the bottom of the average."""
        bottom = np.ones(len(run))
        if asked.of in OF_WAITING:
            top, bottom = waiting_of(run, asked.of, self.fitted.paths.legs.station, asked.station)
        else:
            top = 1.0 * (run.action > 0) if asked.of == SHARE_TREATED else self.fitted.earned(run)
        inside = 1 if asked.among is None else asked.among[run.row]
        return top * inside, bottom * inside

    def _met(self, run: Run) -> tuple[Ints, Floats]:
        grid, some = self.network.scenario.space, slice(None, None, len(run) // ARRIVALS_KEPT + 1)
        states = grid.emptied.values[run.context[some]]
        states[:, grid.queues] = run.lengths[some]
        return run.row[some].copy(), states

    def _occupancy(self, run: Run) -> Floats:
        shape = self.network.scenario.space.feasible.shape
        cells = self._cells.states(run.context, run.lengths) * shape[1] + run.action
        return np.bincount(cells, None, shape[0] * shape[1]).reshape(shape) / len(run)

    def _uses(self, run: Run, by_work: Floats | None = None) -> dict[int, StationUse]:
        scenario, station = self.network.scenario, self.fitted.paths.legs.station[run.leg]
        pool_of = {q: at for at, pool in enumerate(scenario.service.pools) for q in pool.queues}
        count = scenario.space.values.shape[1]
        stays, work = (np.bincount(station, each, count) / len(run) for each in (None, run.work))
        return {
            queue: StationUse(
                float(lengths.mean()),
                float(np.mean(lengths >= scenario.space.capacity[queue])),
                float(stays[queue]),
                float(work[queue]),
                None if by_work is None else float(-by_work[pool_of[queue]] / 100),
            )
            for queue, lengths in zip(scenario.space.queues.tolist(), run.lengths.T, strict=True)
        }

    def _beyond(self, run: Run, misread: float) -> tuple[str, ...]:
        paths, clauses = self.fitted.paths, []
        logged, waits = (
            self.fitted.congestion.of(each, paths.pool)[0] for each in (paths.logged, run)
        )
        clauses += longer_waits(waits, np.sort(logged)[-FEWEST_WAITS_AS_LONG])
        longest = np.array([self.network.queues[number].longest for number in paths.pool.tolist()])
        unseen, pool = 1.0 * (run.found > longest[run.leg]), paths.pool[run.leg]
        logged_stays = np.bincount(paths.pool[paths.logged.leg], minlength=len(paths.paces))
        guessed = run.found >= np.array([pace.known_to for pace in paths.paces])[pool]
        stays = np.bincount(pool, None, len(logged_stays)).clip(1)
        by_pool, slowed = (
            np.bincount(pool, each, len(stays)) / stays for each in (unseen, guessed)
        )
        over = by_pool > MOST_UNSEEN_AT_A_POOL + FEWEST_WAITS_AS_LONG / logged_stays.clip(1)
        if not clauses and (share := np.mean(run.total(unseen) > 0)) > MOST_UNCHECKED_SHARE:
            clauses.append(
                f"{share:.0%} of arrivals would find a station fuller than the log shows"
            )
        if not clauses and over.any():
            clauses.append(
                f"{by_pool[over].max():.0%} of the stays at one station would find it fuller than "
                "the log shows"
            )
        if not clauses and slowed.max() > MOST_AT_A_GUESSED_PACE:
            clauses.append(
                f"{slowed.max():.0%} of the stays at a station that slows with its load would find "
                "it fuller than the log can show its pace for"
            )
        if misread > MOST_MISREAD_SHARE:
            clauses.append(
                "it reads the lengths of too many stations to be replayed, and "
                f"{misread:.0%} of its decisions would differ (any rule that reads two can be)"
            )
        return tuple(clauses)

    def _anchored(self, score: Score) -> Score:
        demand, predicted = self.network.scenario.demand, self.fitted.predicted
        score = anchored(score, self._of_the_log, self.sample, predicted, self.data, demand)
        stations = {
            queue: replace(
                use, worth_of_speed=use.worth_of_speed and use.worth_of_speed / score.mean_gap
            )
            for queue, use in score.stations.items()
        }
        return replace(score, stations=stations)


def _moved(log: Score, after: Score, before: Score, in_proportion: bool = False) -> Score:
    """The log's, changed as the replays are. A wait is `in_proportion`, so that it stays one."""
    of_log = of_replays = 1.0
    if in_proportion and before.value > 0:
        of_log, of_replays = after.value / before.value, log.value / before.value
    return replace(
        after,
        value=of_log * log.value + of_replays * (after.value - of_log * before.value),
        terms=of_log * log.terms + of_replays * (after.terms - of_log * before.terms),
        weights=log.weights + after.weights - before.weights,
    )
