"""The paper's two experiments: regret and one-core training time, by method, system and size.

    OMP_NUM_THREADS=1 python benchmarks/paper.py

Each finished fit is one line of the results file, and a later call skips what is there. Seeds are
the outer loop, so the table is balanced whenever the run is stopped.
"""

import argparse
import json
from functools import cache
from itertools import product
from pathlib import Path

import pandas as pd

import sactfw
from sactfw.compare.output import write_comparison
from sactfw.compare.table import summarise
from sactfw.simulation.api import exact

METHODS = {
    "sact": {"name": "sact"},
    "sact_paper": {"name": "sact_paper"},
    "direct": {"name": "direct"},
    "cql": {"name": "cql"},
    "cql_best": {"name": "cql", "target_update_interval": 100},
    "fqi": {"name": "fqi"},
    "fqi_best": {"name": "fqi", "min_samples_leaf": 5},
}
SIZE_KEYS = {"emergency": "n", "support": "horizon"}
SIZES = (2_000, 10_000)


def measure(method, system, size, seed):
    log = sactfw.simulate(system, seed=seed, **{SIZE_KEYS.get(system, "n"): size})
    objective = sactfw.component("system", system).objective
    result = sactfw.fit(log, method, objective=objective, seed=seed, intervals=False)
    seconds = result.summary["fit_cpu_seconds"]
    return {"rows": len(log), "fit_seconds": seconds, **exact(system, result.policy)}


@cache
def warm_up(name):
    """Importing a library and compiling are no part of training."""
    measure(name, "emergency", 150, 0)


def read(results):
    lines = results.read_text().splitlines() if results.exists() else []
    return [json.loads(line) for line in lines]


def run(results, methods, systems, sizes, seeds):
    results.parent.mkdir(parents=True, exist_ok=True)
    for seed, size, system, method in product(range(seeds), sizes, systems, methods):
        settings = METHODS[method]
        job = {"method": method, "settings": settings, "system": system, "size": size, "seed": seed}
        if any(job.items() <= done.items() for done in read(results)):
            continue
        warm_up(settings["name"])
        line = json.dumps(job | measure(settings, system, size, seed))
        with results.open("a") as file:
            print(line, file=file)
        print(line, flush=True)


def show(results):
    """Print the table, and write it with its figures to a folder named as the results are."""
    runs = pd.DataFrame([run for run in read(results) if run["settings"] == METHODS[run["method"]]])
    if runs.empty:
        return
    runs = runs.drop(columns="settings").sort_values(
        "method", key=lambda names: names.map(list(METHODS).index)
    )
    runs["size_name"] = runs["system"].map({"emergency": "arrivals", "support": "horizon"})
    cells = summarise(runs).sort_values(["system", "size"])
    cells["column"] = [f"{cell.system} {cell.size:,}" for cell in cells.itertuples()]
    cells["text"] = [
        f"{cell.regret:.3f} ({cell.fit_seconds:,.1f} s, {cell.runs})" for cell in cells.itertuples()
    ]
    table = cells.pivot(index="method", columns="column", values="text")
    table = table.reindex(runs["method"].unique(), columns=cells["column"].unique())
    print("Median regret (mean CPU seconds of training, seeds)\n")
    print("| method |", " | ".join(table.columns), "|\n" + "| --- " * (table.shape[1] + 1) + "|")
    for method, row in table.fillna("not run").iterrows():
        print(f"| `{method}` |", " | ".join(row), "|")
    write_comparison(runs, results.with_suffix(""))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--systems", nargs="+", choices=SIZE_KEYS, default=list(SIZE_KEYS))
    parser.add_argument("--sizes", nargs="+", type=int, default=SIZES)
    parser.add_argument("--seeds", type=int, default=3, help="0 only shows what is there")
    parser.add_argument("--results", type=Path, default=Path("outputs/paper.jsonl"))
    asked = parser.parse_args()
    run(asked.results, asked.methods, asked.systems, asked.sizes, asked.seeds)
    show(asked.results)


if __name__ == "__main__":
    main()
