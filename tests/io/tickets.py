"""A help desk's clean export, and the shapes in which ticket systems write it."""

import numpy as np
import pandas as pd

import sactfw

KEYS = {"treatment": "Expert", "outcome": "Solved", "time": "Opened", "departure": "Closed"}
KEYS |= {"joins": [None, "backlog"]}
STEPS = {"case": "Ticket", "event": "Activity", "time": "At", "arrival": "Register"}
STEPS |= {"treatment": "Escalate", "outcome": "Confirm", "departure": "Close"}


def tickets(rows=300, seed=0, gap=1200, stay=5400, tick="s"):
    """With the backlog that each found, of at most four."""
    rng = np.random.default_rng(seed)
    came = pd.Series(
        pd.Timestamp("2024-03-14") + pd.to_timedelta(rng.exponential(gap, rows).cumsum(), "s")
    )
    came = came.dt.floor(tick).dt.as_unit("s")
    left = came + pd.to_timedelta(rng.exponential(stay, rows).round() + 60, "s")
    inside, backlog, expert = [], [], []
    for now, until, wanted in zip(came, left, rng.random(rows) < 0.6, strict=True):
        inside = [time for time in inside if time > now]
        backlog.append(len(inside))
        expert.append(int(wanted and len(inside) < 4))
        inside += [until] * expert[-1]
    return pd.DataFrame(
        {
            "Ticket": [f"T{number + 95}" for number in range(rows)],
            "Opened": came,
            "Closed": left.dt.as_unit("s"),
            "Severity": rng.random(rows).round(2),
            "Team": rng.choice(["red", "green", "NA"], rows),
            "backlog": backlog,
            "Expert": expert,
            "Solved": rng.integers(2, size=rows),
        }
    )


def read(source, **keys):
    if isinstance(source, pd.DataFrame) and "state" not in keys:
        source = source.drop(columns="backlog", errors="ignore")
    return sactfw.read_log(source, **KEYS | keys)


def said(log):
    reading = log.reading
    return " ".join([*reading.notes, *reading.warnings, *reading.rows_left_out])


def updates(clean, most=3, seed=0):
    """The outcome and the departure come last, and what was known is revised after the decision."""
    rng = np.random.default_rng(seed)
    rows = [clean.assign(Solved=None, Closed=pd.NaT, Updated=clean.Opened)]
    for step in range(1, most):
        some = clean[rng.random(len(clean)) < 0.7]
        at = some.Opened + (some.Closed - some.Opened) * step / most
        rows.append(
            some.assign(Solved=1, Closed=some.Opened, Team="blue", Updated=at.dt.floor("s"))
        )
    rows.append(clean.assign(Severity=1.0 - clean.Solved, Updated=clean.Closed))
    return pd.concat(rows).sort_index(kind="stable").reset_index(drop=True)


def activities(clean):
    def step(rows, name, at):
        return pd.DataFrame({"Ticket": rows.Ticket, "Activity": name, "At": at[rows.index]})

    steps = [
        step(clean, "Register", clean.Opened).assign(Severity=clean.Severity, Team=clean.Team),
        step(clean[clean.Expert == 1], "Escalate", clean.Opened).assign(Team="experts"),
        step(clean[clean.Solved == 1], "Confirm", clean.Closed).assign(Severity=0.0),
        step(clean, "Close", clean.Closed),
        step(clean[::5], "Close", clean.Closed + pd.Timedelta("3h")),
    ]
    return pd.concat(steps).sort_values("At", kind="stable").reset_index(drop=True)
