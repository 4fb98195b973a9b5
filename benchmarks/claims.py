"""How often a gain is claimed that is not there, and how often a sound verdict is spoiled.

    python benchmarks/claims.py [--logs 100] [--cases hunch ward pilot]

Results are appended to --out, so a run that was stopped goes on where it left off.
"""

import argparse
import json
import sys
import warnings
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

import sactfw

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from hunches import Ward, as_proposed, regulars

ROWS = 10_000
FAIR = Ward(sight=0, by_covariate=1)
WARDS = {
    "hunch": Ward(),
    "favour": Ward(prognosis=0.8),
    "hunch_congested": Ward(congestion=lambda k: 0.1 * k),
    "hunch_cut_off": Ward(beds=30, reluctance=lambda k: 3.0 * (k >= 9)),
    "linear_harm": replace(FAIR, congestion=lambda k: 0.15 * k, reluctance=lambda k: 0.15 * k - 1),
    "convex_harm": replace(FAIR, congestion=lambda k: 1.5 * (k / 10) ** 4),
    "steep_harm": replace(FAIR, congestion=lambda k: 2 / (11 - k)),
    "late_harm": replace(FAIR, congestion=lambda k: 0.4 * np.maximum(k - 7, 0)),
}
SYSTEMS = ["crowding", "ward", "desk", "emergency", "confounded"]


@cache
def staff(ward: Ward) -> float:
    return ward.value(as_proposed)


def told(summary: dict, true: float) -> dict:
    verdict = summary["verdict"]
    gain = summary["gain"][verdict["gain"]]
    alarms = [c["name"] for c in summary["diagnostics"] if c["status"] == "warning"]
    ends = {key: gain[key] for key in ("estimate", "low", "high", "reliable")}
    return {"true": true, "kind": verdict["kind"], "alarms": alarms, **ends}


def on_ward(ward: Ward, seed: int) -> dict:
    result = sactfw.fit(ward.read(ward.export(ROWS, seed)), seed=seed)
    return told(result.summary, ward.value(result.policy.decide) - staff(ward))


def on_system(system: str, seed: int) -> dict:
    """These have no hidden factor, so only the verdict is of interest."""
    log = sactfw.simulate(system, n=ROWS, seed=seed)
    return told(sactfw.fit(log, seed=seed).summary, np.nan)


def on_regulars(keys: dict, seed: int) -> dict:
    log = sactfw.read_log(regulars(seed), treatment="w", outcome="y", state="k", **keys)
    return told(sactfw.fit(log, seed=seed).summary, 0.0)


def on_pilot(follow: str | None, seed: int) -> dict:
    """Fit, run the advised pilot around the proposals or the rule, and fit again."""
    ward = WARDS["hunch"]
    first = sactfw.fit(ward.read(ward.export(ROWS, seed)), seed=seed)
    advice = first.assessment.pilots()[0]
    decide = partial(first.policy.explain, explore=advice.explore, seed=seed, follow=follow)
    log = ward.read(ward.export(advice.arrivals, ROWS + seed, decide), proposal="proposal")
    result = sactfw.fit(log, seed=seed)
    sizes = {"arrivals": advice.arrivals, "cost": advice.cost, "at_most": advice.cost_at_most}
    return told(result.summary, ward.value(result.policy.decide) - staff(ward)) | sizes


CASES = {
    **{name: partial(on_ward, ward) for name, ward in WARDS.items()},
    **{name: partial(on_system, name) for name in SYSTEMS},
    "regulars": partial(on_regulars, {"cluster": "customer"}),
    "regulars_no_key": partial(on_regulars, {"covariates": ["age", "severity"]}),
    "pilot": partial(on_pilot, "proposal"),
    "pilot_of_rule": partial(on_pilot, None),
}


def figures(trials: list[dict]) -> dict:
    found = pd.DataFrame(trials)
    claimed, known = found["reliable"] & (found["low"] > 0), found["true"].notna().all()
    alarms = found["alarms"].explode().value_counts()
    row = {
        "logs": len(found),
        "green": f"{(found['kind'] == 'better').mean():.0%}",
        "spoiled": f"{found['kind'].isin(['doubtful', 'unreliable']).mean():.0%}",
        "alarms": ", ".join(f"{name} {count}" for name, count in alarms.items()),
    }
    if known:
        row["false claims"] = f"{(claimed & (found['true'] < found['low'])).mean():.0%}"
        row["covered"] = f"{found['true'].between(found['low'], found['high']).mean():.0%}"
        row["true gain"] = "{:.3f} / {:.3f} / {:.3f}".format(
            *found["true"].quantile([0, 0.05, 0.5])
        )
        row["below 0"] = f"{(found['true'] < 0).mean():.0%}"
    if "arrivals" in found:
        row["advised"] = "{:,.0f} arrivals, cost {:.0f} to {:.0f}".format(
            *found[["arrivals", "cost", "at_most"]].median()
        )
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--logs", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--cases", nargs="+", default=list(CASES), choices=list(CASES))
    parser.add_argument("--out", type=Path, default=Path("outputs/claims.jsonl"))
    asked = parser.parse_args()
    warnings.simplefilter("ignore", sactfw.InputWarning)
    asked.out.parent.mkdir(parents=True, exist_ok=True)
    asked.out.touch()
    done = {tuple(one["key"]): one for one in map(json.loads, asked.out.read_text().splitlines())}
    table = {}
    for case in asked.cases:
        keys = [(case, asked.first_seed + number) for number in range(asked.logs)]
        for key in (key for key in keys if key not in done):
            done[key] = {"key": key, **CASES[case](key[1])}
            with asked.out.open("a") as file:
                print(json.dumps(done[key]), file=file)
        table[case] = figures([done[key] for key in keys])
    print("True gains are the least, the 5% quantile and the median.")
    print(pd.DataFrame(table).T.fillna("").to_string())


if __name__ == "__main__":
    main()
