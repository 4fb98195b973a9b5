"""How the tabular pair's regret grows with the number of covariate values.

OMP_NUM_THREADS=1 python benchmarks/tabular.py
"""

from itertools import product
from pathlib import Path

import pandas as pd

import sactfw
from sactfw.compare.output import write_comparison
from sactfw.compare.table import summarise
from sactfw.simulation.api import exact

ARRIVALS = 10_000
VALUES = (2, 8, 32, 128, 512)
SEEDS = 10


def measure(values, seed, method):
    system = {"name": "finite", "values": values}
    log = sactfw.simulate(system, n=ARRIVALS, seed=seed)
    result = sactfw.fit(log, method, seed=seed, intervals=False)
    seconds = result.summary["fit_cpu_seconds"]
    return {"method": method, "size": values, "fit_seconds": seconds} | exact(system, result.policy)


def main():
    jobs = product(VALUES, range(SEEDS), ("sact_tabular", "collapsed"))
    runs = pd.DataFrame([measure(*job) for job in jobs])
    runs = runs.assign(system=f"finite, {ARRIVALS:,} arrivals", size_name="covariate values")
    print(summarise(runs).drop(columns="system").round(4).to_string(index=False))
    write_comparison(runs, Path("outputs/tabular"))


if __name__ == "__main__":
    main()
