"""The replay's speed beside Ciw's, a fit's time and memory, and a backtest on real calls.

python benchmarks/replay.py engine
python benchmarks/replay.py fit --before FOLDER    # a checkout of the release to compare with
python benchmarks/replay.py scale
    python benchmarks/replay.py bank --calls FILE      # came, began, left, kind, line, served
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import sactfw

NEW_KEYS = ("start", "servers", "priority")
ROUNDS = 3


def timed(work, rounds=ROUNDS) -> float:
    """The median, after one run that loads and compiles."""
    seconds = []
    for _ in range(rounds + 1):
        started = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - started)
    return float(np.median(seconds[1:]))


def engine() -> None:
    """Both get the same arrivals, work and patience. Ciw's time is of its simulation alone."""
    sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "replay"))
    from disciplines import DISCIPLINES, by_ciw, by_engine, units_for

    rows = {}
    for name, discipline in DISCIPLINES.items():
        few, many = (units_for(discipline, count, 0) for count in (20_000, 1_000_000))
        theirs = len(few) / np.median([by_ciw(discipline, few).attrs["seconds"] for _ in range(2)])
        ours = len(many) / np.median(
            [by_engine(discipline, many).attrs["seconds"] for _ in range(4)]
        )
        rows[name] = {
            "Ciw": f"{theirs:,.0f}",
            "sactfw": f"{ours:,.0f}",
            "ratio": f"{ours / theirs:.0f}",
        }
    print("Arrivals a second", pd.DataFrame(rows).T.to_string(), sep="\n")


def bank(calls: Path) -> None:
    log = sactfw.read_log(
        calls, treatment="line", actions=["regular", "priority"], joins=["k", "k"],
        outcome="served", time="came", start="began", departure="left", cycle="day",
        time_unit="second",
    )  # fmt: skip
    summary = sactfw.fit(log, intervals=False).summary
    print(pd.DataFrame(summary["backtest"]).T, summary["diagnostics"][-1]["finding"], sep="\n")


def one(path: str, keys: str, rounds: str) -> None:
    log = sactfw.read_log(path, **json.loads(keys))
    sactfw.fit(sactfw.read_log(pd.read_parquet(path)[:2000], **json.loads(keys)))
    seconds = timed(lambda: sactfw.fit(log), int(rounds)) if int(rounds) else None
    if seconds is None:
        started = time.perf_counter()
        sactfw.fit(log)
        seconds = time.perf_counter() - started
    print(seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20)


def in_process(name: str, rows: int, rounds: int, release: Path | None = None) -> list[float]:
    """Seconds for a fit with intervals, and the peak GiB of a process that also read the file."""
    system = sactfw.component("system", name)
    keys, env = system.log_settings(), dict(os.environ)
    if release:
        keys = {key: value for key, value in keys.items() if key not in NEW_KEYS}
        env["PYTHONPATH"] = os.pathsep.join([str(release), str(release / "plugins")])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.parquet")
        system.simulate(rows).to_parquet(path)
        command = [sys.executable, __file__, "one", str(path), json.dumps(keys), str(rounds)]
        said = subprocess.run(command, env=env, check=True, capture_output=True, text=True).stdout
    return [float(number) for number in said.split()]


def main() -> None:
    if sys.argv[1:2] == ["one"]:
        return one(*sys.argv[2:])
    from services import SERVICES

    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=["engine", "fit", "scale", "bank"])
    parser.add_argument("--calls", type=Path)
    parser.add_argument("--before", type=Path)
    parser.add_argument("--systems", nargs="+")
    asked = parser.parse_args()
    if asked.part == "engine":
        return engine()
    if asked.part == "bank":
        return bank(asked.calls)
    for name in asked.systems or (SERVICES if asked.part == "fit" else ["desk", "calls"]):
        if asked.part == "fit":
            now, before = (in_process(name, 10_000, ROUNDS, own)[0] for own in (None, asked.before))
            print(
                f"{name}: {now:.2f} s against {before:.2f} s, {now / before:.1f} times", flush=True
            )
        for rows in (100_000, 300_000, 1_000_000) if asked.part == "scale" else ():
            seconds, peak = in_process(name, rows, 0)
            print(f"{name}, {rows:,} rows: {seconds:.1f} s, {peak:.2f} GiB", flush=True)


if __name__ == "__main__":
    main()
