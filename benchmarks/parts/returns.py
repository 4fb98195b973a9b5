"""How often returns that an export lacks are noticed, and how often a sound log is doubted."""

import warnings
from collections.abc import Iterator
from typing import Any

import pandas as pd

import sactfw
from benchmarks.borrowed import from_tests
from benchmarks.part import Job, Part, Result, Sizes
from benchmarks.parts.claims import share
from benchmarks.parts.services import SYSTEMS
from benchmarks.showing import table_by
from benchmarks.summaries import alarms, lies_above
from sactfw.core.diagnostic import Audit
from sactfw.preparation.sample import prepare

returning = from_tests("returning.py")
Team = returning.Team
CASES = 10_000
ONE_STAY, PACED = (*SYSTEMS, "icu"), ("chat", "hurry")
RETURNS = {
    "30% of the turned away come back to 6 servers, 3 stays later": Team(returns=0.3),
    "The same, without `log.start`": Team(returns=0.3, starts=False),
    "The same, and units give up waiting": Team(returns=0.3, patience=2, demand=1.3),
    "The same, with a daily cycle": Team(returns=0.3, swing=0.5, cycle=True, demand=1),
    "The same, with irregular rushes": Team(returns=0.3, rush=20, demand=1),
    "12% come back": Team(returns=0.12, demand=1.35),
    "They come back 12 stays later": Team(returns=0.3, delay=12),
    "There are 25 servers": Team(returns=0.3, servers=25, demand=1.2),
}
BREAKS = {
    "Breaks take 30% of the servers' time": Team(other_load=0.3),
    "Breaks, which staff see and react to": Team(other_load=0.3, sees_all=True, reaction=4),
    "Unlogged work that follows the hour": Team(
        other_load=0.3, swing=0.6, other_follows=True, cycle=True
    ),
    "Unlogged work that follows irregular rushes": Team(other_load=0.3, rush=8, other_follows=True),
}
TEAMS = RETURNS | BREAKS


def claim_without_returns(rows: int, seed: int) -> Result:
    result = sactfw.fit(returning.first_stays("escalation", rows, seed), seed=seed)
    with warnings.catch_warnings(action="ignore", category=sactfw.InputWarning):
        exact = sactfw.exact("escalation", result.policy)
    true, gain = exact["value"] - exact["logged"], result.summary["gain"]["over_logged"]
    overstated = lies_above(gain, max(true, 0))
    return {
        "true": true,
        "told": gain["estimate"],
        "alarm": "hidden_returns" in alarms(result.summary),
        "overstated": overstated,
        "false_claim": gain["reliable"] and overstated,
    }


def returns_on_system(system: str, rows: int, seed: int) -> Result:
    if system in PACED:
        return _checked(returning.first_stays(system, rows, seed))
    return _checked(sactfw.simulate(system, n=rows, seed=seed))


def returns_on_team(team: str, rows: int, seed: int) -> Result:
    return _checked(TEAMS[team].read(TEAMS[team].export(rows, seed)))


def returns_on_bank(calls: str, weeks: int) -> Result:
    return _checked(*returning.bank_logs(calls, weeks))


def _checked(*logs: Any) -> Result:
    """The check needs no model, so the logs are not fitted."""
    check = sactfw.component("diagnostic", "hidden_returns").check
    statuses = [check(Audit(**vars(prepare(log)))).status for log in logs]
    return {"logs": len(logs), **{name: statuses.count(name) for name in ("warning", "note")}}


def jobs(sizes: Sizes) -> Iterator[Job]:
    rows = sizes.pick(CASES, 2_000)
    for seed in sizes.seeds(50):
        yield Job(claim_without_returns, {"rows": rows, "seed": seed})
    for seed in sizes.seeds(25):
        for team in sizes.some(list(RETURNS)):
            yield Job(returns_on_team, {"team": team, "rows": rows, "seed": seed}, {"faulty": team})
    for seed in sizes.seeds(40):
        log = {"rows": rows, "seed": seed}
        for system in (*sizes.some(ONE_STAY), *sizes.some(PACED)):
            yield Job(returns_on_system, {"system": system, **log}, {"sound": f"`{system}`"})
        for team in sizes.some(list(BREAKS)):
            yield Job(returns_on_team, {"team": team, **log}, {"sound": team})
    for weeks in sizes.some((1, 2, 3)):
        yield Job(returns_on_bank, {"weeks": weeks}, {"sound": "A bank's calls"}, needs=("calls",))


def claims_sentence(runs: pd.DataFrame) -> str:
    own = runs[runs["false_claim"].notna()]
    return (
        f"Given only the first stays of `escalation`, the median fit tells a gain of "
        f"{own['told'].median():.2f} and delivers {own['true'].median():.2f}. The whole interval "
        f"lies above the truth in {share(own['overstated'])} of {len(own)} logs. The check warns "
        f"in {share(own['alarm'])}, and a false claim is left in {share(own['false_claim'])}."
    )


def _row(service: str, own: pd.DataFrame) -> dict[str, str]:
    logs = own["logs"].sum()
    return {
        "Service": service,
        "Logs": f"{logs:.0f}",
        "Warnings": f"{own['warning'].sum() / logs:.0%}",
        "Notes": f"{own['note'].sum() / logs:.0%}",
    }


RETURNS_LEFT_OUT = Part(
    jobs,
    {
        "returns_claims": claims_sentence,
        "returns_found": lambda runs: table_by(runs, "faulty", _row),
        "returns_sound": lambda runs: table_by(runs, "sound", _row),
    },
)
