"""The event loop's speed beside Ciw's, a fit's time and memory, and a backtest on real calls."""

from collections.abc import Iterator
from contextlib import closing
from statistics import median
from tempfile import TemporaryDirectory

import pandas as pd

import sactfw
from benchmarks.borrowed import from_tests
from benchmarks.fit_cost import fit_apart, fit_seconds, saved_log
from benchmarks.part import Job, Part, Result, Sizes
from benchmarks.showing import paragraphs, table
from benchmarks.stamp import RELEASE, ROOT
from benchmarks.worker import Worker

FIT_SYSTEMS = ("ward", "desk", "calls", "hospital", "priority", "shifts", "clinic")
WARM_UP_ROWS = 2_000
ROUNDS = 3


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
        f"The event loop simulates {ours.min() / 1e6:.1f} to {ours.max() / 1e6:.1f} million "
        f"arrivals a second on one core, over the {len(ours)} queueing disciplines of the tests. "
        f"That is {(ours / ciw).min():.0f} to {(ours / ciw).max():.0f} times as many as the "
        "simulation library Ciw in the same run. Compiling the event loop takes "
        f"{runs['compiling'].item():.0f} seconds, once."
    )


def replay_fit(system: str, rows: int, rounds: int, before: str | None = None) -> Result:
    """Median times of the default fit, of `engine=chain` and, if `before` has it, of the release.

    All read the same log with the same keys. They take turns, so that a change in the machine's
    pace slows them alike. A first round imports and compiles, and is not counted.
    """
    chosen = sactfw.component("system", system)
    keys = chosen.log_settings()
    with (
        saved_log(chosen.simulate(rows)) as file,
        closing(Worker(ROOT)) as today,
        closing(Worker(before or ROOT)) as release,  # It starts only if it is called.
    ):
        fits = {"default": (today, {}), "chain": (today, {"engine": "chain"})}
        fits |= {"release": (release, {})} if before else {}
        turns = [
            {
                name: worker.call(fit_seconds, file=file, keys=keys, **options)
                for name, (worker, options) in fits.items()
            }
            for _ in range(1 + rounds)
        ][1:]
    result: Result = {f"{name}_cpu": median(turn[name]["cpu"] for turn in turns) for name in fits}
    result["default_wall"] = median(turn["default"]["wall"] for turn in turns)
    return result | ({"release": RELEASE} if before else {})


def fit_jobs(sizes: Sizes) -> Iterator[Job]:
    for system in sizes.some(FIT_SYSTEMS):
        arguments = {"system": system, "rows": sizes.rows(10_000), "rounds": sizes.pick(ROUNDS, 1)}
        yield Job(replay_fit, arguments, optional={"before": "release_cpu"})


def fit_table(runs: pd.DataFrame) -> str:
    """Has a row for each time that the results hold."""
    runs = runs.set_index("system")
    rows = {"wall seconds": runs["default_wall"]}
    if "default_cpu" in runs:
        rows["CPU seconds, summed over threads"] = runs["default_cpu"]
        rows["CPU time ÷ that with `engine=chain`"] = runs["default_cpu"] / runs["chain_cpu"]
    return table(
        {"": title} | {f"`{system}`": f"{number:.1f}" for system, number in numbers.items()}
        for title, numbers in rows.items()
    )


def against_release(runs: pd.DataFrame) -> str:
    """The default fit's CPU time as a share of the release's, where that was measured."""
    if "release_cpu" not in runs:
        return ""
    runs = runs.dropna(subset="release_cpu").set_index("system")
    now, then = (runs[name].to_dict() for name in ("default_cpu", "release_cpu"))
    now["together"], then["together"] = sum(now.values()), sum(then.values())
    lines = (
        f"  {name:<10}{now[name]:6.2f} s of {then[name]:6.2f} s  {now[name] / then[name]:4.0%}"
        for name in now
    )
    return "\n".join([f"CPU time of a fit, against that of {runs['release'].iloc[0]}", *lines])


def replay_scale(rows: int, brief: bool = False) -> Result:
    system = sactfw.component("system", "calls")
    return fit_apart(system.simulate(rows), system.log_settings(), WARM_UP_ROWS, brief)[1]


def scale_jobs(sizes: Sizes) -> Iterator[Job]:
    for rows in sizes.some((100_000, 300_000, 1_000_000)):
        yield Job(replay_scale, {"rows": sizes.rows(rows), **sizes.brief})


def scale_table(runs: pd.DataFrame) -> str:
    return table(
        {
            "rows of `calls`": f"{run.rows:,}",
            "wall seconds": f"{run.seconds:.1f}",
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
FIT = Part(fit_jobs, {"replay_fit": fit_table}, timed=True, remark=against_release)
SCALE = Part(scale_jobs, {"replay_scale": scale_table}, timed=True)
BANK = Part(lambda sizes: [Job(bank, sizes.brief, needs=("calls",))], {"bank": bank_table})
