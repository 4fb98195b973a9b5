"""How a fit's cost grows with stations and stays, and the network's event loop beside Ciw."""

from collections.abc import Iterator
from functools import partial
from statistics import median
from typing import Any

import pandas as pd

import sactfw
from benchmarks.borrowed import from_tests
from benchmarks.fit_cost import fit_apart
from benchmarks.part import Job, Part, Result, Sizes
from benchmarks.showing import table
from benchmarks.timing import timed

FEW, MANY, ROUNDS = 2, 8, 3
SHAPES = {"stays": "with `log.station`", "flat": "with an action for each pool, and `log.joins`"}
LONG_SYSTEM, PILOT_CASES, WARM_UP_ROWS = "stepdown", 20_000, 2_000


def pools_log(count: int, shape: str, rows: int) -> sactfw.Log:
    system = sactfw.component("system", "pools", count=count)
    frame, keys = system.simulate(rows), system.log_settings()
    if shape == "flat":
        pools = [station.queues[0] for station in system.stations()]
        frame = frame.assign(w=frame["station"].fillna("none")).drop(columns=["case", "station"])
        keys |= {"actions": ["none", *pools], "joins": [None, *pools]}
        del keys["case"], keys["station"]
    return sactfw.read_log(frame, **keys)


def many_pools(shape: str, rows: int, rounds: int, brief: bool = False) -> Result:
    """The two sizes take turns, so that a change in the machine's pace slows them alike."""
    logs = {
        "few": pools_log(FEW, shape, rows),
        "many": pools_log(3 if brief else MANY, shape, rows),
    }
    sactfw.fit(logs["few"])  # It imports and compiles.
    turns: list[dict[str, Any]] = [
        {size: timed(partial(sactfw.fit, log)) for size, log in logs.items()} for _ in range(rounds)
    ]
    result: Result = {size: median(turn[size][1] for turn in turns) for size in logs}
    return result | {"reliable": turns[0]["many"][0].summary["gain"]["over_logged"]["reliable"]}


def many_stays(stays: int, brief: bool = False) -> Result:
    system = sactfw.component("system", LONG_SYSTEM)
    frame = system.simulate(
        round(stays * PILOT_CASES / system.simulate(PILOT_CASES)["station"].count())
    )
    cost = fit_apart(frame, system.log_settings(), WARM_UP_ROWS, brief)[1]
    return {"made": int(frame["station"].count()), "cases": frame["case"].nunique(), **cost}


def scale_jobs(sizes: Sizes) -> Iterator[Job]:
    for shape in SHAPES:
        arguments = {"shape": shape, "rows": sizes.rows(10_000), "rounds": sizes.pick(ROUNDS, 1)}
        yield Job(many_pools, arguments | sizes.brief)
    for stays in sizes.some((100_000, 1_000_000)):
        yield Job(many_stays, {"stays": sizes.rows(stays), **sizes.brief})


def pools_table(runs: pd.DataFrame) -> str:
    return table(
        {
            "the log": SHAPES[run["shape"]],
            f"wall seconds, {FEW} pools": f"{run['few']:.1f}",
            f"wall seconds, {MANY} pools": f"{run['many']:.1f}",
            "ratio": f"{run['many'] / run['few']:.1f}",
            f"gain with {MANY} pools": "reliable" if run["reliable"] else "unreliable",
        }
        for _, run in runs.dropna(subset="shape").iterrows()
    )


def stays_table(runs: pd.DataFrame) -> str:
    return table(
        {
            f"stays of `{LONG_SYSTEM}`": f"{run.made:,.0f}",
            "cases": f"{run.cases:,.0f}",
            "wall seconds": f"{run.seconds:.1f}",
            "microseconds a stay": f"{run.seconds / run.made * 1e6:.0f}",
            "peak GiB, with reading the file": f"{run.peak_mib / 1024:.1f}",
        }
        for run in runs.dropna(subset="made").itertuples()
    )


def loop_speed(few: int, many: int) -> Result:
    """Stays a second. Each draws its own routes and work, and is timed on its simulation alone."""
    tests = from_tests("network/layouts.py")
    found: Result = {"ciw": [], "ours": []}
    contenders = [("ciw", tests.by_ciw, few, 2), ("ours", tests.by_engine, many, 3)]
    for network in tests.NETWORKS.values():
        for name, serve, count, repeats in contenders:
            arrivals = tests.arrivals_for(network, count, 0)
            runs = (serve(network, arrivals) for _ in range(repeats))
            found[name].append(median(len(run) / run.attrs["seconds"] for run in runs))
    return found


def loop_jobs(sizes: Sizes) -> Iterator[Job]:
    yield Job(loop_speed, {"few": sizes.pick(10_000, 100), "many": sizes.rows(300_000)})


def loop_sentence(runs: pd.DataFrame) -> str:
    ours, ciw = (pd.Series(runs[name].item()) for name in ("ours", "ciw"))
    return (
        f"The event loop for networks simulates {ours.min() / 1e6:.1f} to {ours.max() / 1e6:.1f} "
        f"million stays a second on one core, over the {len(ours)} networks of the tests. That is "
        f"{(ours / ciw).min():.0f} to {(ours / ciw).max():.0f} times as many as Ciw in the same "
        "run."
    )


SCALE = Part(scale_jobs, {"network_pools": pools_table, "network_scale": stays_table}, timed=True)
ENGINE = Part(loop_jobs, {"network_engine": loop_sentence}, timed=True)
