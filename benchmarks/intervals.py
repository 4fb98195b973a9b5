"""How often the 95% intervals hold the exact value, over many simulated logs.

    python benchmarks/intervals.py [--logs 200] [--rows 3000] [--systems emergency support]

Each log's result is appended to --out, so a run that was stopped goes on where it left off.
"""

import argparse
import json
from pathlib import Path

import pandas as pd

import sactfw
from sactfw.simulation.api import truth

SYSTEMS = ["emergency", "support", "confounded", "confounded_rate", "no_effect"]


def trial(system: str, rows: int, seed: int) -> dict:
    result = sactfw.fit(sactfw.simulate(system, n=rows, seed=seed), system=system, seed=seed)
    summary, logged = result.summary, truth(system).logging.value
    exact = summary["exact"]["value"]
    return {
        "system": system,
        "rows": rows,
        "seed": seed,
        "policy": summary["value"]["policy"] | {"exact": exact},
        "logged": summary["value"]["logged"] | {"exact": logged},
        "gain": summary["gain"]["over_logged"] | {"exact": exact - logged},
        "over_direct": summary["gain"]["over_direct"],
        "warned": [d["name"] for d in summary["diagnostics"] if d["status"] == "warning"],
    }


def figures(trials: list[dict]) -> dict:
    """Over all logs, reliable or not."""
    policy, logged, gain, over_direct = (
        pd.DataFrame([one[key] for one in trials])
        for key in ("policy", "logged", "gain", "over_direct")
    )

    def covered(found: pd.DataFrame) -> str:
        return f"{found['exact'].between(found['low'], found['high']).mean():.1%}"

    error = policy["estimate"] - policy["exact"]
    real = (error**2).mean() ** 0.5
    return {
        "logs": len(trials),
        "policy covered": covered(policy),
        "real error": f"{real:.3g}",
        "bias": f"{error.mean():.2g}",
        "s.e. / error": f"{policy['standard_error'].mean() / real:.2f}",
        "width / 3.92 error": f"{(policy['high'] - policy['low']).mean() / 3.92 / real:.2f}",
        "reliable": f"{policy['reliable'].mean():.0%}",
        "logged covered": covered(logged),
        "gain covered": covered(gain),
        "gain claimed": f"{(gain['low'] > 0).mean():.1%}",
        "claimed over direct": f"{(over_direct['low'] > 0).mean():.1%}",
    }


def warning_rates(trials: list[dict]) -> pd.Series:
    return pd.Series([name for one in trials for name in one["warned"]]).value_counts() / len(
        trials
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--logs", type=int, default=200)
    parser.add_argument("--rows", type=int, default=3000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--systems", nargs="+", default=SYSTEMS)
    parser.add_argument("--out", type=Path, default=Path("outputs/intervals.jsonl"))
    asked = parser.parse_args()
    asked.out.parent.mkdir(parents=True, exist_ok=True)
    asked.out.touch()
    saved = map(json.loads, asked.out.read_text().splitlines())
    done = {(one["system"], one["rows"], one["seed"]): one for one in saved}
    by_system: dict[str, list[dict]] = {system: [] for system in asked.systems}
    for system, trials in by_system.items():
        for seed in range(asked.first_seed, asked.first_seed + asked.logs):
            key = system, asked.rows, seed
            if key not in done:
                done[key] = trial(*key)
                with asked.out.open("a") as file:
                    print(json.dumps(done[key]), file=file)
            trials.append(done[key])
    print(f"Logs of {asked.rows:,} rows")
    print(pd.DataFrame({name: figures(trials) for name, trials in by_system.items()}).to_string())
    rates = pd.DataFrame({name: warning_rates(trials) for name, trials in by_system.items()})
    print("\nShare of logs on which each check warned")
    print(rates.fillna(0).map("{:.1%}".format).to_string() if len(rates) else "None did.")


if __name__ == "__main__":
    main()
