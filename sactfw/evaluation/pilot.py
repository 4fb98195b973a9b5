"""How long a pilot must run to settle a gain, and what its random decisions cost.

The pilot follows today's practice, and draws a share of the decisions evenly among the feasible
actions. The policy is then compared with that practice on the drawn decisions where they differ.
"""

from math import ceil, floor, log10

import numpy as np

from sactfw.constants.verdicts import (
    FEWEST_OUTCOMES_TO_SIZE_A_PILOT,
    FEWEST_PILOT_CHANGES,
    MOST_PILOT_ARRIVALS,
    MOST_PILOT_DYNAMICS_RATIO,
    PILOT_EXPLORE_SHARES,
    PILOT_POWER_ERRORS,
    USUAL_GAIN_IN_SPREADS,
)
from sactfw.core.arrays import Floats, Ints
from sactfw.core.fence import fenced
from sactfw.core.rule import Rule
from sactfw.core.scoring import Residuals
from sactfw.evaluation.results import Estimate, Pilot

MOST_ROWS = 2000


def pilots_for(
    data: Residuals, rule: Rule, predictions: Floats, gain: Estimate, weights: Floats
) -> tuple[Pilot, ...]:
    """Sizes and costs a pilot for each of a few shares of random decisions.

    `weights` are those of the residuals in the gain.
    """
    whole = data.sample
    rows = np.arange(0, len(whole), len(whole) // MOST_ROWS + 1)
    sample, practice = whole.take(rows), np.eye(whole.n_actions)[whole.action[rows]]
    weighed, gap = rule.weigh(sample.x, sample.s), _mean_gap(data)
    feasible = weighed.allowed
    choices = feasible.sum(axis=1)
    differs = (1 - (weighed.probabilities * practice).sum(axis=1)) * sample.free

    per_arrival = gap if data.objective == "rate" and gap else 1.0
    outcomes = fenced(whole.reward[np.isfinite(whole.reward)])
    spread, widest = float(outcomes.std()), float(np.ptp(outcomes))
    target = _gain_to_detect(gain, len(outcomes), spread / per_arrival)
    noise = data.noise[rows].clip(max=widest**2) / np.isfinite(whole.reward).mean()
    of_dynamics = max(gain.standard_error**2 - weights**2 @ data.noise, 0.0) * len(whole)
    of_dynamics = min(of_dynamics, MOST_PILOT_DYNAMICS_RATIO * (spread / per_arrival) ** 2)

    # A changed decision gives up the unit's effect, and is credited with the state's threshold.
    drawn, effects = feasible / choices[:, None], predictions[rows]
    net = effects - rule.prices_at(sample.s)
    expected = max(float(((practice - drawn) * np.where(feasible, net, 0)).sum(axis=1).mean()), 0)
    apart = np.abs(effects - (effects * practice).sum(axis=1, keepdims=True))
    changes = float(np.mean(1 - 1 / choices))
    possible = changes * _largest_mean_effect(outcomes, whole.action[np.isfinite(whole.reward)])
    most = min(max(float((drawn * apart).sum(axis=1).mean()), expected), possible)
    expected = min(expected, possible)

    def pilot(explore: float) -> Pilot:
        inverse_chances = choices / explore + 1 / (1 - explore + explore / choices)
        variance = np.mean(noise * differs * inverse_chances) / per_arrival**2 + of_dynamics
        needed = PILOT_POWER_ERRORS**2 * variance / target**2 if target > 0 else 0.0
        fewest = FEWEST_PILOT_CHANGES / explore / max(changes, 0.01)
        arrivals = _rounded_up(min(max(needed, fewest), MOST_PILOT_ARRIVALS))
        detects = target * float(np.sqrt(max(needed / arrivals, 1)))
        random = arrivals * explore
        duration = arrivals * gap if gap else None
        return Pilot(
            explore, arrivals, duration, round(random * changes), random * expected, random * most,
            detects,
        )  # fmt: skip

    return tuple(map(pilot, PILOT_EXPLORE_SHARES))


def _gain_to_detect(gain: Estimate, outcomes: int, spread: float) -> float:
    """The estimate, but a large one only as far as the log bears it out."""
    claimed = max(abs(gain.estimate), (gain.high - gain.low) / 2)
    borne_out = 2 * max(gain.low, -gain.high) if outcomes >= FEWEST_OUTCOMES_TO_SIZE_A_PILOT else 0
    return min(claimed, max(min(borne_out, spread), USUAL_GAIN_IN_SPREADS * spread))


def _largest_mean_effect(outcomes: Floats, action: Ints) -> float:
    """Whatever the models say, E|Y(a) - Y(b)| is at most E|Y(a) - c| + E|Y(b) - c|."""
    distances = np.bincount(action, np.abs(outcomes - np.median(outcomes)))
    return float(np.sort(distances / np.bincount(action).clip(1))[-2:].sum())


def _mean_gap(data: Residuals) -> float | None:
    return None if data.sample.gap is None else float(np.nanmean(data.sample.gap))


def _rounded_up(count: float) -> int:
    step = 10 ** (floor(log10(count)) - 1)
    return ceil(count / step) * step
