"""A team that can review only so many payments in each shift."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, ndtr

from sactfw.plugin import Floats, QuotaSystem, require

CHANNELS, ODDS = np.array(["shop", "app", "web"]), np.array([-0.6, 0.0, 0.5])
MARGIN, CAUGHT, COST, CUT_OFF = 0.2, 0.85, 3.0, 0.16


@dataclass
class Reviews(QuotaSystem):
    """Twenty reviews a shift, for payments over a cut-off on a risk score. Labels come later."""

    dimensions, actions, outcome = 4, ("pass", "review"), "profit"
    explore: float = 0.0
    """The share of today's decisions that a coin makes. At 0 the log has no overlap."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require(0 <= self.explore <= 1, "system.explore", "from 0 to 1", self.explore)

    def logged_columns(self, x: Floats) -> dict[str, Any]:
        """The team's own estimate of the saving knows nothing of the channel."""
        return {
            "risk": _risk(x),
            "amount": _amount(x),
            "channel": CHANNELS[_channel(x)],
            "account_days": np.ceil(300 * np.exp(x[:, 3])).astype(int),
            "saving": (CAUGHT * _risk(x) * _amount(x) - COST).round(2),
        }

    def mean_outcomes(self, x: Floats) -> Floats:
        return _profits(_amount(x), _chance_of_fraud(x), CAUGHT)

    def outcomes(self, x: Floats, rng: np.random.Generator) -> Floats:
        is_fraud, is_caught = rng.random(len(x)) < _chance_of_fraud(x), rng.random(len(x)) < CAUGHT
        return _profits(_amount(x), is_fraud, is_caught).round(2)

    def logging(self, x: Floats) -> Floats:
        return (1 - self.explore) * (_risk(x) > CUT_OFF) + self.explore / 2


def _risk(x: Floats) -> Floats:
    return expit(1.1 * x[:, 0] - 2.4).round(3)


def _amount(x: Floats) -> Floats:
    return np.minimum(70 * np.exp(0.8 * x[:, 1]), 1000).round(2)


def _channel(x: Floats) -> np.ndarray:
    return np.searchsorted([0.3, 0.65], ndtr(x[:, 2]))


def _chance_of_fraud(x: Floats) -> Floats:
    return expit(1.1 * x[:, 0] - 2.4 + ODDS[_channel(x)])


def _profits(amount: Floats, fraud: np.ndarray, caught: np.ndarray | float) -> Floats:
    passed = amount * (MARGIN - fraud)
    return np.column_stack([passed, passed + amount * fraud * caught - COST])
