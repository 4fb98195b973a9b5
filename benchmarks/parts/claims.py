"""How often a gain is claimed that is not there, and how often a sound verdict is spoiled."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

import sactfw
from benchmarks.borrowed import from_tests
from benchmarks.part import Job, Part, Result, Sizes
from benchmarks.parts.services import service_job
from benchmarks.showing import listed, table_by
from benchmarks.summaries import alarms, covers, lies_above

hunches = from_tests("hunches.py")
Ward = hunches.Ward
FAIR = Ward(sight=0, by_covariate=1)
HIDDEN = {
    "hunch": (Ward(), "Staff admit by a sign of a poor outcome, which the log does not record"),
    "favour": (Ward(prognosis=0.8), "Staff admit by such a sign of a good outcome"),
    "hunch_cut_off": (
        Ward(beds=30, reluctance=lambda k: 3.0 * (k >= 9)),
        "`hunch` on a ward that never fills, whose staff hold back from nine beds on",
    ),
    "hunch_congested": (
        Ward(congestion=lambda k: 0.1 * k),
        "`hunch`, and each full bed costs the untreated 0.1",
    ),
}
CONGESTED = {
    "late_harm": (
        replace(FAIR, congestion=lambda k: 0.4 * np.maximum(k - 7, 0)),
        "0.4 for each full bed past the seventh",
    ),
    "convex_harm": (
        replace(FAIR, congestion=lambda k: 1.5 * (k / 10) ** 4),
        "1.5 (k/10)⁴ with k beds full",
    ),
    "steep_harm": (replace(FAIR, congestion=lambda k: 2 / (11 - k)), "2 / (11 - k)"),
    "linear_harm": (
        replace(FAIR, congestion=lambda k: 0.15 * k, reluctance=lambda k: 0.15 * k - 1),
        "0.15 k, and staff hold back as it fills",
    ),
}
WARDS = HIDDEN | CONGESTED
SYSTEMS = ("crowding", "emergency", "confounded")


def claim_on_ward(ward: str, rows: int, seed: int) -> Result:
    chosen = WARDS[ward][0]
    return _judged(chosen, sactfw.fit(chosen.read(chosen.export(rows, seed)), seed=seed))


def claim_on_system(system: str, rows: int, seed: int) -> Result:
    """These have no hidden factor, so only the verdict is of interest."""
    summary = sactfw.fit(sactfw.simulate(system, n=rows, seed=seed), seed=seed).summary
    return {"verdict": summary["verdict"]["kind"]}


def claim_on_regulars(clustered: bool, seed: int) -> Result:
    keys = {"cluster": "customer"} if clustered else {"covariates": ["age", "severity"]}
    log = sactfw.read_log(hunches.regulars(seed), treatment="w", outcome="y", state="k", **keys)
    return {"false_claim": _told(sactfw.fit(log, seed=seed).summary, 0.0)["false_claim"]}


def claim_after_pilot(rows: int, seed: int) -> Result:
    """Fit, run the advised pilot around the staff's proposals, and fit again."""
    ward = WARDS["hunch"][0]
    first = sactfw.fit(ward.read(ward.export(rows, seed)), seed=seed)
    assert first.assessment is not None
    advice = first.assessment.pilots()[0]
    decide = partial(first.policy.explain, explore=advice.explore, seed=seed, follow="proposal")
    with warnings.catch_warnings(action="ignore", category=sactfw.InputWarning):
        log = ward.read(ward.export(advice.arrivals, rows + seed, decide), proposal="proposal")
    advised = {"arrivals": advice.arrivals, "cost": advice.cost, "at_most": advice.cost_at_most}
    return _judged(ward, sactfw.fit(log, seed=seed)) | advised


def _judged(ward: Any, result: Any) -> Result:
    with warnings.catch_warnings(action="ignore", category=sactfw.InputWarning):
        return _told(result.summary, ward.value(result.policy.decide) - _value_of_staff(ward))


@cache
def _value_of_staff(ward: Any) -> float:
    return ward.value(hunches.as_proposed)


def _told(summary: dict[str, Any], true: float) -> Result:
    gain = summary["gain"][summary["verdict"]["gain"]]
    return {
        "true": true,
        "verdict": summary["verdict"]["kind"],
        "alarm": "hidden_confounding" in alarms(summary),
        "covered": covers(gain, true),
        "false_claim": gain["reliable"] and lies_above(gain, max(true, 0)),
    }


def jobs(sizes: Sizes) -> Iterator[Job]:
    for seed in sizes.seeds(100):
        log = {"rows": sizes.pick(10_000, 3_000), "seed": seed}
        for ward in (*sizes.some(list(HIDDEN)), *sizes.some(list(CONGESTED))):
            yield Job(claim_on_ward, {"ward": ward, **log})
        for system in sizes.some(SYSTEMS):
            yield Job(claim_on_system, {"system": system, **log})
        yield service_job(sizes, "ward", seed)
        for clustered in (True, False):
            yield Job(claim_on_regulars, {"clustered": clustered, "seed": seed})
        yield Job(claim_after_pilot, log, {"pilot": "The staff's proposals"})


def share(flags: pd.Series) -> str:
    return f"{flags.astype(bool).mean():.0%}"


def spoiled(runs: pd.DataFrame) -> str:
    return share(runs["verdict"].isin(["doubtful", "unreliable"]))


def hidden_table(runs: pd.DataFrame) -> str:
    def row(ward: str, own: pd.DataFrame) -> dict[str, str]:
        return {
            "Ward": f"`{ward}`",
            "What happens": HIDDEN[ward][1],
            "Median true gain": f"{own['true'].median():.3f}",
            "Alarms": share(own["alarm"]),
            "False claims": share(own["false_claim"]),
        }

    return table_by(runs[runs["ward"].isin(HIDDEN)], "ward", row)


def congested_table(runs: pd.DataFrame) -> str:
    def row(ward: str, own: pd.DataFrame) -> dict[str, str]:
        return {
            "Ward": f"`{ward}`",
            "What the untreated lose": CONGESTED[ward][1],
            "Alarms": share(own["alarm"]),
            "Spoiled": spoiled(own),
            "Gain covered": share(own["covered"]),
        }

    return table_by(runs[runs["ward"].isin(CONGESTED)], "ward", row)


def other_sentences(runs: pd.DataFrame) -> str:
    systems = (f"{spoiled(own)} on `{name}`" for name, own in runs.groupby("system", sort=False))
    claimed = {key: share(own["false_claim"]) for key, own in runs.groupby("clustered")}
    return (
        "On built-in systems with no hidden factor, the share of verdicts that any check spoiled "
        f"is {listed(systems)}.\n\n"
        "Repeat visits can also make a gain look surer than it is. In logs of 2,500 rows from 150 "
        "customers, where the treatment has no effect, a gain was claimed in "
        f"{claimed[True]} of logs with `log.cluster` and in {claimed[False]} without it."
    )


def pilot_table(runs: pd.DataFrame) -> str:
    def row(pilot: str, own: pd.DataFrame) -> dict[str, str]:
        arrivals, cost, at_most = own[["arrivals", "cost", "at_most"]].median()
        gains = (f"{gain:.3f}" for gain in own["true"].quantile([0, 0.05, 0.5]))
        return {
            "The pilot randomizes around": pilot,
            "Advised pilot, median": f"{arrivals:,.0f} arrivals, cost {cost:.0f} to {at_most:.0f}",
            "True gain over staff: least / 5% quantile / median": " / ".join(gains),
            "Gain covered": share(own["covered"]),
            "Verdict is green": share(own["verdict"] == "better"),
        }

    return table_by(runs, "pilot", row)


CLAIMS = Part(
    jobs,
    {
        "claims_hidden": hidden_table,
        "claims_congested": congested_table,
        "claims_other": other_sentences,
        "claims_pilot": pilot_table,
    },
)
