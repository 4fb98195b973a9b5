"""The unit-level simulator that judges rules, against theory."""

import math
from dataclasses import dataclass

import numpy as np
import pytest

import sactfw
from sactfw.plugin import Station, UnitSystem
from tests.services import export, fitted, hours


@dataclass
class Erlang(UnitSystem):
    """M/M/3, whose outcome is minus the wait."""

    def stations(self):
        return [Station(["k"], 3)]

    def arrivals(self, hour):
        return 4.0

    def work(self, x):
        return 0.0, 1.0

    def mean_outcomes(self, x, wait, gave_up):
        return 0.0, -wait

    def logging(self, x, s):
        return 0.5, 0.5

    def best(self, x, s):
        return np.zeros(len(x), dtype=int)


def test_values_follow_erlangs_delay_formula():
    class AboveZero:
        def decide(self, frame):
            return (frame["x1"] > 0).astype(int)

    waiting = 2**3 / math.factorial(3) * 3
    wait = waiting / (waiting + sum(2**k / math.factorial(k) for k in range(3)))
    found = sactfw.exact(Erlang, AboveZero())
    # The mean wait of 150,000 units in this queue has a standard error of about 0.01.
    assert [found["value"], found["logged"]] == pytest.approx([-wait / 2] * 2, abs=4 * 0.01 / 2)
    assert found["optimal"] == 0 and found["regret"] == -found["value"]
    assert sactfw.exact(Erlang, AboveZero(), "rate")["value"] == pytest.approx(
        4 * found["value"], rel=0.01
    )


def test_no_service_starts_beyond_the_roster():
    frame = export("shifts").dropna()
    began, left = (
        hours(frame[name] - frame["arrived"].min().floor("D")) for name in ("began", "left")
    )
    busy = np.searchsorted(np.sort(began), began, "right") - np.searchsorted(
        np.sort(left), began, "right"
    )
    roster = np.array([2, 2, 6, 6, 4, 4])[(began % 24 // 4).astype(int)]
    called = (frame["began"] > frame["arrived"]) & (began % 4 > 0)
    assert (busy <= roster).all() and (busy == roster)[called].all()


def test_a_policy_is_judged_alike_by_grids_and_by_rows():
    class ByRows:
        decide = fitted("desk").policy.decide

    assert sactfw.exact("desk", ByRows()) == sactfw.exact("desk", fitted("desk").policy)
