from dataclasses import dataclass

import numpy as np

from sactfw.plugin import Features, Floats, Learner, Model, Sample, require


@dataclass(frozen=True)
class Linear(Model):
    kind = "sactfw_example.linear"
    features: Features
    coefficients: Floats

    def predict(self, x: Floats, s: Floats) -> Floats:
        return design(self.features, x, s) @ self.coefficients


@dataclass
class Ridge(Learner):
    """A penalised linear regression for each action, whose coefficients can be read."""

    penalty: float = 1.0
    """How strongly coefficients are pulled toward zero."""

    def __post_init__(self) -> None:
        require(self.penalty > 0, "learner.penalty", "positive", self.penalty)

    def fit(self, sample: Sample, seed: int) -> Model:
        features = Features.of(sample)
        columns = design(features, sample.x, sample.s)
        penalty = self.penalty * np.eye(columns.shape[1])
        coefficients = []
        for action in range(sample.n_actions):
            rows, reward = columns[sample.action == action], sample.reward[sample.action == action]
            coefficients.append(np.linalg.solve(rows.T @ rows + penalty, rows.T @ reward))
        return Linear(features, np.column_stack(coefficients))


def design(features: Features, x: Floats, s: Floats) -> Floats:
    return np.column_stack([np.ones(len(x)), features.apply(x, s)])
