from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import sactfw
from sactfw.planning.parts import parts_of
from sactfw.preparation.sample import prepare

SUPPORT = sactfw.component("system", "support")


@cache
def two_sites(bonus):
    frames = [SUPPORT.simulate(3000, seed=seed).assign(site=site) for seed, site in enumerate("AB")]
    frames[0]["y"] += bonus
    keys = SUPPORT.log_settings()
    keys |= {"state": [*keys["state"], "site"], "trajectory": "site"}
    return sactfw.read_log(pd.concat(frames), **keys | {"capacity": [*keys["capacity"], None]})


class AtSite:
    def __init__(self, policy, site):
        self.decide = lambda frame: policy.decide(frame.assign(site=site))


def test_sites_are_parts_and_one_site_is_one_part():
    sample = prepare(two_sites(0)).sample
    assert np.array_equal(parts_of(sample), sample.space.values[:, 1])
    assert not parts_of(prepare(sactfw.simulate("daily", n=1500)).sample).any()


def test_a_few_stray_states_are_no_part():
    sample = prepare(two_sites(0)).sample
    few = (sample.s[:, 1] == 0) | (np.arange(len(sample)) >= len(sample) - 5)
    assert not parts_of(replace(sample, next_state=np.where(few, sample.next_state, -1))).any()


@pytest.mark.parametrize("solver", ["policy_iteration", "rvi"])
def test_one_sites_level_does_not_move_anothers_rule(solver):
    policy = sactfw.fit(two_sites(20), objective="rate", solver=solver, intervals=False).policy
    assert sactfw.exact(SUPPORT, AtSite(policy, "B"))["regret"] < 0.1


def test_time_is_charged_at_each_sites_own_rate(tmp_path):
    method = {"name": "sact", "gap_effect": True}
    policy = sactfw.fit(two_sites(20), method, objective="rate", intervals=False).policy
    policy.save(tmp_path / "policy")
    rates = sactfw.load_policy(tmp_path / "policy").rule.model.models[1].factors
    at_a = policy.rule.space.values[:, 1] == 0
    arrivals = 1 / np.diff(SUPPORT.simulate(3000)["time"]).mean()
    # A's rule draws more arrivals than the log's, and the empty system draws 2.
    assert 20 * arrivals < rates[at_a].mean() - rates[~at_a].mean() < 20 * 2


def test_a_rate_weighs_sites_by_their_time():
    log = two_sites(20)
    result = sactfw.fit(log, objective="rate")
    time = np.array([np.ptp(log.time[log.trajectory == site]) for site in (0, 1)])
    rates = []
    for site, bonus in [("A", 20), ("B", 0)]:
        run, known = sactfw.long_run(SUPPORT, AtSite(result.policy, site)), sactfw.truth(SUPPORT)
        gap = run.stationary @ (run.shares * known.problem.dynamics.gaps).sum(axis=1)
        rates.append(run.value + bonus / gap)
    found = result.assessment.value["policy"]
    assert abs(found.estimate - time @ rates / time.sum()) < 3 * found.standard_error
