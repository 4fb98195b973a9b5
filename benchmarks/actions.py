"""How much of the gap from the direct rule to the optimum is closed with three actions.

OMP_NUM_THREADS=1 python benchmarks/actions.py
"""

import numpy as np

import sactfw
from sactfw import exact, truth

SIZES = (2000, 8000)
SEEDS = 10


def regret(n, seed):
    result = sactfw.fit(sactfw.simulate("triage", n, seed=seed), seed=seed, intervals=False)
    return exact("triage", result.policy)["regret"]


def main():
    gap = truth("triage").direct.regret
    print(f"The direct rule with the true effects has regret {gap:.3f}.")
    print("| arrivals | median regret | gap closed, median | gap closed, worst log |")
    print("| --- | --- | --- | --- |")
    for n in SIZES:
        regrets = [regret(n, seed) for seed in range(SEEDS)]
        median, worst = np.median(regrets), max(regrets)
        print(f"| {n:,} | {median:.3f} | {1 - median / gap:.1%} | {1 - worst / gap:.1%} |")


if __name__ == "__main__":
    main()
