"""What the fitted models expect of some policies, on the units of one held-out fold.

The expectation over covariates is taken on pairs of a row and a state, never on every row at
every state. A small first round covers all states; the second goes where the policies spend
their time and where units differ most.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sactfw.core.arrays import Floats, Ints
from sactfw.core.chain import Chain
from sactfw.core.sample import Sample
from sactfw.core.scoring import Cases, Decider
from sactfw.evaluation.scoring_data import ScoringData
from sactfw.evaluation.sites import gains_by_state

CASES_AT_ONCE = 50_000
FIRST_ROUND_PAIRS = 2_000
FIRST_ROUND_PER_STATE = (4, 50)
FEWEST_SECOND_ROUND_PAIRS = 10_000


@dataclass(frozen=True, eq=False)
class Projection:
    """One policy on one fold. The chain itself is let go, as its factors can be large."""

    average_reward: float
    gains: Floats
    """For each state, the average reward of its site."""
    values: Floats
    stationary: Floats
    mean_gap: float
    shares: Floats
    """States by actions: p(a | s)."""
    continuation: Floats
    """States by actions: A(s, a)."""
    rows: Ints
    probabilities: Floats
    """For each of `rows`, the policy's probability of each action in the state that the row met."""
    covariate_terms: Floats
    """For each of `rows`, its part in the mean over covariates. These add up to zero."""
    pairs: "Pairs"
    chances: Floats
    """The policy's probabilities on those pairs."""


@dataclass(frozen=True, eq=False)
class Pairs:
    rows: Ints
    states: Ints
    predictions: Floats
    probabilities: Sequence[Floats]
    """For each policy."""

    def __add__(self, other: "Pairs") -> "Pairs":
        return Pairs(
            np.concatenate([self.rows, other.rows]),
            np.concatenate([self.states, other.states]),
            np.concatenate([self.predictions, other.predictions]),
            [
                np.concatenate(both)
                for both in zip(self.probabilities, other.probabilities, strict=True)
            ],
        )


def project(data: ScoringData, fold: int, deciders: Sequence[Decider]) -> list[Projection]:
    """Solves each policy's chain under the fitted models, on the units of one fold.

    All policies meet the same pairs, so that their differences carry little noise.
    """
    sample, size = data.sample, len(data.sample.space)
    rows = np.flatnonzero(data.nuisances.outcomes.fold == fold)
    generator = np.random.default_rng([data.seed, fold])

    def play(per_state: Ints) -> Pairs:
        return _decide(data, fold, deciders, *draw_pairs(sample, rows, per_state, generator))

    pairs = play(np.full(size, np.clip(FIRST_ROUND_PAIRS // size, *FIRST_ROUND_PER_STATE)))
    need = np.mean(
        [_need(data, pairs, probabilities) for probabilities in pairs.probabilities], axis=0
    )
    pairs += play(np.rint(need * max(FEWEST_SECOND_ROUND_PAIRS, len(rows))).astype(int))
    met = _decide(data, fold, deciders, rows, sample.state[rows], data.nuisances.predictions[rows])
    both = zip(pairs.probabilities, met.probabilities, strict=True)
    return [projected(data, pairs, chances, rows, at_logged) for chances, at_logged in both]


def projected(
    data: ScoringData, pairs: Pairs, chances: Floats, rows: Ints, at_logged_states: Floats
) -> Projection:
    """Of a policy that was decided on the pairs, and on the fold's `rows` as they arrived."""
    chain, shares, continuation, advantage = _follow(data, pairs, chances)
    visits = (chain.stationary / np.bincount(pairs.states))[pairs.states]
    terms: np.ndarray = np.bincount(pairs.rows, visits * advantage, len(data.sample))
    return Projection(
        average_reward=chain.gain,
        gains=gains_by_state(chain, data.dynamics),
        values=chain.values,
        stationary=chain.stationary,
        mean_gap=float(chain.stationary @ chain.gaps),
        shares=shares,
        continuation=continuation,
        rows=rows,
        probabilities=at_logged_states,
        covariate_terms=terms[rows],
        pairs=pairs,
        chances=chances,
    )


def draw_pairs(
    sample: Sample, rows: Ints, per_state: Ints, generator: np.random.Generator
) -> tuple[Ints, Ints]:
    """Pairs each state with `per_state` of `rows`, using all rows about equally often.

    With a cycle, a state gets only rows of its own phase, where there are any.
    """
    space = sample.space
    phase = space.values[:, space.phase] if space.phase >= 0 else np.zeros(len(space))
    phase_of_row, drawn_rows, drawn_states = phase[sample.state[rows]], [], []
    for this_phase in np.unique(phase):
        pool = rows[phase_of_row == this_phase] if this_phase in phase_of_row else rows
        states = np.flatnonzero(phase == this_phase)
        drawn_states.append(np.repeat(states, np.minimum(per_state[states], len(pool))))
        drawn_rows.append(np.resize(generator.permutation(pool), len(drawn_states[-1])))
    return np.concatenate(drawn_rows), np.concatenate(drawn_states)


def _decide(
    data: ScoringData,
    fold: int,
    deciders: Sequence[Decider],
    rows: Ints,
    states: Ints,
    known: Floats | None = None,
) -> Pairs:
    sample, model = data.sample, data.nuisances.outcomes.models[fold]
    predictions = np.empty((len(rows), sample.n_actions))
    probabilities = [np.empty(predictions.shape) for _ in deciders]
    for start in range(0, len(rows), CASES_AT_ONCE):
        part = slice(start, start + CASES_AT_ONCE)
        x, s = sample.x[rows[part]], sample.space.values[states[part]]
        predictions[part] = model.predict(x, s) if known is None else known[part]
        for chosen, decide in zip(probabilities, deciders, strict=True):
            chosen[part] = decide(Cases(rows[part], x, s, model, predictions[part]))
    return Pairs(rows, states, predictions, probabilities)


def _follow(
    data: ScoringData, pairs: Pairs, probabilities: Floats
) -> tuple[Chain, Floats, Floats, Floats]:
    """The policy's chain, p(a | s) and A(s, a), and each pair's eta + A - V."""
    rewards = np.einsum("ia,ia->i", probabilities, pairs.predictions)
    shares = np.column_stack([_by_state(pairs, column) for column in probabilities.T])
    chain = data.dynamics.chain(shares, _by_state(pairs, rewards), data.anchor)
    continuation = data.dynamics.continuation(chain.values, chain.gain)
    ahead = np.einsum("ia,ia->i", probabilities, continuation[pairs.states])
    return chain, shares, continuation, rewards + ahead - chain.values[pairs.states]


def _need(data: ScoringData, pairs: Pairs, probabilities: Floats) -> Floats:
    """Each state's share of the second round: half for the value, half for the chain."""
    chain, _, _, advantage = _follow(data, pairs, probabilities)
    spread = np.sqrt(_by_state(pairs, advantage**2))
    for_value = chain.stationary * (spread + (chain.stationary @ spread or 1.0))
    for_chain = np.sqrt(chain.stationary)
    return (for_value / for_value.sum() + for_chain / for_chain.sum()) / 2


def _by_state(pairs: Pairs, values: Floats) -> Floats:
    return np.bincount(pairs.states, values) / np.bincount(pairs.states)
