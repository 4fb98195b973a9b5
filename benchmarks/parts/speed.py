"""Wall time of the default fit against the paper's recipe on EconML, and of deciding one row."""

import os
from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

import sactfw
from benchmarks.part import Job, Part, Result, Sizes
from benchmarks.showing import paragraphs, table
from benchmarks.timing import timed

DECISIONS = 500
ROWS = {
    "numbers": "numbers, under the policy from the plain log",
    "text": "the same numbers as text",
    "zoned": "numbers and a time with a time zone, under a policy for `daily` with its cycle",
}


def fit_speed(system: Any, rows: int, brief: bool = False) -> Result:
    from benchmarks import plain_paper

    trees, repeats = (8, 1) if brief else (500, 5)
    log = sactfw.simulate(system, n=rows, seed=0)
    frame = pd.concat([log.covariates, log.state], axis=1).assign(w=log.action, y=log.outcome)
    sactfw.fit(log)  # Imports and compiles.
    threads = {1} if brief else {1, os.cpu_count() or 1}
    return {
        "peer": min(timed(partial(plain_paper.thresholds, frame, n, trees))[1] for n in threads),
        "without": timed(lambda: sactfw.fit(log, intervals=False), repeats)[1],
        "with": timed(lambda: sactfw.fit(log), repeats)[1],
    }


def decision_speed(rows: int) -> Result:
    emergency, daily = (sactfw.component("system", name) for name in ("emergency", "daily"))
    plain, dated = emergency.simulate(rows), daily.simulate(rows)
    log = sactfw.read_log(plain, **emergency.log_settings())
    policy = sactfw.fit(log, intervals=False).policy
    hours = pd.to_timedelta(dated["time"], unit="h").dt.round("s")
    dated["time"] = pd.Timestamp("2024-01-01", tz="Europe/Paris") + hours
    keys = daily.log_settings() | {"cycle": "day", "timezone": "Europe/Paris"}
    cyclic = sactfw.fit(sactfw.read_log(dated, **keys), intervals=False).policy
    calls = {
        "numbers": partial(policy.decide, plain.head(1)),
        "text": partial(policy.decide, plain.head(1).astype(str)),
        "zoned": partial(cyclic.decide, dated.head(1)),
    }
    return {name: 1000 * timed(call, DECISIONS)[1] for name, call in calls.items()}


def jobs(sizes: Sizes) -> Iterator[Job]:
    rows = sizes.rows(10_000)
    systems = {"plain": "emergency", "mixed": {"name": "emergency", "mix_seed": 0}}
    for label in sizes.some(list(systems)):
        arguments = {"system": systems[label], "rows": rows, **sizes.brief}
        yield Job(fit_speed, arguments, {"label": label})
    yield Job(decision_speed, {"rows": rows})


def fit_table(runs: pd.DataFrame) -> str:
    titles = {
        "peer": "the paper's recipe on EconML, at its faster thread count",
        "without": "`sactfw.fit(log, intervals=False)`",
        "with": "`sactfw.fit(log, intervals=True)`",
    }
    rows = {key: {"job": title} for key, title in titles.items()}
    for run in runs.dropna(subset="label").to_dict("records"):
        for key, row in rows.items():
            row[f"seconds, {run['label']}"] = f"{run[key]:.2f}"
            row[f"times faster, {run['label']}"] = f"{run['peer'] / run[key]:.0f}"
    return table(rows.values())


def decision_table(runs: pd.DataFrame) -> str:
    return paragraphs(
        f"The next table gives the time to decide one row, as the median of {DECISIONS} calls.",
        table(
            {"one row of": title, "ms": f"{runs[key].dropna().item():.2f}"}
            for key, title in ROWS.items()
        ),
    )


SPEED = Part(jobs, {"speed": fit_table, "one_row": decision_table}, timed=True)
