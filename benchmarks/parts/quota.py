"""Under a quota: the gain beside backward induction's, and how often intervals hold the truth."""

import warnings
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

import sactfw
from benchmarks.part import Job, Part, Result, Sizes
from benchmarks.parts.claims import share
from benchmarks.showing import table_by
from benchmarks.summaries import covers
from sactfw.simulation.quotas import judge

TEAMS: dict[str, dict[str, Any]] = {
    "A cut-off, and labels known later": {},
    "Random decisions, and one outcome": {"explore": 0.6, "labels": False},
    "Arrivals that rise ninefold through a shift": {"swing": 0.8},
    "Shifts with 40% to 160% of the usual arrivals": {"unevenness": 0.6},
    "The same, with random decisions": {"unevenness": 0.6, "explore": 0.6, "labels": False},
    "Three reviews a shift": {"size": 3},
    "150 reviews for 600 arrivals": {"size": 150, "arrivals": 600},
}
LARGER = 1.5


def _system(team: str, factor: float = 1.0) -> Any:
    size = sactfw.component("system", "reviews", **TEAMS[team]).size
    return sactfw.component("system", "reviews", **TEAMS[team] | {"size": round(factor * size)})


@cache
def _yardsticks(team: str) -> tuple[float, float, float]:
    """The values of today's practice, of the best flat cut-off on the true effect, and the best."""
    system = _system(team)
    flat = minimize_scalar(
        lambda log: -judge.value_of_cut_off(system, np.exp(log), "average"),
        bounds=(0, 5),
        options={"xatol": 0.02},
    )
    best = judge.value_of_best(system, "average")
    return judge.value_of_practice(system, "average"), -flat.fun, best


def under_a_quota(team: str, rows: int, seed: int) -> Result:
    system, larger, (logged, flat, best) = _system(team), _system(team, LARGER), _yardsticks(team)
    log = sactfw.simulate(system, n=rows, seed=seed)
    result, more = sactfw.fit(log, seed=seed), sactfw.what_if(log, budget=larger.size, seed=seed)
    with warnings.catch_warnings(action="ignore", category=sactfw.InputWarning):
        value = judge.value_of_policy(system, result.policy, "average")
        card = judge.value_of_policy(system, result.simplify("scorecard").policy, "average")
        worth = judge.value_of_policy(larger, more.policy, "average") - value
    gain = result.summary["gain"]["over_logged"]
    values = {"rule": value, "card": card, "flat": flat}
    return {name: (each - logged) / (best - logged) for name, each in values.items()} | {
        "reliable": gain["reliable"],
        "covered": covers(gain, value - logged),
        "worth_covered": covers(more.summary["what_if"]["gain"]["policy"], worth),
    }


def jobs(sizes: Sizes) -> Iterator[Job]:
    for seed in sizes.seeds(40):
        for team in sizes.some(list(TEAMS)):
            yield Job(
                under_a_quota, {"team": team, "rows": sizes.pick(20_000, 1_000), "seed": seed}
            )


def _row(team: str, own: pd.DataFrame) -> dict[str, str]:
    return {
        "Team": team,
        "Logs": f"{len(own)}",
        "The rule": f"{own['rule'].median():.0%}",
        "Its card": f"{own['card'].median():.0%}",
        "Best flat cut-off": f"{own['flat'].median():.0%}",
        "Reliable": share(own["reliable"]),
        "Gain covered": share(own["covered"]),
        "A larger quota's worth covered": share(own["worth_covered"]),
    }


QUOTA = Part(jobs, {"quota": lambda runs: table_by(runs, "team", _row)})
