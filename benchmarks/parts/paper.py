"""The paper's two experiments, and its search over discounts."""

from collections.abc import Iterator
from itertools import product

import pandas as pd

import sactfw
from benchmarks.fits import direct_job, regret_job, size_name
from benchmarks.part import Job, Part, Sizes
from benchmarks.showing import comparison, listed, median, paragraphs, regrets, table, table_by

SYSTEMS = ("emergency", "support")
SIZES = (2_000, 10_000)
QUICK = ("sact", "policy_tree", "forest_threshold", "sact_paper", "direct")
SLOW = ("cql", "cql_best", "fqi", "fqi_best")
POOLED = "sact_paper_pooled"
DEFAULT_LOGS, LOGS, DISCOUNT_LOGS = 10, 5, 3
DISCOUNT_GRID = (0.95, 0.98, 0.99, 0.995, 0.999)
CONTESTS = (
    *(("sact_paper", "fqi"), ("fqi", "cql"), ("fqi", "direct")),
    *(("sact_paper", "fqi_best"), ("sact_paper", "cql_best"), ("sact", "sact_paper")),
    *(("sact", "fqi_best"), ("sact", "forest_threshold")),
)


def paper_jobs(sizes: Sizes) -> Iterator[Job]:
    yield from map(direct_job, SYSTEMS)
    for seed in sizes.seeds(LOGS):
        yield regret_job(sizes, POOLED, "emergency", SIZES[0], seed)
    for methods in (QUICK, SLOW):
        cells = product(sizes.some(SIZES), SYSTEMS, sizes.seeds(DEFAULT_LOGS), methods)
        for size, system, seed, method in cells:
            if seed < LOGS or method == "sact":
                yield regret_job(sizes, method, system, size, seed, case=f"{system} {size:,}")


def paper_table(runs: pd.DataFrame) -> str:
    def row(method: str, own: pd.DataFrame) -> dict[str, str]:
        cells = {
            str(case): f"{logs['regret'].median():.3f} ({logs['fit_seconds'].mean():,.1f} s)"
            for case, logs in own.groupby("case", sort=False)
        }
        return {"method": f"`{method}`", "logs": str(own["seed"].nunique()), **cells}

    return paragraphs(
        "Each cell gives the median regret and, in brackets, the mean CPU seconds of training on "
        "one core.",
        table_by(runs.dropna(subset="case"), "method", row),
    )


def contest_table(runs: pd.DataFrame) -> str:
    cases = runs["case"].dropna().unique()

    def wins(first: str, second: str, case: str) -> str:
        lead = regrets(runs, method=second, case=case) - regrets(runs, method=first, case=case)
        return f"{(lead > 0).sum()} of {lead.count()}"

    rows = [
        {"logs on which": f"`{first}` beats `{second}`"}
        | {case: wins(first, second, case) for case in cases}
        for first, second in CONTESTS
    ]
    worst = (f"{regrets(runs, method='sact', case=c).max():.3f} on {c}" for c in cases)
    direct = (f"{median(runs, method='true_direct', label=s)} on {s}" for s in SYSTEMS)
    return paragraphs(
        table(rows),
        f"On its worst log, the default has a regret of {listed(worst)}. The direct rule with the "
        f"true effects has a regret of {listed(direct)}.",
    )


def pooled_sentence(runs: pd.DataFrame) -> str:
    pooled = regrets(runs, method=POOLED)
    return (
        f"With both pooled, the median regret is {pooled.median():.3f} over {len(pooled)} logs of "
        f"`emergency` with {SIZES[0]:,} arrivals."
    )


def paper_figures(runs: pd.DataFrame) -> dict[str, bytes]:
    shown = runs.dropna(subset="case")
    shown = shown.assign(size_name=shown["label"].map(size_name))
    return comparison(shown, "paper", "regret", "value", "runtime")


def discount_jobs(sizes: Sizes) -> Iterator[Job]:
    cases = product(sizes.some(SYSTEMS), ("fqi", "cql"), sizes.seeds(DISCOUNT_LOGS))
    for system, method, seed in cases:
        objective = sactfw.component("system", system).objective
        usual = sactfw.component("method", method).paper_discounts[objective]
        for discount in sizes.pick(DISCOUNT_GRID, (DISCOUNT_GRID[0], usual)):
            # Without a discount of its own, the job is one that the experiments have already.
            own = None if discount == usual else discount
            labels = {"case": f"`{method}` on `{system}`", "tried": discount, "usual": usual}
            yield regret_job(sizes, method, system, SIZES[0], seed, own, **labels)


def discount_table(runs: pd.DataFrame) -> str:
    def row(case: str, own: pd.DataFrame) -> dict[str, str]:
        cells = {f"{tried:g}": median(own, tried=tried) for tried in sorted(set(runs["tried"]))}
        best = own.groupby("tried")["regret"].median().idxmin()
        choices = {"best": f"{best:g}", "the paper's": f"{own['usual'].iloc[0]:g}"}
        return {"discount": case, **cells, **choices}

    return paragraphs(
        f"The table gives the median regret over the first {DISCOUNT_LOGS} logs of size "
        f"{SIZES[0]:,}, at each discount that the paper tries.",
        table_by(runs, "case", row),
    )


PAPER = Part(
    paper_jobs,
    {"paper": paper_table, "paper_contests": contest_table, "paper_pooled": pooled_sentence},
    paper_figures,
)
DISCOUNTS = Part(discount_jobs, {"discounts": discount_table})
