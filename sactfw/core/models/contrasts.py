"""A model of rewards whose differences between actions are partly another model's."""

from dataclasses import dataclass

from sactfw.core.arrays import Floats
from sactfw.core.model import Model


@dataclass(frozen=True, eq=False)
class WithContrasts(Model):
    """The mean over the actions is that of `rewards`, whatever the `share`."""

    kind, since_format = "with_contrasts", 3
    rewards: Model
    contrasts: Model
    share: float

    @property
    def effects_only(self) -> bool:
        return self.rewards.effects_only

    def predict(self, x: Floats, s: Floats) -> Floats:
        return self._mixed(self.rewards.predict(x, s), self.contrasts.predict(x, s))

    def predict_grid(self, x: Floats, s: Floats) -> Floats:
        return self._mixed(self.rewards.predict_grid(x, s), self.contrasts.predict_grid(x, s))

    def _mixed(self, rewards: Floats, contrasts: Floats) -> Floats:
        apart = contrasts - rewards
        return rewards + self.share * (apart - apart.mean(axis=-1, keepdims=True))
