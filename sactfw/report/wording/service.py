"""Work, the backtest and the worth of more servers, in the log's own words."""

import numpy as np

from sactfw.core.service import CapacityCurve
from sactfw.report.labels import number, percent
from sactfw.report.subject import Subject
from sactfw.report.wording.units import time_units

_MEASURES = {
    "mean_wait": "Average wait of those who join a queue",
    "mean_queue": "Average number waiting or in service",
    "share_full": "Arrivals that find a queue full",
    "share_abandoned": "Those who join a queue and give up",
    "share_treated": "Arrivals treated",
}


def average_work(subject: Subject) -> str:
    if subject.work is None:
        return ""
    averages = zip(subject.work.average, subject.actions, strict=True)
    units = time_units(subject.summary)
    joining = [(f"{number(work, work / 3)} {units}", a) for work, a in averages if work]
    if len({work for work, _ in joining}) == 1:
        return joining[0][0]
    return ", ".join(f"{work} with “{action}”" for work, action in joining)


def backtest_rows(subject: Subject) -> list[list[str]]:
    """A name, then the log's figure and the replay's."""
    rows = []
    for name, both in subject.summary.get("backtest", {}).items():
        if both["logged"] is None:
            continue
        scale = max(both.values()) / 3
        cells = [
            percent(x) if name.startswith("share") else number(x, scale) for x in both.values()
        ]
        unit = f", in {time_units(subject.summary)}" * (name == "mean_wait")
        rows.append([_MEASURES[name] + unit, *cells])
    return rows


def servers_worth(subject: Subject, curve: CapacityCurve | None) -> str:
    """Only of a gain that the log bears out."""
    if curve is None or subject.assessment is None:
        return ""
    gain = subject.assessment.gain["over_logged"]
    if not gain.reliable or gain.low <= 0 or subject.assessment.practice != "logged":
        return ""
    count = curve.servers_worth(gain.estimate)
    several = len(subject.sample.space.queues) > len(curve.queues)
    where = f" at “{subject.columns[curve.queues[0]].name}”" * several
    if count is None:
        most = curve.servers[np.isfinite(curve.logged)].max()
        return (
            f"More servers cannot stand in for better targeting: even with {most:.0f} in place of "
            f"{curve.now}{where}, today's practice would not match the learned rule."
        )
    shown = f"{count:.0f}" if count >= 3 else f"{count:.2g}"
    return (
        f"Better targeting is worth about {shown} more {'server' if shown == '1' else 'servers'}: "
        f"today's practice would need that on top of the {curve.now}{where} to match the learned "
        "rule."
    )
