from dataclasses import dataclass

import numpy as np

from sactfw.plugin import Features, Floats, Model, Sample, Work


@dataclass(frozen=True)
class LogLinearModel(Model):
    kind = "example.log_linear"
    features: Features
    slopes: Floats
    scales: Floats
    """One for each action."""

    def predict(self, x: Floats, s: Floats) -> Floats:
        logarithm = self.features.apply(x, s) @ self.slopes
        return np.exp(logarithm.clip(-20, 20))[:, None] * self.scales


@dataclass
class LogLinear(Work):
    """Least squares on the logarithm of work, scaled up to each action's mean."""

    def fit(self, sample: Sample, work: Floats, seed: int) -> Model:
        features = Features.of(sample)
        design = features.apply(sample.x, sample.s)
        with_actions = np.hstack([design, np.eye(sample.n_actions)[sample.action]])
        slopes = np.linalg.lstsq(with_actions, np.log(work))[0][: design.shape[1]]
        left = work / LogLinearModel(features, slopes, np.ones(1)).predict(sample.x, sample.s)[:, 0]
        own = (left[sample.action == action] for action in range(sample.n_actions))
        scales = [(part if len(part) else left).mean() for part in own]
        return LogLinearModel(features, slopes, np.array(scales))
