"""A step in a weighted sum at which the noise changes too, as between mild and grave cases.

Two regimes, each with its own mean and noise, and a logistic gate between them are fitted by EM.
The noise tells each row's regime far better than the mean does, so the direction is precise.
"""

import numpy as np
from scipy.special import expit

from sactfw.plugin import Floats, Sample
from sactfw_learners.constants import (
    MOST_REGIME_LOG_ODDS,
    SMALLEST_GATE_NOISE_SPREAD,
    STEP_WIDTH_AN_ERROR,
    WIDEST_GATE,
)
from sactfw_learners.indices.inputs import Inputs
from sactfw_learners.indices.refinement import Index
from sactfw_learners.indices.sparsity import ridge_variances
from sactfw_learners.indices.starts import chance_bar

ROUNDS, GATE_STEPS = 8, 5
FIRST_WIDTH = 0.3


def find_gate(sample: Sample, inputs: Inputs, residual: Floats) -> Index | None:
    z = np.vstack([inputs.z, np.ones(len(sample))])
    loudness = np.log(residual**2 + 1e-4 * np.mean(residual**2) + 1e-300)
    direction = _oblique_slope(inputs.z, loudness - loudness.mean())
    if direction is None:
        return None
    direction = inputs.normalised(direction)
    gate = np.append(direction, -_best_split(direction @ inputs.z, loudness)) / FIRST_WIDTH
    prior = np.full(len(direction), 4 * (gate @ gate) / len(direction))
    cells = _cells(sample)
    regimes = [Regime(sample.reward, np.vstack([cells, inputs.z]), cells) for _ in range(2)]
    above = expit(gate @ z)
    for done in range(ROUNDS):
        evidence = regimes[0].refit(above) - regimes[1].refit(1 - above)
        evidence = evidence.clip(-MOST_REGIME_LOG_ODDS, MOST_REGIME_LOG_ODDS)
        for _ in range(GATE_STEPS):
            gate, prior, freedom = _gate_step(gate, prior, z, evidence, inputs)
        above, width = expit(gate @ z + evidence), 1 / float((gate @ z).std())
        if done >= ROUNDS // 2 - 1 and width > 2 * WIDEST_GATE:
            return None
    return (
        Index(gate[:-1] * width, prior * width**2, freedom, True) if width < WIDEST_GATE else None
    )


def _oblique_slope(z: Floats, loudness: Floats) -> Floats | None:
    """Regresses `loudness` on the inputs. Gives the slopes if steep and not due to one input."""
    gram, overlap = z @ z.T, z @ loudness
    slope = np.linalg.solve(gram + 1e-3 * len(loudness) * np.eye(len(z)), overlap)
    explained = float(slope @ overlap)
    beyond = explained - (overlap**2 / np.diag(gram)).max()
    noise = (loudness @ loudness - explained) / len(loudness)
    steep = explained > SMALLEST_GATE_NOISE_SPREAD**2 * len(loudness)
    return slope if steep and beyond > noise * chance_bar(len(z)) else None


def _best_split(index: Floats, loudness: Floats) -> float:
    order, count = np.argsort(index), len(index)
    below = np.arange(1, count)
    gain = np.cumsum(loudness[order] - loudness.mean())[:-1] ** 2 / (below * (count - below))
    return float(index[order][gain.argmax()])


def _cells(sample: Sample) -> Floats:
    """For each action, a quadratic in each count of the state."""
    counts = sample.s[:, sample.space.levels == 0].T
    counts = (counts - counts.mean(axis=1, keepdims=True)) / (counts.std(axis=1)[:, None] + 1e-9)
    powers = np.vstack([np.ones(len(sample)), counts, counts**2])
    return (np.eye(sample.n_actions)[:, None, sample.action] * powers).reshape(-1, len(sample))


class Regime:
    """A normal regression whose log-variance is linear too."""

    def __init__(self, reward: Floats, of_mean: Floats, of_noise: Floats) -> None:
        self.reward = (reward - reward.mean()) / reward.std()
        self.of_mean, self.of_noise = of_mean, of_noise
        self.log_variance: Floats | None = None

    def refit(self, share: Floats) -> Floats:
        """Each row's log-density, after one step on the rows with these shares in the regime."""
        known = self.log_variance
        weight = share if known is None else share * np.exp(-known)
        squares = (self.reward - _regressed(self.of_mean, self.reward, weight)) ** 2 + 1e-10
        if known is None:
            known = _regressed(self.of_noise, np.log(squares), share) + 1.27
        for _ in range(2):
            working = known + np.minimum(squares * np.exp(-known) - 1, 10)
            known = _regressed(self.of_noise, working, share).clip(-25, 10)
        self.log_variance = known
        return -(known + squares * np.exp(-known)) / 2


def _regressed(design: Floats, target: Floats, weight: Floats) -> Floats:
    weighted = design * weight
    gram = weighted @ design.T
    return (
        np.linalg.solve(gram + np.diag(1e-6 * np.diag(gram) + 1e-200), weighted @ target) @ design
    )


def _gate_step(
    gate: Floats, prior: Floats, z: Floats, evidence: Floats, inputs: Inputs
) -> tuple[Floats, Floats, float]:
    """Takes one Newton step on the gate, and flattens it as far as its position is uncertain."""
    odds = gate @ z
    near = np.abs(odds) < 3 * MOST_REGIME_LOG_ODDS
    z, odds, before = z[:, near], odds[near], expit(odds[near])
    penalty = np.append(1 / prior, 1e-9)
    covariance = np.linalg.inv((z * before * (1 - before)) @ z.T + np.diag(penalty))
    moved = gate + covariance @ (z @ (expit(odds + evidence[near]) - before) - penalty * gate)
    variance = np.maximum(np.diag(covariance)[:-1], 1e-30)
    doubt = float(np.sqrt(np.median((z * (covariance @ z)).sum(axis=0)))) if near.any() else 1.0
    freedom = float((1 - variance / prior).sum())
    prior = ridge_variances(moved[:-1], variance, prior, inputs.group)
    return moved / max(STEP_WIDTH_AN_ERROR * doubt, 1), prior, freedom
