"""CPU time and peak memory of reading and deciding on large files, each in a process of its own."""

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

import sactfw
from benchmarks.part import Job, Part, Result, Sizes
from benchmarks.showing import table
from benchmarks.timing import peak_mib, timed
from benchmarks.worker import Worker
from sactfw.io.files.writers import write_table
from sactfw.policy.decisions import decide_file

KEYS = {"treatment": "w", "outcome": "y", "time": "time"}
STATED = {"state": "k"}
REBUILT: dict[str, Any] = {"departure": "left", "joins": [None, "k"]}
CASES = REBUILT | {"case": "ticket"}


def make_files(folder: Path, rows: int) -> None:
    rng = np.random.default_rng(0)

    def log(size: int, width: int) -> pd.DataFrame:
        frame = pd.DataFrame(rng.normal(size=(size, width))).add_prefix("x")
        frame = frame.assign(time=np.cumsum(rng.exponential(size=size)), y=rng.normal(size=size))
        return frame.assign(k=rng.integers(0, 10, size), w=rng.integers(0, 2, size))

    plain = log(rows, 10)
    write_table(plain, folder / "plain.csv")
    write_table(plain[: rows // 10], folder / "tenth.csv")
    small = sactfw.read_log(plain[:2000], **KEYS, **STATED)
    sactfw.fit(small, intervals=False).policy.save(folder / "policy")

    # From the 13th, so that even a short export shows that the day comes first.
    arrived = pd.Timestamp("2020-01-13") + pd.to_timedelta(plain.time.round(), unit="min")
    left = arrived + pd.to_timedelta(rng.integers(1, 30, rows), unit="min")
    export = plain.drop(columns="k").round(3).assign(time=arrived, left=left.where(plain.w == 1))
    export["x0"] = pd.Categorical(rng.integers(0, 5000, rows)).rename_categories("Site {}".format)
    options = {"sep": ";", "decimal": ",", "date_format": "%d/%m/%Y %H:%M", "na_rep": "?"}
    export.to_csv(folder / "export.csv", index=False, **options)
    for name, size in [("updates.csv", rows), ("fewer_updates.csv", rows // 4)]:
        cases = export[: size // 4].assign(ticket=lambda f: "INC" + f.index.astype(str))
        steps = [
            cases.assign(updated=cases.time + pd.Timedelta(minutes=n), x1=cases.x1 + n)
            for n in range(4)
        ]
        pd.concat(steps).sample(frac=1, random_state=0).to_csv(
            folder / name, index=False, **options
        )
    write_table(log(rows // 10, 200).round(4), folder / "wide.csv")


# A title, a file, its share of the rows, and the keys to read it with, or None to decide on it.
TASKS = [
    ("read 14 columns", "plain.csv", 1, STATED),
    ("read an export, rebuild its queue", "export.csv", 1, REBUILT),
    ("the same with four rows a case, shuffled", "fewer_updates.csv", 1 / 4, CASES),
    ("the same with four rows a case, shuffled", "updates.csv", 1, CASES),
    ("read 200 covariates", "wide.csv", 1 / 10, STATED),
    ("decide, CSV to CSV", "tenth.csv", 1 / 10, None),
    ("decide, CSV to CSV", "plain.csv", 1, None),
]


def read_or_decide(file: str, keys: dict[str, Any] | None) -> Result:
    path = Path(file)

    def work() -> object:
        if keys:
            return sactfw.read_log(path, **KEYS, **keys)
        policy = sactfw.load_policy(path.with_name("policy"))
        return decide_file(policy, path, path.with_name("out.csv"))

    seconds = timed(work, clock=time.process_time)[1]
    return {"file_mib": path.stat().st_size / 2**20, "seconds": seconds, "peak_mib": peak_mib()}


def reading(rows: int, brief: bool = False) -> Result:
    with TemporaryDirectory() as folder:
        make_files(Path(folder), rows)
        files = [(str(Path(folder, name)), keys) for _, name, _, keys in TASKS]
        measure = read_or_decide if brief else partial(Worker().call_once, read_or_decide)
        return {"tasks": [measure(file=file, keys=keys) for file, keys in files]}


def jobs(sizes: Sizes) -> Iterator[Job]:
    yield Job(reading, {"rows": sizes.pick(1_000_000, 4_000), **sizes.brief})


def show(runs: pd.DataFrame) -> str:
    return table(
        {
            "job": title,
            "rows": f"{share * runs['rows'].item():,.0f}",
            "file, MiB": f"{found['file_mib']:.0f}",
            "CPU seconds": f"{found['seconds']:.1f}",
            "peak MiB": f"{found['peak_mib']:.0f}",
        }
        for (title, _, share, _), found in zip(TASKS, runs["tasks"].item(), strict=True)
    )


READING = Part(jobs, {"reading": show}, timed=True)
