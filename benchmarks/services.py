"""Gain and coverage on services whose units differ in work, with one default config.

    python benchmarks/services.py [--logs 100] [--rows 10000] [--systems ward desk]

Each rule is judged by a long simulation. Results are appended to --out, so a run that was stopped
goes on where it left off. `--paper` fits with method.price_work=false instead.
"""

import argparse
import json
from pathlib import Path

import pandas as pd

import sactfw

SERVICES = [
    *("ward", "desk", "calls", "hospital", "priority"),
    *("shifts", "deadline", "quick_first", "clinic", "fast_track"),
]


def trial(system: str, rows: int, seed: int, paper: bool) -> dict:
    log = sactfw.simulate(system, n=rows, seed=seed)
    method = {"name": "sact", "price_work": not paper}
    summary = sactfw.fit(log, method, system=system, seed=seed).summary
    exact = summary["exact"]
    return {
        "key": [system, rows, seed, paper],
        "true": exact["value"] - exact["logged"],
        "best": exact["optimal"] - exact["logged"],
        **summary["gain"]["over_logged"],
    }


def figures(trials: list[dict]) -> dict:
    """Over all logs, reliable or not."""
    found = pd.DataFrame(trials)
    best = found["best"].iloc[-1]
    return {
        "logs": len(found),
        "best gain": f"{best:.3f}",
        "median share": f"{found['true'].median() / best:.0%}",
        "worst share": f"{found['true'].min() / best:.0%}",
        "covered": f"{found['true'].between(found['low'], found['high']).mean():.0%}",
        "reliable": f"{found['reliable'].mean():.0%}",
        "median half-width": f"{(found['high'] - found['low']).median() / 2 / best:.0%}",
        "bias": f"{(found['estimate'] - found['true']).mean() / best:+.1%}",
        "real error": f"{(found['estimate'] - found['true']).std() / best:.1%}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--logs", type=int, default=100)
    parser.add_argument("--rows", type=int, default=10_000)
    parser.add_argument("--systems", nargs="+", default=SERVICES)
    parser.add_argument("--paper", action="store_true")
    parser.add_argument("--out", type=Path, default=Path("outputs/services.jsonl"))
    asked = parser.parse_args()
    asked.out.parent.mkdir(parents=True, exist_ok=True)
    asked.out.touch()
    done = {tuple(one["key"]): one for one in map(json.loads, asked.out.read_text().splitlines())}
    table = {}
    for system in asked.systems:
        keys = [(system, asked.rows, seed, asked.paper) for seed in range(asked.logs)]
        for key in (key for key in keys if key not in done):
            done[key] = trial(*key)
            with asked.out.open("a") as file:
                print(json.dumps(done[key]), file=file)
        table[system] = figures([done[key] for key in keys])
    print(f"Logs of {asked.rows:,} rows. Shares and errors are of the best known rule's gain.")
    print(pd.DataFrame(table).T.to_string())


if __name__ == "__main__":
    main()
