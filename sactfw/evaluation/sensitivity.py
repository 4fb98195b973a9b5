"""How strong a hidden factor would have to be to erase a gain.

Chernozhukov, Cinelli, Newey, Sharma and Syrgkanis bound the bias of a weighted mean of outcomes:

    bias <= scale * sqrt(outcome share) * sqrt(decision share / (1 - decision share))

The first share is of the outcome's unexplained variance. The second is of the variance of the
importance weights that knowing the factor would give. A factor's strength is the one share that,
standing for both, gives the same bound.
"""

from collections.abc import Sequence

import numpy as np

from sactfw.constants.verdicts import SMALLEST_PROPENSITY
from sactfw.core.arrays import Floats, Ints
from sactfw.core.sample import Sample
from sactfw.core.scoring import Residuals
from sactfw.evaluation.results import Estimate, Factor, Sensitivity

MOST_ROWS, MOST_COVARIATES, MOST_LEVELS = 10_000, 30, 8
KNOTS = (0.02, 0.25, 0.5, 0.75, 0.98)

NOT_IN_QUESTION = Sensitivity(
    "The question of unmeasured confounding does not arise: the log gives the probability with "
    "which each decision was drawn.",
    applies=False,
)
ALL_KNOWN = Sensitivity(
    "The questions of overlap and unmeasured confounding do not arise, and no pilot is needed: the "
    "log gives each unit's outcome under every action.",
    applies=False,
)
NOT_ESTIMATED = Sensitivity(
    "Unmeasured confounding was not looked for, since no gain was estimated (intervals=false)."
)


def why_not_in_question(sample: Sample) -> Sensitivity | None:
    """`sample` has the log's own propensities or none."""
    if sample.contrasts is not None:
        return ALL_KNOWN
    return None if sample.propensity is None else NOT_IN_QUESTION


def sensitivity_of(
    data: Residuals, weights: Floats, gain: Estimate, names: Sequence[str]
) -> Sensitivity:
    """Finds the strength of a hidden factor that would erase the gain, beside a logged one's.

    `weights` multiply the residuals, in the part of the gain that rests on propensities.
    """
    sample = data.sample
    weights = weights * sample.free
    variance = float(np.mean(data.residual[np.isfinite(sample.reward)] ** 2))
    scale = float(np.sqrt(variance * len(sample) * (weights @ weights)))
    erases, unsettles = (_strength(max(bias, 0), scale) for bias in (gain.estimate, gain.low))
    strongest = _strongest(data, weights, variance, names)
    if gain.estimate <= 0:
        sentence = "There is no estimated gain for unmeasured confounding to erase."
    else:
        sentence = (
            "Unmeasured confounding would erase this gain if a hidden factor accounted for "
            f"{_percent(erases)} of what the log leaves unexplained in both decisions and outcomes"
        )
        sentence += (
            f"; on that scale the strongest logged covariate, '{strongest.name}', accounts for "
            f"{_percent(strongest.strength)}."
            if strongest
            else "."
        )
    return Sensitivity(sentence, True, erases, unsettles, scale, strongest)


def _strength(bias: float, scale: float) -> float:
    """Solves bias = scale * share / sqrt(1 - share)."""
    return float(2 / (1 + np.hypot(1, 2 * scale / bias))) if bias > 0 else 0.0


def _percent(share: float) -> str:
    return "under 0.1%" if share < 0.001 else f"{share:.{int(share < 0.095)}%}"


def _strongest(
    data: Residuals, weights: Floats, variance: float, names: Sequence[str]
) -> Factor | None:
    """Finds the covariate that adds most to the others, in additive copies of the two models."""
    rows = np.flatnonzero(data.sample.free & np.isfinite(data.sample.reward))
    rows = rows[:: len(rows) // MOST_ROWS + 1]
    sample, sizes = data.sample.take(rows), np.abs(weights[rows])
    if not names or not sizes.any() or not variance:
        return None
    assert sample.propensity is not None
    taken = sample.propensity[np.arange(len(sample)), sample.action].clip(SMALLEST_PROPENSITY)
    fitted = np.column_stack([sample.reward - data.residual[rows], np.log(taken)])
    chosen = sizes / sizes.max() * taken
    bases = {j: _basis(sample.x[:, j], sample.levels[j]) for j in range(len(names))}
    if len(bases) > MOST_COVARIATES:
        alone = {
            j: _unique_parts(sample, [basis], fitted)[0].std(axis=0) for j, basis in bases.items()
        }
        kept = sorted(alone, key=lambda j: (-alone[j].prod(), -alone[j][0]))[:MOST_COVARIATES]
        bases = {j: bases[j] for j in kept}
    state = [_basis(*column) for column in zip(sample.s.T, sample.space.levels, strict=True)]
    parts = _unique_parts(sample, [*bases.values(), *state], np.column_stack([fitted, chosen]))
    factors = []
    for j, part in zip(bases, parts, strict=False):
        of_outcome = min(float(np.mean(part[:, 0] ** 2)) / variance, 1.0)
        # No rule can go by a hidden factor, so the rule's own use of the covariate is taken out.
        long = np.maximum(chosen - part[:, 2], 0) / taken
        of_decision = _decision_share(long, part[:, 1], sample.action)
        strength = _strength(np.sqrt(of_outcome * of_decision / (1 - of_decision)), 1.0)
        factors.append(Factor(names[j], strength, of_outcome, of_decision))
    return max(factors, key=lambda one: (round(one.strength, 3), one.outcome_share))


def _decision_share(long: Floats, log_factor: Floats, action: Ints) -> float:
    """The part of the weights' mean square that is lost with a factor of the propensities.

    `long` are the weights with that factor. Those without it have the same total in each action.
    """
    short = long * np.exp(log_factor)
    short *= np.bincount(action, long)[action] / np.bincount(action, short).clip(1e-300)[action]
    return float(max(1 - short @ short / (long @ long), 0))


def _unique_parts(sample: Sample, bases: list[Floats], targets: Floats) -> Floats:
    """Bases by rows by targets: what a regression within each action loses without that basis."""
    design, owner = np.hstack(bases), np.repeat(range(len(bases)), [b.shape[1] for b in bases])
    parts = np.zeros((len(targets), len(bases) * targets.shape[1]))
    for action in np.unique(sample.action):
        rows = sample.action == action
        centred = design[rows]
        centred -= centred.mean(axis=0)
        inverse = np.linalg.inv(centred.T @ centred + 1e-3 * np.eye(len(owner)))
        coefficients = inverse @ (centred.T @ targets[rows])
        lost = [
            inverse[:, at] @ np.linalg.solve(inverse[np.ix_(at, at)], coefficients[at])
            for at in owner == np.arange(len(bases))[:, None]
        ]
        parts[rows] = centred @ np.hstack(lost)
    return parts.reshape(len(targets), len(bases), -1).swapaxes(0, 1)


def _basis(values: Floats, levels: int) -> Floats:
    """A category's commonest levels or a number's straight pieces, and whether it is missing."""
    missing = np.isnan(values)
    seen, columns = values[~missing], []
    if levels:
        common = np.argsort(-np.bincount(seen.astype(int)), kind="stable")[:MOST_LEVELS]
        columns = [values == level for level in common]
    elif len(seen):
        knots = np.unique(np.quantile(np.sort(seen), KNOTS))
        knots = knots if len(knots) > 1 else np.unique([seen.min(), seen.max()])
        pieces = zip(knots[:-1], np.diff(knots), strict=True)
        columns = [np.fmax((values - low) / width, 0).clip(max=1) for low, width in pieces]
    return np.array([*columns, missing], dtype=float).T
