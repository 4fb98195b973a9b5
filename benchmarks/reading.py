"""CPU time and peak memory of reading and deciding on large files, each in a process of its own.

python benchmarks/reading.py [--rows 1000000]
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import sactfw
from sactfw.io.files.writers import write_table
from sactfw.policy.decisions import decide_file

KEYS = {"treatment": "w", "outcome": "y", "time": "time"}
STATED = {"state": "k"}
REBUILT = {"departure": "left", "joins": [None, "k"]}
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

    arrived = pd.Timestamp("2020-01-01") + pd.to_timedelta(plain.time.round(), unit="min")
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


def read(path: Path, keys: dict[str, object]) -> None:
    sactfw.read_log(path, **KEYS, **keys)


def decide(path: Path) -> None:
    decide_file(sactfw.load_policy(path.with_name("policy")), path, path.with_name("out.csv"))


def measure(job: Callable[..., None], *arguments: object) -> tuple[float, float]:
    started = time.process_time()
    job(*arguments)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.process_time() - started, peak / (2**20 if sys.platform == "darwin" else 2**10)


def apart(job: Callable[..., None], *arguments: object) -> tuple[float, float]:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(measure, (job, *arguments))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    rows = parser.parse_args().rows
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        apart(make_files, folder, rows)
        print("| job | rows | file, MiB | CPU seconds | peak MiB |\n" + "| --- " * 5 + "|")
        for title, size, job, name, *keys in [
            ("read 14 columns", rows, read, "plain.csv", STATED),
            ("read an export, rebuild its queue", rows, read, "export.csv", REBUILT),
            ("the same with four rows a case", rows // 4, read, "fewer_updates.csv", CASES),
            ("the same with four rows a case", rows, read, "updates.csv", CASES),
            ("read 200 covariates", rows // 10, read, "wide.csv", STATED),
            ("decide, CSV to CSV", rows // 10, decide, "tenth.csv"),
            ("decide, CSV to CSV", rows, decide, "plain.csv"),
        ]:
            seconds, peak = apart(job, folder / name, *keys)
            file_size = (folder / name).stat().st_size / 2**20
            print(
                f"| {title} | {size:,} | {file_size:.0f} | {seconds:.1f} | {peak:.0f} |", flush=True
            )


if __name__ == "__main__":
    main()
