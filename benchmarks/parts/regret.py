"""The default's regret on hard, mixed and random systems, and on its worst logs."""

from collections.abc import Iterator
from itertools import product

import pandas as pd

from benchmarks.fits import RELEASED, direct_job, regret_job
from benchmarks.part import Job, Part, Sizes
from benchmarks.parts.paper import SIZES, SYSTEMS
from benchmarks.showing import cell, median, paragraphs, regrets, table, table_by
from benchmarks.stamp import RELEASE
from sactfw_systems.drawn import KINDS

HARD_SYSTEMS = (
    *("pool", "binary", "rare_binary", "confounded", "confounded_rate", "products", "jump"),
    *("smooth", "useless", "crowding", "rarely_visited", "non_exponential", "resource"),
    *("same_line", "no_effect"),
)
ARRIVALS = 4_000
LOGS, SLOW_LOGS, TAIL_LOGS = 10, 3, 40
# Held out: no choice in the method may rest on these, so a smoke run does not touch them either.
REPORTING_DRAWS = range(1000, 1010)


def hard_jobs(sizes: Sizes) -> Iterator[Job]:
    systems = sizes.some(HARD_SYSTEMS)
    yield from map(direct_job, systems)
    for system, seed in product(systems, sizes.seeds(LOGS)):
        for method in ("sact", "sact_paper", "direct") if seed < SLOW_LOGS else ("sact",):
            yield regret_job(sizes, method, system, ARRIVALS, seed)


def hard_table(runs: pd.DataFrame) -> str:
    def row(system: str, own: pd.DataFrame) -> dict[str, str]:
        return {
            "system": f"`{system}`",
            "`sact`": median(own, method="sact"),
            "its worst": f"{regrets(own, method='sact').max():z.3f}",
            "`sact_paper`": median(own, method="sact_paper"),
            "`direct`": median(own, method="direct"),
            "direct, true CADE": median(own, method="true_direct"),
        }

    return paragraphs(
        f"There are {LOGS} logs for `sact`, and the first {SLOW_LOGS} for the other methods.",
        table_by(runs, "label", row),
    )


def mixed_jobs(sizes: Sizes) -> Iterator[Job]:
    cases = product(sizes.some(SYSTEMS), sizes.seeds(LOGS), (False, True), sizes.some(SIZES))
    for (name, seed, mixed, size), method in product(cases, ("sact", RELEASED)):
        system = {"name": name, "mix_seed": seed} if mixed else name
        yield regret_job(sizes, method, system, size, seed, case=f"`{name}` {size:,}", mixed=mixed)


def mixed_table(runs: pd.DataFrame) -> str:
    def row(case: str, own: pd.DataFrame) -> dict[str, str]:
        return {
            "system and size": case,
            "plain": median(own, method="sact", mixed=False),
            "mixed": median(own, method="sact", mixed=True),
            "mixed, worst log": f"{regrets(own, method='sact', mixed=True).max():z.3f}",
            f"{RELEASE}, plain": median(own, method=RELEASED, mixed=False),
            f"{RELEASE}, mixed": median(own, method=RELEASED, mixed=True),
        }

    return paragraphs(
        "### Mixed covariates",
        "With `system.mix_seed` the covariates are rotated, so the problem is the same but every "
        f"effect turns on weighted sums of columns. Median regret of the default over {LOGS} logs, "
        "each with a rotation of its own. The release's default learns from the same logs.",
        table_by(runs, "case", row),
    )


def random_jobs(sizes: Sizes) -> Iterator[Job]:
    for draw, kind in product(sizes.pick(REPORTING_DRAWS, range(1)), sizes.some(KINDS)):
        system = {"name": "random", "kind": kind, "draw": draw}
        for method in ("sact", RELEASED, "sact_paper"):
            yield regret_job(sizes, method, system, ARRIVALS, draw, kind=kind)


def random_table(runs: pd.DataFrame) -> str:
    def row(kind: str, own: pd.DataFrame) -> dict[str, str]:
        now, before = (regrets(own, method=method).median() for method in ("sact", RELEASED))
        return {
            "kind": kind,
            "`sact`": median(own, method="sact"),
            RELEASE: median(own, method=RELEASED),
            "`sact_paper`": median(own, method="sact_paper"),
            f"`sact` ÷ {RELEASE}": cell(now / before if before > 0 else None, ".2f"),
        }

    kinds = [row(f"`{kind}`", own) for kind, own in runs.groupby("kind", sort=False)]
    return paragraphs(
        "### Random systems",
        f"Median regret over {len(REPORTING_DRAWS)} "
        "[random systems](../reference/systems.md#random-systems) of each kind, with one log of "
        f"{ARRIVALS:,} arrivals from each. These draws, {REPORTING_DRAWS[0]} to "
        f"{REPORTING_DRAWS[-1]}, are held out from the design of the default. The ratio is that of "
        "the medians.",
        table([*kinds, row("all", runs)]),
    )


def tail_jobs(sizes: Sizes) -> Iterator[Job]:
    for seed, method in product(sizes.seeds(TAIL_LOGS), ("sact", RELEASED)):
        yield regret_job(sizes, method, "emergency", SIZES[0], seed)


def tail_table(runs: pd.DataFrame) -> str:
    def row(method: str, own: pd.DataFrame) -> dict[str, str]:
        return {
            "default": RELEASE if method == RELEASED else f"`{method}`",
            "mean regret": f"{own['regret'].mean():.3f}",
            "worst": f"{own['regret'].max():.3f}",
        }

    return paragraphs(
        "### The worst logs",
        f"Regret on `emergency` over {TAIL_LOGS} logs of {SIZES[0]:,} arrivals.",
        table_by(runs, "method", row),
    )


HARD = Part(hard_jobs, {"hard": hard_table})
MIXED = Part(mixed_jobs, {"mixed": mixed_table})
RANDOM = Part(random_jobs, {"random": random_table})
TAIL = Part(tail_jobs, {"tail": tail_table})
