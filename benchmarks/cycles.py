"""Regret on the `daily` system, with the phase of the day in the state and without it.

python benchmarks/cycles.py [--seeds 10] [--n 8000]
"""

import argparse

import numpy as np

import sactfw


def regret(phases: int, n: int, seed: int) -> float:
    system = {"name": "daily", "phases": phases}
    log = sactfw.simulate(system, n=n, seed=seed)
    return sactfw.fit(log, seed=seed, system=system, intervals=False).summary["exact"]["regret"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--n", type=int, default=8000)
    options = parser.parse_args()
    print(
        "| phases | median regret | range | logs on which it beats no cycle |\n"
        + "| --- " * 4
        + "|"
    )
    ignoring = None
    for phases in (0, 8):
        regrets = np.array([regret(phases, options.n, seed) for seed in range(options.seeds)])
        wins = "" if ignoring is None else f"{(regrets < ignoring).sum()} of {options.seeds}"
        spread = f"{regrets.min():.3f} to {regrets.max():.3f}"
        print(f"| {phases or 'none'} | {np.median(regrets):.3f} | {spread} | {wins} |", flush=True)
        ignoring = regrets


if __name__ == "__main__":
    main()
