"""Regret in the method's other settings: several actions, a cycle, and few covariate values."""

from collections.abc import Iterator
from itertools import product

import pandas as pd

from benchmarks.fits import direct_job, regret_job
from benchmarks.part import Job, Part, Sizes
from benchmarks.showing import comparison, median, paragraphs, regrets, table_by

LOGS = 10


def action_jobs(sizes: Sizes) -> Iterator[Job]:
    yield direct_job("triage")
    for seed, arrivals in product(sizes.seeds(LOGS), sizes.some((2_000, 8_000))):
        yield regret_job(sizes, "sact", "triage", arrivals, seed)


def action_table(runs: pd.DataFrame) -> str:
    gap = regrets(runs, method="true_direct").item()

    def row(arrivals: float, own: pd.DataFrame) -> dict[str, str]:
        return {
            "arrivals": f"{arrivals:,.0f}",
            "median regret": f"{own['regret'].median():.3f}",
            "gap closed, median": f"{1 - own['regret'].median() / gap:.1%}",
            "gap closed, worst log": f"{1 - own['regret'].max() / gap:.1%}",
        }

    return paragraphs(
        f"The direct rule with the true effects has a regret of {gap:.3f}. The last two columns "
        "say what share of that gap to the optimum the default closes.",
        table_by(runs, "size", row),
    )


def cycle_jobs(sizes: Sizes) -> Iterator[Job]:
    for seed, phases in product(sizes.seeds(LOGS), (0, 8)):
        system = {"name": "daily", "phases": phases}
        yield regret_job(sizes, "sact", system, 8_000, seed, phases=phases)


def cycle_table(runs: pd.DataFrame) -> str:
    def row(phases: int, own: pd.DataFrame) -> dict[str, object]:
        found = regrets(own, phases=phases)
        wins = (found < regrets(runs, phases=0)).sum()
        return {
            "phases": phases or "none",
            "median regret": f"{found.median():.3f}",
            "range": f"{found.min():.3f} to {found.max():.3f}",
            "logs on which phases lower the regret": f"{wins} of {len(found)}" if phases else "",
        }

    return table_by(runs, "phases", row)


def tabular_jobs(sizes: Sizes) -> Iterator[Job]:
    counts, methods = sizes.pick([2, 8, 32, 128, 512], [2, 32]), ("sact_tabular", "collapsed")
    for values, seed, method in product(counts, sizes.seeds(LOGS), methods):
        system = {"name": "finite", "values": values}
        yield regret_job(sizes, method, system, 10_000, seed, values=values)


def tabular_table(runs: pd.DataFrame) -> str:
    def row(method: str, own: pd.DataFrame) -> dict[str, str]:
        cells = {str(values): median(own, values=values) for values in own["values"].unique()}
        return {"covariate values": f"`{method}`", **cells}

    return table_by(runs, "method", row)


def tabular_figures(runs: pd.DataFrame) -> dict[str, bytes]:
    title = runs["size"].map("finite, {:,} arrivals".format)
    by_values = runs.assign(label=title, size=runs["values"], size_name="covariate values")
    return comparison(by_values, "tabular", "regret")


ACTIONS = Part(action_jobs, {"actions": action_table})
CYCLES = Part(cycle_jobs, {"cycles": cycle_table})
TABULAR = Part(tabular_jobs, {"tabular": tabular_table}, tabular_figures)
