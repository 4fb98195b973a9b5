"""What a team would build without sactfw: a cut-off on a predicted gain, or on predicted work.

They predict from the same log, with its text and subjects. Their cut-offs are tuned by replays that
know both models' answers and every length, which is more than the log shows.
"""

import numpy as np
import pandas as pd
from sklearn.compose import make_column_transformer
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.linear_model import Ridge
from sklearn.preprocessing import OneHotEncoder

from benchmarks.router import SLOTS, Router
from sactfw.core.arrays import Bools, Floats

FOLDS, PENALTIES = 5, (1, 3, 10, 30, 100, 300)
SHARES_TRIED = np.linspace(0.2, 1, 17)
TUNING_LAPS = 2


def team_routers(learning: Router, log: pd.DataFrame, later: Router) -> dict[str, Bools]:
    """By name: for each number of busy slots, which of the later questions it wants to send."""
    features = make_column_transformer(
        (TfidfVectorizer(ngram_range=(1, 2), min_df=2, sublinear_tf=True), "question"),
        (OneHotEncoder(handle_unknown="ignore"), ["subject"]),
        sparse_threshold=1,
    )
    known, new = features.fit_transform(log), features.transform(later.questions)
    large, fold = log["large"].to_numpy() > 0, np.arange(len(log)) % FOLDS

    def predicted(target: Floats, rows: Bools) -> Floats:
        """Out of fold for the log's questions, and then for the later ones."""

        def fitted(penalty: float, among: Bools) -> Ridge:
            return Ridge(penalty).fit(known[among], target[among])

        def held_out(penalty: float) -> Floats:
            values = np.empty(len(log))
            for k in range(FOLDS):
                values[fold == k] = fitted(penalty, rows & (fold != k)).predict(known[fold == k])
            return values

        tried = {penalty: held_out(penalty) for penalty in PENALTIES}
        best = min(tried, key=lambda penalty: np.mean((tried[penalty] - target)[rows] ** 2))
        return np.append(tried[best], fitted(best, rows).predict(new))

    def tuned(score: Floats) -> Bools:
        own, theirs = np.split(score, [len(log)])

        def value(cut: float) -> float:
            return learning.share_right(np.tile(own >= cut, (SLOTS, 1)), TUNING_LAPS)

        return np.tile(theirs >= max(np.quantile(own, 1 - SHARES_TRIED), key=value), (SLOTS, 1))

    right, seconds = log["right"].to_numpy(float), (log["answered"] - log["asked"]).to_numpy()
    return {
        "first_come": np.ones((SLOTS, len(later.questions)), dtype=bool),
        "threshold": tuned(predicted(right, large) - predicted(right, ~large)),
        "shortest": tuned(-predicted(np.log(np.where(large, seconds, 1)), large)),
    }
