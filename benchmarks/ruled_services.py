"""Services with an organisation's rules, each with the best rule known that obeys them.

Those rules know the true effects and work. `python -m benchmarks.best_rules` finds their knobs.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.plugin import State, Station, UnitSystem
from sactfw.simulation.units import events, judge
from sactfw_systems.icu import COST_A_DAY, WARD_COST, Icu
from sactfw_systems.one_station import Calls, Desk, OneStation
from sactfw_systems.several_queues import Clinic

# More units than the usual judge has, since a gap between groups is judged to half a point.
UNITS_LOG2 = 14


@dataclass
class Tickets(Desk):
    """The desk, with named columns and a contract."""

    told: bool = True

    def logged_columns(self, x: Floats) -> dict[str, Any]:
        tier = np.where(x[:, 4] > 1, "gold", "plain")
        return {"urgency": x[:, 0], "mood": x[:, 2], "hard": 1 * (x[:, 3] > 0.84), "tier": tier}


@dataclass
class Beds(OneStation):
    """Sixteen beds and no waiting room. The old stay longer, so a free rule admits few of them."""

    rate, station, sigma, dimensions = 8.0, Station(["k"], 16, 16), 0.7, 6

    def logged_columns(self, x: Floats) -> dict[str, Any]:
        return {
            "severity": x[:, 0],
            "age": np.round(65 + 12 * x[:, 1], 1),
            "lactate": x[:, 2],
            "sex": np.where(x[:, 3] > 0, "F", "M"),
            "ventilated": 1 * (x[:, 5] > 1.4),
            "band": np.where(x[:, 1] > 0.5, "older", "younger"),
        }

    def effect(self, x: Floats) -> Floats:
        return 1.3 + x[:, 0] / 2

    def mean_work(self, x: Floats) -> Floats:
        return 4 * np.exp(0.45 * x[:, 1] + 0.7 * (x[:, 5] > 1.4) - 0.2)

    def treats(self, x: Floats, k: Floats) -> Floats:
        return 0.15 + 0.55 * expit(0.7 * x[:, 0] - (k - 13) / 5)


@dataclass(frozen=True)
class Ruled:
    system: UnitSystem
    asked: str
    """The rules, in words for the table."""
    knobs: tuple[float, ...]
    """For each queue a price's level and rise and a charge for waiting. Then a flat charge, and a
    lift for each group but the first."""
    rules: Mapping[str, Any] = field(default_factory=dict)
    barred: Callable[[Floats], Bools] | None = None
    """The units that must not get `barred_action` while another has room."""
    barred_action: int = 0
    keys: Mapping[str, Any] = field(default_factory=dict)
    simplify: str | None = None
    survey: bool = False

    def export(self, rows: int, seed: int) -> pd.DataFrame:
        frame = self.system.simulate(rows * (1 + self.survey), seed=seed)
        if not self.survey:
            return frame
        rng = np.random.default_rng([seed, 2])
        cost = rng.normal(0.2 + 0.3 * frame["w"] * (1 + frame["hard"]), 0.1)
        rated = rng.random(len(frame)) < 0.2 + 0.1 * frame["w"] + 0.2 * expit(2 * frame["mood"])
        return frame.assign(cost=cost, rating=((frame.pop("y") + cost) / 2).where(rated))

    def run(self, choose: judge.Choose, arrivals: int) -> dict[str, float]:
        """The value, and all that a limit can bound."""
        x, history = judge.closed_loop(self.system, choose, arrivals, UNITS_LOG2)
        began, treated = history.began, history.action > 0
        joined = np.array([queue is not None for queue in self.system.routes.values()])
        joined = joined[history.action] & (np.arange(len(x)) >= judge.WARM_UP)
        wait = np.where(np.isnan(began), history.left, began) - history.arrived
        shares = pd.Series(treated).groupby(self._groups(x)).mean()
        return {
            "value": history.means(self.system, x)[judge.WARM_UP :].mean(),
            "share_treated": treated.mean(),
            "mean_wait": wait[joined].mean(),
            "share_abandoned": np.isnan(began[joined]).mean(),
            "cost": WARD_COST + COST_A_DAY * np.nan_to_num(history.left - began).mean(),
            "parity": np.ptp(shares),
        }

    @property
    def limits(self) -> dict[str, float]:
        parity = {"parity": self.rules["parity"]["gap"]} if "parity" in self.rules else {}
        return {**self.rules.get("at_most", {}), **parity}

    def known(self, knobs: Floats) -> judge.Choose:
        def choose(x: Floats, key: events.Key) -> Ints:
            return self._net(x, events.state_of(self.system, key), knobs).argmax(axis=1)

        return choose

    def _net(self, x: Floats, s: State, knobs: Floats) -> Floats:
        system, stations = self.system, self.system.stations()
        at_once = system.mean_outcomes(x, np.zeros(len(x)), np.zeros(len(x), dtype=bool))
        net, work = events.by_action(at_once, x), events.by_action(system.work(x), x)
        flat, *lifts = knobs[3 * len(stations) :]
        net[:, 1:] += (np.append(0, lifts)[self._groups(x)] - flat)[:, None]
        for action, station in enumerate(stations, 1):
            level, rise, charge = knobs[3 * action - 3 : 3 * action]
            busy = (s[station.queues[0]] + 1) / np.sum(station.servers)
            net[:, action] -= np.exp(min(level + rise * (busy - 1), 10)) * work[:, action]
            net[:, action] -= charge * max(busy - 1, 0)
            net[:, action] -= 1e12 * (s[station.queues[0]] == station.capacity)
        if self.barred:
            net[self.barred(x), self.barred_action] -= 1e9
        return net

    def _groups(self, x: Floats) -> Ints:
        if "parity" not in self.rules:
            return np.zeros(len(x), dtype=int)
        labels = self.system.logged_columns(x)[self.rules["parity"]["by"]]
        return np.unique(labels, return_inverse=True)[1]


def _is_gold(x: Floats) -> Bools:
    return x[:, 4] > 1


def _is_intubated(x: Floats) -> Bools:
    return x[:, 5] > 1.4


GOLD = {"always": {1: "tier = 'gold'"}}
RULED = {
    "protocol": Ruled(
        Icu(told=True),
        "none, but the log admitted all who were intubated",
        (0.73, 1.72, 12.47, 0.27),
        barred=_is_intubated,
    ),
    "contract": Ruled(Tickets(), "gold always", (-0.08, 0.21, 0.65, -0.4), GOLD, _is_gold),
    "bands": Ruled(
        Beds(),
        "5 points between age bands",
        (-0.79, 1.01, -0.1, -1.1, -1.04),
        {"parity": {"by": "band", "gap": 0.05}},
        keys={"groups": ["band", "sex"]},
    ),
    "promise": Ruled(
        Tickets(), "mean wait 0.1", (-0.18, 0.45, 1.16, -0.15), {"at_most": {"mean_wait": 0.1}}
    ),
    "survey": Ruled(
        Tickets(),
        "none; a cost, and a rating from a third",
        (-0.17, 0.36, 0.18, -0.33),
        keys={"outcome": {"rating": 2, "cost": -1}, "outcome_missing": "at_random"},
        survey=True,
    ),
    "card": Ruled(Beds(), "none; as a score card", (-1.14, 1.31, 0.14, 0.11), simplify="scorecard"),
    "hang_ups": Ruled(
        Calls(),
        "1% give up, and a kind that is never served",
        (-0.01, 2.41, 3.61, 0.05),
        {"at_most": {"share_abandoned": 0.01}, "never": {1: "x5 > 1 AND x6 < 0"}},
        lambda x: (x[:, 4] > 1) & (x[:, 5] < 0),
        barred_action=1,
    ),
    "budget": Ruled(
        Icu(told=True, costs=True),
        "a limit on cost, and 10 points between age groups",
        (1.18, 1.07, 20.88, -3.82, -4.68),
        {"at_most": {"cost": 8000}, "parity": {"by": "age_group", "gap": 0.1}},
        _is_intubated,
        keys={"outcome": {"days_at_home": 1, "cost": 0}, "ignore": []},
    ),
    "three_ways": Ruled(
        Clinic(),
        "55% treated, and a kind that never sees a doctor",
        (-0.02, 0.52, 0.46, 0.64, -0.06, 0.45, 0.74),
        {"at_most": {"share_treated": 0.55}, "never": {"doctor": "x6 > 1"}},
        lambda x: x[:, 5] > 1,
        barred_action=2,
    ),
    "signed_card": Ruled(
        Tickets(),
        "gold always and mean wait 0.25; as a score card",
        (0.2, 0.58, 1.4, -0.64),
        GOLD | {"at_most": {"mean_wait": 0.25}},
        _is_gold,
        simplify="scorecard",
    ),
}
