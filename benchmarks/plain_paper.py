"""The paper's recipe for the emergency system, straight on EconML: the peer in `speed`.

It uses nothing of sactfw. Two folds of regenerative blocks, a forest, every evaluation row scored
at every state, the empirical kernel, a doubly robust baseline and relative value iteration.
"""

import numpy as np
import pandas as pd
from econml.dml import CausalForestDML
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import LogisticRegression

STATES = np.array([(k0, k1) for k0 in range(11) for k1 in range(4)])[:-1]
CHOICE = (STATES[:, 0] < 10) & (STATES[:, 1] < 3)


def thresholds(log: pd.DataFrame, jobs: int, trees: int) -> np.ndarray:
    x = log.filter(regex=r"^x\d+$").to_numpy()
    w, y, state = log["w"].to_numpy(), log["y"].to_numpy(), (4 * log["k0"] + log["k1"]).to_numpy()
    features, free = np.hstack([x, STATES[state]]), CHOICE[state]
    block = np.cumsum(state == 0)
    fold = np.random.default_rng(0).integers(2, size=block[-1] + 1)[block]
    effects, scores = np.zeros((len(STATES), len(y))), y.copy()
    for k in range(2):
        train, test = (fold != k) & free, fold == k
        forest = CausalForestDML(
            model_y=HistGradientBoostingRegressor(), model_t=LogisticRegression(),
            discrete_treatment=True, n_estimators=trees, n_jobs=jobs, random_state=k,
        ).fit(y[train], w[train], X=features[train])  # fmt: skip
        for s, values in enumerate(STATES):
            effects[s, test] = forest.effect(np.hstack([x[test], np.tile(values, (test.sum(), 1))]))
        rows, untreated = test & free, train & (w == 0)
        control = HistGradientBoostingRegressor().fit(features[untreated], y[untreated])
        probability = (
            LogisticRegression().fit(features[train], w[train]).predict_proba(features[rows])
        )
        expected, weight = control.predict(features[rows]), 1 / probability[:, 0].clip(0.05, 0.95)
        scores[rows] = expected + (w[rows] == 0) * weight * (y[rows] - expected)
    visits = np.bincount(state, minlength=len(STATES))
    baseline = np.bincount(state, scores, len(STATES)) / np.maximum(visits, 1)
    counts = np.full((2, len(STATES), len(STATES)), 1e-9)
    np.add.at(counts, (w[:-1], state[:-1], state[1:]), 1)
    counts[:, ~CHOICE] = counts[:, ~CHOICE].sum(axis=0)
    kernel, values = counts / counts.sum(axis=2, keepdims=True), np.zeros(len(STATES))
    for _ in range(2000):
        costs = (kernel[0] - kernel[1]) @ values
        surplus = np.maximum(effects - costs[:, None], 0).mean(axis=1) * CHOICE
        updated = baseline + kernel[0] @ values + surplus
        change, values = np.abs(updated - updated[0] - values).max(), updated - updated[0]
        if change < 1e-6:
            break
    return costs
