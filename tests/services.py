"""Logs and fits of the services whose units differ in work, shared between tests."""

from functools import cache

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
