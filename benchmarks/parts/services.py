"""Gain and coverage on services whose units differ in work, each rule judged by a long run."""

from collections.abc import Iterator
from itertools import product

import pandas as pd

import sactfw
from benchmarks.part import Job, Part, Result, Sizes
from benchmarks.showing import table_by
from benchmarks.summaries import covers, numbers

SYSTEMS = (
    *("ward", "desk", "calls", "hospital", "priority"),
    *("shifts", "deadline", "quick_first", "clinic", "fast_track"),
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
    return Job(service, {"system": system, "rows": sizes.rows(10_000), "seed": seed})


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
        "worst log": f"{own['true'].min() / best:.0%}",
        "gain covered": f"{own['covered'].mean():.0%}",
        "reliable": f"{own['reliable'].mean():.0%}",
        "half-width, median": f"{own['width'].median() / 2 / best:.0%}",
        "bias": f"{own['error'].mean() / best:+z.1%}",
    }


SERVICES = Part(jobs, {"services": lambda runs: table_by(runs, "system", row)})
