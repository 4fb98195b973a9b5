"""The default's regret on hard, mixed and random systems, and on its worst logs."""

from collections.abc import Iterator
from itertools import product

import pandas as pd

from benchmarks.fits import direct_job, regret_job
from benchmarks.part import Job, Part, Sizes
from benchmarks.parts.paper import SIZES, SYSTEMS
from benchmarks.showing import median, paragraphs, regrets, table, table_by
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
            "`sact`, worst log": f"{regrets(own, method='sact').max():z.3f}",
            "`sact_paper`": median(own, method="sact_paper"),
            "`direct`": median(own, method="direct"),
            "direct rule, true effects": median(own, method="true_direct"),
        }

    return paragraphs(
        f"The table gives the median regret on logs of {ARRIVALS:,} arrivals. `sact` is fitted to "
        f"{LOGS} logs of each system, and the slower methods to the first {SLOW_LOGS} of them.",
        table_by(runs, "label", row),
    )


def mixed_jobs(sizes: Sizes) -> Iterator[Job]:
    cases = product(sizes.some(SYSTEMS), sizes.seeds(LOGS), (False, True), sizes.some(SIZES))
    for name, seed, mixed, size in cases:
        system = {"name": name, "mix_seed": seed} if mixed else name
        yield regret_job(sizes, "sact", system, size, seed, case=f"`{name}` {size:,}", mixed=mixed)


def mixed_table(runs: pd.DataFrame) -> str:
    def row(case: str, own: pd.DataFrame) -> dict[str, str]:
        return {
            "system and size": case,
            "plain": median(own, method="sact", mixed=False),
            "mixed": median(own, method="sact", mixed=True),
            "mixed, worst log": f"{regrets(own, method='sact', mixed=True).max():z.3f}",
        }

    return paragraphs(
        f"The table gives the default's median regret over {LOGS} logs. Each mixed log has a "
        "rotation of its own.",
        table_by(runs, "case", row),
    )


def random_jobs(sizes: Sizes) -> Iterator[Job]:
    for draw, kind in product(sizes.pick(REPORTING_DRAWS, range(1)), sizes.some(KINDS)):
        system = {"name": "random", "kind": kind, "draw": draw}
        for method in ("sact", "sact_paper"):
            yield regret_job(sizes, method, system, ARRIVALS, draw, kind=kind)


def random_table(runs: pd.DataFrame) -> str:
    def row(kind: str, own: pd.DataFrame) -> dict[str, str]:
        return {
            "kind": kind,
            "`sact`": median(own, method="sact"),
            "`sact_paper`": median(own, method="sact_paper"),
        }

    kinds = [row(f"`{kind}`", own) for kind, own in runs.groupby("kind", sort=False)]
    return paragraphs(
        f"The table gives the median regret over {len(REPORTING_DRAWS)} systems of each kind "
        f"(`system.draw` from {REPORTING_DRAWS[0]} to {REPORTING_DRAWS[-1]}), with one log of "
        f"{ARRIVALS:,} arrivals from each system.",
        table([*kinds, row("all", runs)]),
    )


def tail_jobs(sizes: Sizes) -> Iterator[Job]:
    for seed in sizes.seeds(TAIL_LOGS):
        yield regret_job(sizes, "sact", "emergency", SIZES[0], seed)


def tail_sentence(runs: pd.DataFrame) -> str:
    return (
        f"Over {len(runs)} logs of `emergency` with {SIZES[0]:,} arrivals each, the default has a "
        f"mean regret of {runs['regret'].mean():.3f}. On the worst of them its regret is "
        f"{runs['regret'].max():.3f}."
    )


HARD = Part(hard_jobs, {"hard": hard_table})
MIXED = Part(mixed_jobs, {"mixed": mixed_table})
RANDOM = Part(random_jobs, {"random": random_table})
TAIL = Part(tail_jobs, {"tail": tail_sentence})
