"""How often the 95% intervals hold the exact value, and how often a check raises a false alarm."""

from collections.abc import Iterator
from itertools import cycle, product
from typing import Any

import pandas as pd

import sactfw
from benchmarks.part import Job, Part, Result, Sizes
from benchmarks.showing import listed, paragraphs, table_by
from benchmarks.summaries import alarms, covers, lies_above, numbers
from sactfw_systems.drawn import KINDS

# The model holds in these, so an alarm of one of its checks is false.
SOUND = ("no_effect", "emergency", "support", "confounded", "confounded_rate")
OTHERS = ("triage", "daily", "rare_binary")
MODEL_CHECKS = {
    *("regeneration", "drift", "cycle", "recorded_after_decision"),
    *("covariates_and_state", "next_state_and_covariates", "next_state_and_history"),
}
LOGS, OTHER_LOGS, FIRST_DRAW = 200, 100, 2000


def interval(system: Any, rows: int, seed: int) -> Result:
    log = sactfw.simulate(system, n=rows, seed=seed)
    summary = sactfw.fit(log, system=system, seed=seed).summary
    exact, logged = summary["exact"]["value"], sactfw.truth(system).logging.value
    policy, gains = summary["value"]["policy"], summary["gain"]
    estimate, spread, low, high = numbers(policy, "estimate", "standard_error", "low", "high")
    facts = {
        "covered": covers(policy, exact),
        "logged_covered": covers(summary["value"]["logged"], logged),
        "gain_covered": covers(gains["over_logged"], exact - logged),
        "unreliable": not policy["reliable"],
        "claimed": lies_above(gains["over_logged"], 0),
        "claimed_over_direct": lies_above(gains["over_direct"], 0),
        "ranking_alarm": "ranking" in alarms(summary),
        "model_alarm": not MODEL_CHECKS.isdisjoint(alarms(summary)),
    }
    true = [fact for fact, holds in facts.items() if holds]
    return {"error": estimate - exact, "se": spread, "width": high - low, "facts": true}


def logs(sizes: Sizes) -> Iterator[tuple[str, Any, int]]:
    """Labels, systems and seeds. System by system, since few exact solutions are kept in memory."""
    for names, count in [(SOUND, LOGS), (OTHERS, OTHER_LOGS)]:
        for name, seed in product(sizes.some(names), sizes.seeds(count)):
            yield f"`{name}`", name, seed
    seeds = sizes.seeds(OTHER_LOGS)
    for seed in seeds:
        yield "`emergency`, mixed", {"name": "emergency", "mix_seed": seed}, seed
    # Amounts have a row of their own: their errors are on another scale, and the most skewed.
    rest = [kind for kind in KINDS if kind != "amounts"]
    for label, kinds in sizes.some([("amounts", ["amounts"]), ("the other kinds", rest)]):
        for seed, kind in zip(seeds, cycle(kinds)):
            system = {"name": "random", "kind": kind, "draw": sizes.pick(FIRST_DRAW + seed, 0)}
            yield f"`random`, {label}", system, seed


def jobs(sizes: Sizes) -> Iterator[Job]:
    for label, system, seed in logs(sizes):
        arguments = {"system": system, "rows": sizes.rows(3_000), "seed": seed}
        yield Job(interval, arguments, {"label": label, "sound": system in SOUND})


def holds(runs: pd.DataFrame, fact: str) -> pd.Series:
    return runs["facts"].map(lambda facts: fact in facts)


def row(label: str, own: pd.DataFrame) -> dict[str, object]:
    real = (own["error"] ** 2).mean() ** 0.5
    return {
        "System": label,
        "Logs": len(own),
        "Policy's value covered": f"{holds(own, 'covered').mean():.1%}",
        "Real error (RMS)": f"{real:.3g}",
        "Bias": f"{own['error'].mean():.2g}",
        "Standard error ÷ real error": f"{own['se'].mean() / real:.2f}",
        "Width ÷ 3.92 real errors": f"{own['width'].mean() / 3.92 / real:.2f}",
        "Logged value covered": f"{holds(own, 'logged_covered').mean():.1%}",
        "Gain covered": f"{holds(own, 'gain_covered').mean():.1%}",
        "Marked unreliable": f"{holds(own, 'unreliable').mean():.1%}",
    }


def coverage_table(runs: pd.DataFrame) -> str:
    return paragraphs(
        table_by(runs, "label", row),
        "Each mixed log has a rotation of its own, and each log of `random` comes from a system of "
        f"its own (`system.draw` from {FIRST_DRAW} on). The errors in those rows therefore vary "
        "over systems as well as logs.",
    )


def alarm_sentences(runs: pd.DataFrame) -> str:
    idle, sound = runs[runs["label"] == "`no_effect`"], runs[runs["sound"]]
    return paragraphs(
        "On `no_effect` no policy is better than another, so every claim of a gain is false. A "
        f"gain over the logged practice was claimed in {holds(idle, 'claimed').mean():.1%} of its "
        f"logs, and one over the direct rule in {holds(idle, 'claimed_over_direct').mean():.1%}. "
        f"The ranking check rightly warned in {holds(idle, 'ranking_alarm').mean():.1%}.",
        f"The method's assumptions hold in {listed(sound['label'].unique())}, so an alarm about "
        "them is false there. Seven [checks](value.md#the-checks) test them: those of "
        "regeneration, drift, cycles and covariates recorded after the decision, and three of "
        f"dependence. Together they raised an alarm on {holds(sound, 'model_alarm').sum()} of "
        f"these {len(sound):,} logs.",
    )


INTERVALS = Part(jobs, {"intervals": coverage_table, "alarms": alarm_sentences})
