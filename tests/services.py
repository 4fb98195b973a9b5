"""Logs and fits of the services whose units differ in work, shared between tests."""

from functools import cache

import pandas as pd

import sactfw


@cache
def export(name, n=6000, seed=0):
    """With the starts, whatever the system's default. Do not change it in place."""
    return sactfw.component("system", name, told=True).simulate(n, seed=seed)


def read(name, frame=None, told=False, **keys):
    frame = export(name) if frame is None else frame
    settings = sactfw.component("system", name, told=told).log_settings()
    return sactfw.read_log(frame, **settings | keys)


@cache
def fitted(name):
    return sactfw.fit(read(name, told=name not in ("ward", "desk")))


def hours(spans):
    return spans.dt.total_seconds().to_numpy() / 3600


def under_rule(name, policy, told=True, stations=None, **changes):
    """The service once `policy` makes its decisions. `stations` maps each to a list."""
    usual = sactfw.component("system", name, told=told)

    def logging(system, x, s):
        arrived = pd.Timestamp("2024-01-01") + pd.Timedelta(hours=s["hour"])
        frame = pd.DataFrame(x, columns=policy.schema.covariate_names)
        decided = policy.decide(frame.assign(**s, arrived=arrived))
        return [1.0 * (decided == action) for action in system.routes]

    changed = [
        each for station in usual.stations() for each in (stations or (lambda s: [s]))(station)
    ]
    members = {"logging": logging, "stations": lambda _: changed, **changes}
    return type("UnderRule", (type(usual),), members)(told=told)
