"""Gain and coverage on services whose units differ in work, each rule judged by a long run."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import pandas as pd

import sactfw
from benchmarks.part import Job, Part, Result, Sizes
from benchmarks.showing import paragraphs, table_by
from benchmarks.summaries import covers, numbers

SYSTEMS = (
    *("ward", "desk", "calls", "hospital", "priority"),
    *("shifts", "deadline", "quick_first", "clinic", "fast_track"),
)
SOLVER_SYSTEMS, SOLVER_LOGS, ARRIVALS = ("desk", "ward"), 10, 10_000
CHOICES = (
    *({"solver": name} for name in ("policy_iteration", "rvi", "smooth")),
    {"engine": "chain"},
)


def service(system: str, rows: int, seed: int) -> Result:
    log = sactfw.simulate(system, n=rows, seed=seed)
    summary = sactfw.fit(log, system=system, seed=seed).summary
    exact, gain = summary["exact"], summary["gain"]["over_logged"]
    true = exact["value"] - exact["logged"]
    estimate, low, high = numbers(gain, "estimate", "low", "high")
    return {
        "true": true,
        "best": exact["optimal"] - exact["logged"],
        "error": estimate - true,
        "width": high - low,
        "covered": covers(gain, true),
        "reliable": gain["reliable"],
        "verdict": summary["verdict"]["kind"],
    }


def service_job(sizes: Sizes, system: str, seed: int) -> Job:
    return Job(service, {"system": system, "rows": sizes.rows(ARRIVALS), "seed": seed})


def jobs(sizes: Sizes) -> Iterator[Job]:
    for system, seed in product(sizes.some(SYSTEMS), sizes.seeds(100)):
        yield service_job(sizes, system, seed)


def row(system: str, own: pd.DataFrame) -> dict[str, object]:
    best = own["best"].iloc[0]
    return {
        "system": f"`{system}`",
        "logs": len(own),
        "best known gain": f"{best:.3f}",
        "true gain, median": f"{own['true'].median() / best:.0%}",
        "true gain, worst log": f"{own['true'].min() / best:.0%}",
        "gain covered": f"{own['covered'].mean():.0%}",
        "reliable": f"{own['reliable'].mean():.0%}",
        "half-width, median": f"{own['width'].median() / 2 / best:.0%}",
        "bias": f"{own['error'].mean() / best:+z.1%}",
    }


def gain_with(system: str, rows: int, seed: int, choice: dict[str, Any]) -> Result:
    """The true gain of the rule that is fitted with one component changed, and the best known."""
    log = sactfw.simulate(system, n=rows, seed=seed)
    exact = sactfw.fit(log, system=system, seed=seed, intervals=False, **choice).summary["exact"]
    return {"true": exact["value"] - exact["logged"], "best": exact["optimal"] - exact["logged"]}


def solver_jobs(sizes: Sizes) -> Iterator[Job]:
    cases = product(sizes.some(SOLVER_SYSTEMS), sizes.seeds(SOLVER_LOGS), CHOICES)
    for system, seed, choice in cases:
        arguments = {"system": system, "rows": sizes.rows(ARRIVALS), "seed": seed, "choice": choice}
        option = " ".join(f"{group}={name}" for group, name in choice.items())
        yield Job(gain_with, arguments, {"option": option})


def solver_table(runs: pd.DataFrame) -> str:
    def option_row(option: str, fits: pd.DataFrame) -> dict[str, str]:
        cells = {"fitted with": f"`{option}`"}
        for system, shares in (fits["true"] / fits["best"]).groupby(fits["system"], sort=False):
            cells[f"`{system}`, median"] = f"{shares.median():z.0%}"
            cells[f"`{system}`, worst log"] = f"{shares.min():z.0%}"
        return cells

    return paragraphs(
        "The table gives the rule's true gain as a share of the best known gain. Every row uses "
        f"the same {SOLVER_LOGS} logs of {ARRIVALS:,} arrivals from each system.",
        table_by(runs, "option", option_row),
    )


SOLVERS = Part(solver_jobs, {"solvers_on_services": solver_table})
SERVICES = Part(jobs, {"services": lambda runs: table_by(runs, "system", row)})
