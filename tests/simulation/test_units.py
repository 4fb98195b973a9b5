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


def test_the_icu_s_export_has_names_a_protocol_and_a_cost_that_is_no_covariate():
    system = sactfw.component("system", "icu", costs=True, told=True)
    frame = system.simulate(2000)
    log = sactfw.read_log(frame, **system.log_settings())
    assert log.schema.covariate_names == list(system.logged_columns(np.zeros((1, 6))))
    admitted = frame["sent_to"].eq("ICU").groupby(frame["intubated"]).mean()
    assert admitted["yes"] == 1 and 0.2 < admitted["no"] < 0.6
    days = hours(frame["discharged"] - frame["admitted"])[frame["sent_to"] == "ICU"] / 24
    slope = np.polyfit(days, frame.query("sent_to == 'ICU'")["cost"], 1)[0]
    assert slope == pytest.approx(2500, abs=4 * 1414 / days.std() / np.sqrt(len(days)))
    plain = sactfw.component("system", "icu").simulate(2000)
    assert plain.equals(frame.drop(columns=["admitted", "cost"]))


def test_a_rule_is_judged_on_the_icu_s_named_columns():
    class AsStaffMust:
        def decide(self, frame):
            return np.where(frame["intubated"] == "yes", "ICU", "ward")

    found = sactfw.exact("icu", AsStaffMust())
    assert found["value"] < found["logged"] < found["optimal"]
