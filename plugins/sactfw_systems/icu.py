"""An intensive care unit whose export looks like a hospital's own."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from scipy.special import expit, ndtr

from sactfw.plugin import Bools, ByAction, Floats, State, Station, UnitSystem, require

if TYPE_CHECKING:
    import pandas as pd

BEDS, PLACES = 16, 28
DIAGNOSES = np.array(["sepsis", "pneumonia", "heart failure", "surgery"])
NAMES = {
    "arrived": "referred",
    "began": "admitted",
    "left": "discharged",
    "w": "sent_to",
    "y": "days_at_home",
}
WARD_COST, COST_A_DAY = 4000, 2500


@dataclass
class Icu(UnitSystem):
    """Sixteen beds and a waiting list, with named columns. Staff admit all who are intubated."""

    routes: ClassVar[Mapping] = {"ward": None, "ICU": "beds"}
    dimensions, time_unit = 6, "day"
    knobs = (0.86, 1.56, 1.53)
    """Of the best rule known. benchmarks/best_rules.py searches for them."""
    told: bool = False
    """Whether the log has starts, and its settings have the servers."""
    costs: bool = False
    """Whether the log also has each patient's cost."""

    def __post_init__(self) -> None:
        seed = self.mix_seed
        require(seed is None, "system.mix_seed", "left out, as these columns have names", seed)

    def logged_columns(self, x: Floats) -> dict[str, Any]:
        return {
            "age": _age(x).astype(int),
            "age_group": np.where(_age(x) >= 70, "70 or over", "under 70"),
            "sex": np.where(x[:, 3] > 0, "female", "male"),
            "diagnosis": _diagnosis(x),
            "severity": _severity(x).astype(int),
            "lactate": _lactate(x),
            "intubated": np.where(_is_intubated(x), "yes", "no"),
        }

    def simulate(
        self, n: int | None = None, horizon: float | None = None, seed: int = 0
    ) -> "pd.DataFrame":
        frame = UnitSystem.simulate(Icu(told=True), n, horizon, seed)
        if self.costs:
            days = ((frame["left"] - frame["began"]) / np.timedelta64(1, "D")).fillna(0)
            ward = WARD_COST * np.random.default_rng([seed, 1]).gamma(8, 1 / 8, len(frame))
            frame["cost"] = (ward + COST_A_DAY * days).round(-1).astype(int)
        for time in ("arrived", "began", "left"):
            frame[time] = frame[time].dt.round("s")
        return frame.drop(columns=[] if self.told else ["began"]).rename(columns=NAMES)

    def log_settings(self) -> dict[str, Any]:
        settings = super().log_settings()
        roles = settings.keys() & {"treatment", "outcome", "time", "start", "departure"}
        settings |= {role: NAMES[settings[role]] for role in roles}
        return settings | ({"ignore": ["cost"]} if self.costs else {})

    def stations(self) -> list[Station]:
        return [Station(["beds"], BEDS, PLACES)]

    def arrivals(self, hour: Floats) -> float:
        return 8.0

    def work(self, x: Floats) -> ByAction:
        return 0.0, _stay(x)

    def spread(self, count: int, rng: np.random.Generator) -> Floats:
        return rng.lognormal(-(0.6**2) / 2, 0.6, count)

    def mean_outcomes(self, x: Floats, wait: Floats, gave_up: Bools) -> ByAction:
        frailty = 0.2 * (_age(x) - 65) + 0.7 * (_severity(x) - 7) + np.log(_lactate(x) / 2)
        on_the_ward = 52 - frailty - 20 * _is_intubated(x)
        return on_the_ward, on_the_ward + _effect(x) - 3 * wait

    def outcomes(self, mean: Floats, rng: np.random.Generator) -> Floats:
        """Days at home, of the 90 after the referral."""
        share = np.clip(mean / 90, 0.01, 0.99)
        return rng.binomial(90, rng.beta(30 * share, 30 * (1 - share)))

    def logging(self, x: Floats, s: State) -> ByAction:
        urge = 0.2 * (_severity(x) - 7) - 0.3 * (s["beds"] - 13)
        admitted = np.where(_is_intubated(x), 1, 0.12 + 0.55 * expit(urge))
        return 1 - admitted, admitted

    def best(self, x: Floats, s: State) -> Bools:
        level, rise, charge = self.knobs
        price = np.exp(level + rise * (s["beds"] / BEDS - 1))
        return _effect(x) - charge * max(s["beds"] + 1 - BEDS, 0) / BEDS > price * _stay(x)


def _severity(x: Floats) -> Floats:
    return np.clip(np.rint(7 + 3 * x[:, 0]), 0, 20)


def _age(x: Floats) -> Floats:
    return np.clip(np.rint(65 + 13 * x[:, 1]), 18, 99)


def _lactate(x: Floats) -> Floats:
    return np.maximum(2 * np.exp(0.5 * x[:, 2]), 0.3).round(1)


def _diagnosis(x: Floats) -> np.ndarray:
    return DIAGNOSES[np.searchsorted([0.3, 0.55, 0.75], ndtr(x[:, 4]))]


def _is_intubated(x: Floats) -> Bools:
    return x[:, 5] > 1.4


def _effect(x: Floats) -> Floats:
    septic = _diagnosis(x) == "sepsis"
    return 7 + 1.2 * (_severity(x) - 7) + 3 * septic + 18 * _is_intubated(x)


def _stay(x: Floats) -> Floats:
    return 3.3 * np.exp(0.03 * (_age(x) - 65) + 0.6 * _is_intubated(x))
