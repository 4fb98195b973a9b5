"""Derives numbers that a weighted sum can take from skewed covariates and from categories."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from sactfw.plugin import Floats, Sample
from sactfw_learners.constants import (
    FEWEST_ROWS_A_LEVEL,
    LEAVE_ONE_OUT_BELOW_ROWS,
    MOST_LEVELS_AS_INDICATORS,
    SMALLEST_NON_NORMALITY,
)
from sactfw_learners.single_index import NO_LEVEL, Derived, codes_of
from sactfw_learners.terms.fitting import Fitted

SHARES = np.linspace(0.01, 0.99, 33)
EM_STEPS = 30


def derive(sample: Sample, plain: Fitted) -> tuple[Derived, Sample]:
    """Derives numeric columns from the skewed covariates and the categories.

    Also gives the extended sample, in which a level's outcomes leave the row itself out.
    """
    numeric = np.flatnonzero(sample.levels == 0)
    bent = {j: straightened for j in numeric if (straightened := _straightening(sample.x[:, j]))}
    categories = np.flatnonzero(sample.levels)
    values, columns = [], []
    for column in categories.tolist():
        count = int(sample.levels[column])
        if count > MOST_LEVELS_AS_INDICATORS:
            of_levels, of_rows = _level_outcomes(sample, plain, column)
        else:
            of_levels = np.eye(count + 1)[:, int(count == 2) : count]
            of_rows = of_levels[codes_of(sample.x[:, column], count)]
        values.append(of_levels)
        columns.append(of_rows)
    origins, units = np.array(list(bent.values())).reshape(-1, 2).T
    replaced = np.flatnonzero(sample.levels > MOST_LEVELS_AS_INDICATORS)
    skewed = np.array(list(bent), dtype=int)
    derived = Derived(skewed, origins, units, categories, tuple(values), replaced)
    x = np.hstack([derived.extend(sample.x)[:, : len(sample.levels) + len(bent)], *columns])
    levels = np.append(sample.levels, np.zeros(x.shape[1] - len(sample.levels), dtype=int))
    return derived, replace(sample, x=x, levels=levels)


def _straightening(values: Floats) -> tuple[float, float] | None:
    """The origin and unit that make a crooked covariate most nearly normal."""
    known = np.sort(values[~np.isnan(values)])
    if not len(known):
        return None
    quantiles = known[(SHARES * len(known)).astype(int)]
    if (
        len(np.unique(quantiles)) < 6
        or (before := _crookedness(quantiles)) < SMALLEST_NON_NORMALITY
    ):
        return None
    # Rounded, so that no number saved is one row's value.
    digits = 2 - int(np.floor(np.log10(np.ptp(quantiles))))
    origins = np.array([0.0, *np.round([quantiles[0], np.median(quantiles)], digits)])
    units = 10.0 ** (2 - digits + np.arange(-4, 1, 0.25))
    after = _crookedness(np.arcsinh((quantiles - origins[:, None, None]) / units[:, None]))
    origin, unit = np.unravel_index(after.argmin(), after.shape)
    return (float(origins[origin]), float(units[unit])) if after.min() < before / 2 else None


def _crookedness(quantiles: Floats) -> Floats:
    normal, centred = ndtri(SHARES), quantiles - quantiles.mean(axis=-1, keepdims=True)
    squares = np.maximum((centred**2).sum(axis=-1), 1e-300)
    return 1 - (centred @ normal) ** 2 / squares / (normal @ normal)


def _level_outcomes(sample: Sample, plain: Fitted, column: int) -> tuple[Floats, Floats]:
    """Random effects: what each level adds to control's outcome, and to each action's effect.

    Gives them for the levels, and for the rows as the level's other rows alone estimate them.
    """
    count, actions, action = int(sample.levels[column]), sample.n_actions, sample.action
    target, weight = plain.working(sample)
    noise = max(float(np.mean(weight * (target - plain.linear(sample)) ** 2)), 1e-200)
    x, level = sample.x.copy(), codes_of(sample.x[:, column], count)
    x[:, column] = NO_LEVEL
    residual = target - plain.linear(replace(sample, x=x))
    has_value = (np.bincount(level)[level] >= FEWEST_ROWS_A_LEVEL) & (level < count)
    totals = np.maximum(np.bincount(action, weight, actions), 1e-300)
    residual = residual - (np.bincount(action, weight * residual, actions) / totals)[action]
    # In units of the noise, so that the steps below start from a fair guess.
    residual, weight = residual * np.sqrt(weight.mean() / noise), has_value * weight / weight.mean()
    precision, pull = (
        np.bincount(level * actions + action, part, (count + 1) * actions).reshape(-1, actions)
        for part in (weight, weight * residual)
    )
    seen, prior = precision.any(axis=1), 0.1 * (np.eye(actions) + 1)
    for _ in range(EM_STEPS):
        covariance = np.linalg.inv(np.linalg.inv(prior) + precision[:, None] * np.eye(actions))
        mean = np.einsum("lab,lb->la", covariance, pull)
        prior = (mean.T @ mean + covariance[seen].sum(axis=0)) / max(seen.sum(), 1)
        prior += 1e-6 * np.eye(actions)
    toward = covariance[level, action]
    leverage = weight * covariance[level, action, action]
    surprise = weight * (residual - mean[level, action]) / np.maximum(1 - leverage, 1e-6)
    surprise *= np.bincount(level)[level] < LEAVE_ONE_OUT_BELOW_ROWS
    contrasts = np.eye(actions) - np.outer(np.arange(actions) == 0, np.arange(actions) > 0)
    return mean @ contrasts, (mean[level] - toward * surprise[:, None]) @ contrasts
