"""The replay's speed beside Ciw's, a fit's time and memory, and a backtest on real calls."""

from collections.abc import Iterator
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

import sactfw
from benchmarks.borrowed import from_tests
from benchmarks.either_commit import fit_at
from benchmarks.part import Job, Part, Result, Sizes
from benchmarks.showing import paragraphs, table
from benchmarks.stamp import RELEASE, ROOT
from benchmarks.worker import Worker

FIT_SYSTEMS = ("ward", "desk", "calls", "hospital", "priority", "shifts", "clinic")
KEYS_SINCE_RELEASE = ("start", "servers", "priority")
WARM_UP_ROWS = 2_000
BRIEFLY: dict[str, Any] = {"fresh": False}


def engine_speed(few: int, many: int, brief: bool = False) -> Result:
    """Arrivals a second, on the same kind of units. Ciw's time is of its simulation alone."""
    tests = from_tests("replay/disciplines.py")
    contenders = [("ciw", tests.by_ciw, few, 2), ("ours", tests.by_engine, many, 4)]
    found: Result = {"ciw": [], "ours": []}
    for discipline in tests.DISCIPLINES.values():
        for name, serve, count, repeats in contenders:
            units = tests.units_for(discipline, count, 0)
            seconds = median(serve(discipline, units).attrs["seconds"] for _ in range(repeats))
            found[name].append(count / seconds)
    with TemporaryDirectory() as empty:
        uncompiled = Worker(ROOT, {} if brief else {"NUMBA_CACHE_DIR": empty})
        return found | {"compiling": uncompiled.call_once(first_call)}


def first_call() -> float:
    tests = from_tests("replay/disciplines.py")
    discipline = next(iter(tests.DISCIPLINES.values()))
    return tests.by_engine(discipline, tests.units_for(discipline, 100, 0)).attrs["seconds"]


def engine_jobs(sizes: Sizes) -> Iterator[Job]:
    arrivals = {"few": sizes.pick(20_000, 100), "many": sizes.rows(1_000_000)}
    yield Job(engine_speed, arrivals | sizes.brief)


def engine_sentence(runs: pd.DataFrame) -> str:
    ours, ciw = (pd.Series(runs[name].item()) for name in ("ours", "ciw"))
    return (
        f"The engine runs {ours.min() / 1e6:.1f} to {ours.max() / 1e6:.1f} million arrivals a "
        f"second, which is {(ours / ciw).min():.0f} to {(ours / ciw).max():.0f} times as many as "
        f"Ciw, over the {len(ours)} disciplines of the tests. Both ran on one core. Compiling the "
        f"engine takes {runs['compiling'].item():.0f} seconds, once."
    )


def replay_fit(system: str, rows: int, before: str, brief: bool = False) -> Result:
    chosen = sactfw.component("system", system)
    frame, keys = chosen.simulate(rows), chosen.log_settings()
    old_keys = {key: value for key, value in keys.items() if key not in KEYS_SINCE_RELEASE}
    options = BRIEFLY if brief else {"warm_up_rows": WARM_UP_ROWS, "repeats": 3}
    return {
        "now": fit_at(ROOT, frame, keys, **options)[1]["seconds"],
        "released": fit_at(before, frame, old_keys, **options)[1]["seconds"],
    }


def fit_jobs(sizes: Sizes) -> Iterator[Job]:
    for system in sizes.some(FIT_SYSTEMS):
        arguments = {"system": system, "rows": sizes.rows(10_000), **sizes.brief}
        yield Job(replay_fit, arguments, needs=("before",))


def fit_table(runs: pd.DataFrame) -> str:
    runs = runs.set_index("system")
    rows = {"seconds": runs["now"], f"÷ {RELEASE}": runs["now"] / runs["released"]}
    return table(
        {"": title} | {f"`{system}`": f"{number:.1f}" for system, number in numbers.items()}
        for title, numbers in rows.items()
    )


def replay_scale(rows: int, brief: bool = False) -> Result:
    system = sactfw.component("system", "calls")
    frame, keys = system.simulate(rows), system.log_settings()
    options = BRIEFLY if brief else {"warm_up_rows": WARM_UP_ROWS}
    return fit_at(ROOT, frame, keys, **options)[1]


def scale_jobs(sizes: Sizes) -> Iterator[Job]:
    for rows in sizes.some((100_000, 300_000, 1_000_000)):
        yield Job(replay_scale, {"rows": sizes.rows(rows), **sizes.brief})


def scale_table(runs: pd.DataFrame) -> str:
    return table(
        {
            "rows of `calls`": f"{run.rows:,}",
            "seconds": f"{run.seconds:.1f}",
            "peak GiB, with reading the file": f"{run.peak_mib / 1024:.1f}",
        }
        for run in runs.itertuples()
    )


BANK_MEASURES = {
    "mean_wait": ("mean wait, seconds", ".1f"),
    "share_abandoned": ("share who hang up", ".1%"),
    "mean_queue": ("mean number waiting or in service", ".2f"),
}


def bank(calls: str, brief: bool = False) -> Result:
    source = pd.read_csv(calls, nrows=3_000) if brief else calls
    log = sactfw.read_log(
        source, treatment="line", actions=["regular", "priority"], joins=["k", "k"],
        outcome="served", time="came", start="began", departure="left", cycle="day",
        time_unit="second",
    )  # fmt: skip
    backtest = sactfw.fit(log, intervals=False).summary["backtest"]
    return {"calls": len(log), **{name: backtest[name] for name in BANK_MEASURES}}


def bank_table(runs: pd.DataFrame) -> str:
    run = runs.iloc[0]
    rows = [
        {
            "": title,
            "in the log": format(run[name]["logged"], style),
            "replayed": format(run[name]["replayed"], style),
        }
        for name, (title, style) in BANK_MEASURES.items()
    ]
    return paragraphs(f"The log has {run['calls']:,} calls.", table(rows))


ENGINE = Part(engine_jobs, {"replay_engine": engine_sentence}, timed=True)
FIT = Part(fit_jobs, {"replay_fit": fit_table}, timed=True)
SCALE = Part(scale_jobs, {"replay_scale": scale_table}, timed=True)
BANK = Part(lambda sizes: [Job(bank, sizes.brief, needs=("calls",))], {"bank": bank_table})
