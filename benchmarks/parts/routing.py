"""Routing between two language models, judged on the real answers to held-out questions."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import sactfw
from benchmarks.part import Job, Part, Result, Sizes
from benchmarks.router import SLOTS, Router
from benchmarks.showing import paragraphs, table
from benchmarks.summaries import numbers
from benchmarks.team_routers import team_routers
from sactfw.core.arrays import Bools

SPLITS, LAPS, RESAMPLES, INTERVAL_ERRORS = 10, 6, 30, 1.96
_BOTH = {"potential_outcomes": ["small_right", "large_right"]}
FITS: dict[str, dict[str, Any]] = {
    "subject": {},
    "text": {"text": "question"},
    "text_alone": {"text": "question", "covariates": []},
    "both": {"text": "question", **_BOTH},
}
TITLES = {
    "first_come": "first come, first served",
    "threshold": "a tuned threshold on the predicted gain",
    "shortest": "shortest predicted work first",
    "subject": "sactfw, from the subject",
    "text_alone": "sactfw, from the text without the subject",
    "text": "**sactfw, from the subject and the text**",
    "both": "the same, with both models' answers known",
}


def split_gains(routing: str, seed: int, brief: bool = False) -> Result:
    learning, later = Router.of(routing, 1500 if brief else None).split(seed)
    log, today, laps = learning.log(seed), later.todays_practice(seed), 1 if brief else LAPS
    before = later.share_right(today, laps)
    result: Result = {"today": before}
    for name, wanted in team_routers(learning, log, later).items():
        result[name] = later.share_right(wanted, laps) - before
    for name, keys in FITS.items():
        fitted = sactfw.fit(_read(log, keys), seed=seed)
        asked = later.questions[["question", "subject"]]
        wanted = np.array([fitted.policy.decide(asked.assign(busy=k)) > 0 for k in range(SLOTS)])
        gain = fitted.summary["gain"]["over_logged"]
        result |= {
            name: later.share_right(wanted, laps) - before,
            f"{name}_told": numbers(gain, "estimate", "low", "high"),
            f"{name}_reliable": gain["reliable"],
            f"{name}_noise": _noise(later, wanted, today, 2 if brief else RESAMPLES),
        }
    return result


def _read(log: pd.DataFrame, keys: dict[str, Any]) -> sactfw.Log:
    return sactfw.read_log(
        log, treatment="large", outcome="right", time="asked", departure="answered",
        joins=[None, "busy"], capacity=[SLOTS], servers=SLOTS, **{"covariates": "subject", **keys},
    )  # fmt: skip


def _noise(later: Router, wanted: Bools, today: Bools, resamples: int) -> float:
    """The standard error of a held-out gain, by a bootstrap over the questions."""
    count = len(later.questions)
    drawn = np.random.default_rng(0).integers(count, size=(resamples, count))
    gains = [
        later.share_right(wanted, 2, each) - later.share_right(today, 2, each) for each in drawn
    ]
    return float(np.std(gains, ddof=1))


def jobs(sizes: Sizes) -> Iterator[Job]:
    for seed in sizes.seeds(SPLITS):
        yield Job(split_gains, {"seed": seed, **sizes.brief}, needs=("routing",))


def gains(runs: pd.DataFrame) -> str:
    def row(name: str) -> dict[str, str]:
        lead = runs["text"] - runs[name]
        return {
            "rule": TITLES[name],
            "points gained, mean": f"{100 * runs[name].mean():.2f}",
            "worst split": f"{100 * runs[name].min():z.2f}",
            "best split": f"{100 * runs[name].max():.2f}",
            "splits in which the bold rule gains more": f"{(lead > 0).sum()}" * (name != "text"),
        }

    return paragraphs(
        f"Under today's practice, {runs['today'].mean():.1%} of the answers are right. The table "
        f"gives the percentage points that each rule adds, over {len(runs)} splits.",
        table(map(row, TITLES)),
        "The next table sets the gain that each fit told against the held-out one.",
        table(_told(runs, name) for name in TITLES if name in FITS),
    )


def _told(runs: pd.DataFrame, name: str) -> dict[str, str]:
    estimate, low, high = np.array(runs[f"{name}_told"].tolist(), dtype=float).T
    true, noise = runs[name].to_numpy(), INTERVAL_ERRORS * runs[f"{name}_noise"].to_numpy()
    reach = np.where(true > estimate, high - estimate, estimate - low)
    apart = np.abs(true - estimate)
    return {
        "rule": TITLES[name],
        "points told, mean": f"{100 * estimate.mean():.2f}",
        "half-width": f"{50 * (high - low).mean():.2f}",
        "reliable": f"{runs[f'{name}_reliable'].sum()}",
        "holds the held-out gain": f"{(apart <= reach).sum()}",
        "that gain's own half-width": f"{100 * noise.mean():.2f}",
        "holds it, allowing for that": f"{(apart <= np.hypot(reach, noise)).sum()}",
    }


ROUTING = Part(jobs, {"routing": gains})
