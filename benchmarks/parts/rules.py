"""Hard rules, limits and cards: whether they hold, what is gained, and how long a limit takes."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

import sactfw
from benchmarks.part import Job, Part, Result, Sizes
from benchmarks.ruled_services import RULED, UNITS_LOG2, Ruled
from benchmarks.showing import cell, table, table_by
from benchmarks.summaries import covers
from benchmarks.timing import timed
from sactfw.simulation.units import events, judge

LOGS, ROWS, ARRIVALS, UNITS_TRIED = 50, 10_000, 300_000, 20_000
ON_THE_CHAIN, MOST_TREATED = "mm1", 0.3
TIMED = ("promise", "bands", "three_ways", ON_THE_CHAIN)


def under_rules(name: str, rows: int, seed: int, brief: bool = False) -> Result:
    ruled, arrivals = RULED[name], 2 * judge.WARM_UP if brief else ARRIVALS
    result = sactfw.fit(_log(ruled, rows, seed), seed=seed, rules=ruled.rules)
    result = result.simplify(ruled.simplify) if ruled.simplify else result
    run = ruled.run(judge.choices_of_policy(ruled.system, result.policy), arrivals)
    today, best = _today_and_best(name, arrivals)
    reached = {of: run[of] for of in ruled.limits}
    broken = _broken(ruled, result.policy, seed) if ruled.barred else None
    gains = {"true": run["value"] - today, "best": best - today}
    return _judged(result.summary, gains, reached, ruled.limits) | {"broken": broken}


def on_the_chain(name: str, rows: int, seed: int, brief: bool = False) -> Result:
    """The best rule is exact: the true problem's, with the charge that just meets the limit."""
    limits, truth = {"share_treated": MOST_TREATED}, sactfw.truth(name)
    result = sactfw.fit(
        sactfw.simulate(name, rows, seed=seed), seed=seed, rules={"at_most": limits}
    )
    run, today = sactfw.long_run(name, result.policy), truth.logging.value
    gains = {"true": run.value - today, "best": _best_on_the_chain(name) - today}
    reached = {"share_treated": float(run.stationary @ run.shares[:, 1])}
    return _judged(result.summary, gains, reached, limits) | {"broken": None}


def _log(ruled: Ruled, rows: int, seed: int) -> sactfw.Log:
    return sactfw.read_log(ruled.export(rows, seed), **ruled.system.log_settings() | {**ruled.keys})


def _judged(
    summary: dict[str, Any],
    gains: dict[str, float],
    reached: dict[str, float],
    limits: dict[str, float],
) -> Result:
    gain = summary["gain"]["over_logged"]
    told = {"parity" if e["by"] else e["of"]: e["reached"] for e in summary["rules"] if "by" in e}
    return gains | {
        "error": gain["estimate"] - gains["true"],
        "covered": covers(gain, gains["true"]),
        "reliable": gain["reliable"],
        "of_limit": max((reached[of] / limit for of, limit in limits.items()), default=None),
        "limit_covered": all(covers(told[of], reached[of]) for of in limits) if limits else None,
    }


@cache
def _today_and_best(name: str, arrivals: int) -> tuple[float, float]:
    ruled = RULED[name]
    today = ruled.run(judge.choices_of_practice(ruled.system, UNITS_LOG2), arrivals)
    return today["value"], ruled.run(ruled.known(np.array(ruled.knobs)), arrivals)["value"]


@cache
def _best_on_the_chain(name: str) -> float:
    truth, solver = sactfw.truth(name), sactfw.component("solver", "policy_iteration")

    def at(charge: float) -> Any:
        by_action = np.array([0, charge])
        problem = replace(truth.problem, rewards=truth.problem.rewards - by_action)
        return truth.with_prices(solver.solve(problem).prices + by_action)

    def excess(charge: float) -> float:
        return (rule := at(charge)).stationary @ rule.shares[:, 1] - MOST_TREATED

    return at(brentq(excess, 0, float(np.ptp(truth.problem.rewards)), xtol=1e-4)).value


def _broken(ruled: Ruled, policy: sactfw.Policy, seed: int) -> int:
    """Decisions against a hard rule, for fresh units wherever there is room. Half are drawn."""
    assert ruled.barred is not None
    system, rng = ruled.system, np.random.default_rng([seed, 3])
    x = rng.standard_normal((UNITS_TRIED, system.dimensions))
    room = [rng.integers(station.capacity or 1, size=len(x)) for station in system.stations()]
    frame = pd.DataFrame(
        {**system.logged_columns(x), **dict(zip(events.queues_of(system), room, strict=True))}
    )
    decided = policy.decide(frame, explore=0.5, seed=seed)
    return int((decided[ruled.barred(x)] == list(system.routes)[ruled.barred_action]).sum())


def jobs(sizes: Sizes) -> Iterator[Job]:
    for name, seed in product([*sizes.some(list(RULED)), ON_THE_CHAIN], sizes.seeds(LOGS)):
        arguments = {"name": name, "rows": sizes.rows(ROWS), "seed": seed, **sizes.brief}
        yield Job(under_rules if name in RULED else on_the_chain, arguments)


def row(name: str, own: pd.DataFrame) -> dict[str, object]:
    best, of_limit = own["best"].iloc[0], own["of_limit"].dropna().astype(float)
    asked = RULED[name].asked if name in RULED else f"{MOST_TREATED:.0%} treated, on the chain"
    return {
        "service": f"`{name}`",
        "rules": asked,
        "logs": len(own),
        "hard rules broken": cell(own["broken"].astype(float).sum(min_count=1), ".0f"),
        "limits met": cell((of_limit <= 1).mean(), ".0%"),
        "within a tenth": cell((of_limit <= 1.1).mean(), ".0%"),
        "level covered": cell(own["limit_covered"].astype(float).mean(), ".0%"),
        "true gain, median": f"{own['true'].median() / best:.0%}",
        "true gain, worst log": f"{own['true'].min() / best:.0%}",
        "gain covered": f"{own['covered'].mean():.0%}",
        "reliable": f"{own['reliable'].mean():.0%}",
    }


def time_of_limits(name: str, rows: int, brief: bool = False) -> Result:
    if name in RULED:
        log, rules = _log(RULED[name], rows, 0), RULED[name].rules
    else:
        log, rules = sactfw.simulate(name, rows), {"at_most": {"share_treated": MOST_TREATED}}
    without = {key: rule for key, rule in rules.items() if key not in ("at_most", "parity")}
    sactfw.fit(log)  # Imports and compiles.
    return {
        f"{kind}_{intervals}": timed(
            partial(sactfw.fit, log, rules=asked, intervals=intervals), 1 if brief else 5
        )[1]
        for kind, asked in {"free": without, "limited": rules}.items()
        for intervals in (True, False)
    }


def speed_jobs(sizes: Sizes) -> Iterator[Job]:
    for name in sizes.some(TIMED):
        yield Job(time_of_limits, {"name": name, "rows": sizes.rows(ROWS), **sizes.brief})


def speed_table(runs: pd.DataFrame) -> str:
    return table(
        {
            "service": f"`{run['name']}`",
            "seconds without the limit": f"{run['free_True']:.2f}",
            "times as long with it": f"{run['limited_True'] / run['free_True']:.1f}",
            "the same with `intervals=False`": f"{run['limited_False'] / run['free_False']:.1f}",
        }
        for run in runs.to_dict("records")
    )


RULES = Part(jobs, {"rules": lambda runs: table_by(runs, "name", row)})
SPEED = Part(speed_jobs, {"rules_speed": speed_table}, timed=True)
