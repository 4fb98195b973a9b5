"""Least-squares subset selection by adding, dropping and swapping, on a Gram matrix."""

import numpy as np

from sactfw.plugin import Floats

MOST_MOVES = 16
RIDGE = 1e-9
COLLINEAR = 1e-6


def stepwise(
    gram: Floats, moments: Floats, total: float, rows: int, costs: Floats, chosen: list[int]
) -> tuple[list[int], Floats]:
    """Lower the residual sum of squares plus the chosen columns' costs, in noise variances.

    `total` is the target's sum of squares. A column of cost zero is never dropped. Returns the
    columns and their coefficients.
    """
    scale = np.sqrt(np.maximum(np.diag(gram), 1e-300))
    gram, moments, chosen = gram / np.outer(scale, scale), moments / scale, list(chosen)
    for move in range(MOST_MOVES + 1):
        inverse = np.linalg.inv(gram[np.ix_(chosen, chosen)] + RIDGE * np.eye(len(chosen)))
        beta, loadings = inverse @ moments[chosen], inverse @ gram[chosen]
        if move == MOST_MOVES:
            break
        noise = max(total - float(beta @ moments[chosen]), 1e-7 * total) / max(
            rows - len(chosen), 1
        )
        overlap = moments - beta @ gram[chosen]
        fresh = np.diag(gram) - (loadings * gram[chosen]).sum(axis=0)
        precision = np.diag(inverse)
        add = _gain(overlap, fresh) / noise - costs
        drop = np.where(costs[chosen] > 0, costs[chosen] - beta**2 / precision / noise, -np.inf)
        freed = loadings / precision[:, None]
        swap = _gain(overlap + beta[:, None] * freed, fresh + loadings * freed)
        swap = swap / noise - costs + drop[:, None]
        add[chosen], swap[:, chosen] = -np.inf, -np.inf
        if max(add.max(), drop.max(), swap.max()) < 0.1:
            break
        if drop.max() >= 0.1:
            del chosen[drop.argmax()]
        elif swap.max() > add.max():
            leaving, entering = divmod(int(swap.argmax()), len(costs))
            chosen[leaving] = entering
        else:
            chosen.append(int(add.argmax()))
    return chosen, beta / scale[chosen]


def _gain(overlap: Floats, fresh: Floats) -> Floats:
    return np.where(fresh > COLLINEAR, overlap**2 / np.maximum(fresh, COLLINEAR), 0.0)
