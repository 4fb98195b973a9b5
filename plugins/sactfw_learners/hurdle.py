"""A fitted model of amounts that are mostly zero. Deciding with it needs no SciPy."""

from dataclasses import dataclass

from sactfw.plugin import Floats, Model


@dataclass(frozen=True, eq=False)
class Hurdle(Model):
    """The usual reward, plus the chance of any other times its mean excess."""

    kind, since_format = "hurdle", 2
    usual: Floats
    """For each action."""
    chance: Model
    excess: Model

    def predict(self, x: Floats, s: Floats) -> Floats:
        return self.usual + self.chance.predict(x, s) * self.excess.predict(x, s)

    def predict_grid(self, x: Floats, s: Floats) -> Floats:
        return self.usual + self.chance.predict_grid(x, s) * self.excess.predict_grid(x, s)
