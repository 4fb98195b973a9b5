"""Gain and coverage on services whose units make several stays, or whose pace follows the load."""

from collections.abc import Iterator
from itertools import product

import pandas as pd

import sactfw
from benchmarks.part import Job, Part, Result, Sizes
from benchmarks.parts.services import ARRIVALS, row, service_job
from benchmarks.showing import paragraphs, table_by

NETWORKS = (
    *("escalation", "stepdown", "chat", "hurry"),
    *("pools", "specialists", "readmission", "callbacks", "batching"),
)
REFUSED = "blocking"
LOGS, REFUSED_LOGS = 50, 10


def refusal(system: str, rows: int, seed: int) -> Result:
    summary = sactfw.fit(sactfw.simulate(system, n=rows, seed=seed), seed=seed).summary
    backtest = next(check for check in summary["diagnostics"] if check["name"] == "backtest")
    return {
        "named": backtest["status"] == "warning" and "blocking" in backtest["finding"],
        "reliable": summary["gain"]["over_logged"]["reliable"],
    }


def jobs(sizes: Sizes) -> Iterator[Job]:
    for system, seed in product(sizes.some(NETWORKS), sizes.seeds(LOGS)):
        yield service_job(sizes, system, seed)
    for seed in sizes.seeds(REFUSED_LOGS):
        yield Job(refusal, {"system": REFUSED, "rows": sizes.rows(ARRIVALS), "seed": seed})


def gains(runs: pd.DataFrame) -> str:
    refused = runs[runs["system"] == REFUSED]
    named, reliable = refused[["named", "reliable"]].astype(bool).sum()
    return paragraphs(
        table_by(runs.drop(refused.index), "system", row),
        f"On `{REFUSED}`, the backtest fails and names blocking in {named} of "
        f"{len(refused)} logs, and the gain is marked reliable in {reliable}.",
    )


GAINS = Part(jobs, {"networks": gains})
