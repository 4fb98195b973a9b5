"""Regret of the default method, the paper's recipe and the direct rule, on every system.

    OMP_NUM_THREADS=1 python benchmarks/regret.py

Finished fits are kept under outputs/, and a later call skips them. The speed ratio comes last.
"""

import argparse
from pathlib import Path

import pandas as pd
import paper
import speed

from sactfw import truth

HARD_SYSTEMS = (
    *("pool", "binary", "rare_binary", "confounded", "confounded_rate", "products", "jump"),
    *("smooth", "useless", "crowding", "rarely_visited", "non_exponential", "resource"),
    *("same_line", "no_effect"),
)
HARD_SIZE = 4_000
RESULTS = {"paper": Path("outputs/paper.jsonl"), "hard": Path("outputs/regret.jsonl")}
METHODS = ("sact", "sact_paper", "direct")


def show():
    runs = pd.DataFrame([run for results in RESULTS.values() for run in paper.read(results)])
    print("| system | size | `sact` | its worst | `sact_paper` | `direct` | direct, true CADE |")
    print("| --- " * 7 + "|")
    for (system, size), cell in runs.groupby(["system", "size"], sort=False):
        regrets = [cell.loc[cell["method"] == method, "regret"] for method in METHODS]
        first, *others = (f"{r.median():.3f} ({len(r)})" if len(r) else "not run" for r in regrets)
        worst, true = f"{regrets[0].max():.3f}", f"{truth(system).direct.regret:.3f}"
        print(f"| `{system}` | {size:,} |", " | ".join([first, worst, *others, true]), "|")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, nargs=3, default=(10, 5, 3), metavar=METHODS)
    parser.add_argument("--parts", nargs="*", default=["paper", "hard", "speed"])
    asked = parser.parse_args()
    for method, seeds in zip(METHODS, asked.seeds, strict=True):
        if "paper" in asked.parts:
            paper.run(RESULTS["paper"], [method], ["emergency", "support"], paper.SIZES, seeds)
        if "hard" in asked.parts:
            paper.run(RESULTS["hard"], [method], HARD_SYSTEMS, [HARD_SIZE], seeds)
    show()
    if "speed" in asked.parts:
        speed.main()


if __name__ == "__main__":
    main()
