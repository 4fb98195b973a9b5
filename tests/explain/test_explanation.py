from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sactfw.core.conditions import Missing
from sactfw.core.rule import Rule
from sactfw.core.sample import Sample
from sactfw.core.state_space import StateSpace
from sactfw.explain.cases import CASES, draw_cases, predictions_at
from sactfw.explain.drivers import MEASURED_CASES, changed_by_state, find_drivers
from sactfw.explain.questions import CUTS, round_cuts
from sactfw.explain.tree import agreement, askable, fit_tree
from tests.explain.formula import Formula

ROWS = 5000
EVEN = np.full(5, 0.2)


def sample_of(x, levels=None, joins=(-1, 0), phase=-1):
    """One state column, 0 to 4, that is full at 4."""
    space = StateSpace(
        np.arange(5.0)[:, None], np.zeros(1, int), np.array(joins), np.array([4.0]), phase
    )
    state, nothing = np.arange(len(x)) % 5, np.zeros(len(x), int)
    levels = np.zeros(x.shape[1], int) if levels is None else np.array(levels)
    return Sample(space, x, levels, state, nothing, nothing * 1.0, state, None, nothing)


def normal(width):
    return np.random.default_rng(1).normal(size=(ROWS, width))


@pytest.fixture
def study():
    def run(effect, sample, shares=EVEN):
        rule = Rule(Formula(effect), sample.space)
        cases = draw_cases(rule, sample, shares, seed=0)
        drivers = find_drivers(rule, cases, sample.levels, seed=0)
        columns = askable(sample, [driver.covariate for driver in drivers])
        return rule, cases, drivers, fit_tree(cases, columns)

    return run


def test_cases_follow_the_shares_of_the_states_with_a_choice(study):
    shares = np.array([0.3, 0.1, 0.1, 0.0, 0.5])
    _, cases, _, _ = study(lambda x, s: x[:, 0], sample_of(normal(1)), shares)
    assert set(cases.s[:, 0]) == {0, 1, 2}
    assert np.mean(cases.s == 0) == pytest.approx(0.6, abs=4 * np.sqrt(0.24 / CASES))


def test_each_phase_is_shown_with_its_own_mix_of_units():
    sample = sample_of(np.arange(ROWS)[:, None] % 5 * 1.0, joins=(-1, -1), phase=0)
    rule = Rule(Formula(lambda x, s: x[:, 0]), sample.space)
    effects = predictions_at(rule.model, sample, np.array([3, 1]), seed=0)
    assert (effects[:, :, 1] == [[3], [1]]).all()


def test_a_swap_changes_twice_p_times_q_of_the_decisions(study):
    rule, cases, drivers, _ = study(lambda x, s: 0.6745 - x[:, 1], sample_of(normal(3)))
    (driver,) = drivers
    assert (driver.covariate, driver.higher_favours) == (1, 0)
    assert driver.changed == pytest.approx(0.375, abs=4 * np.sqrt(0.24 / MEASURED_CASES))
    assert changed_by_state(rule, cases) == 0


def test_a_product_is_found_among_200_covariates_with_few_predictions(study):
    predicted = []

    def effect(x, s):
        predicted.append(len(x))
        return x[:, 57] * x[:, 143]

    _, cases, drivers, tree = study(effect, sample_of(normal(200)))
    assert {(d.covariate, d.higher_favours) for d in drivers} == {(57, None), (143, None)}
    assert agreement(tree, cases) > 0.93
    assert sum(predicted) < 16_000


def test_the_tree_recovers_a_rule_that_is_a_tree(study):
    def effect(x, s):
        return np.where((x[:, 2] > 0.67) | (s[:, 0] == 0), 1.0, -1.0)

    _, cases, _, tree = study(effect, sample_of(normal(3)))
    (fork,) = (branch for branch in tree.branches if branch.branches)
    limits = {node.condition.feature: node.condition.value for node in (tree, fork)}
    assert limits == {2: pytest.approx(0.67, abs=0.03), 3: 0}
    assert not any(branch.branches for branch in fork.branches)
    assert agreement(tree, cases) > 0.99


def test_the_tree_follows_the_value_and_not_the_count_of_decisions(study):
    def effect(x, s):
        return np.where(x[:, 0] > 1.5, -100.0, np.where(x[:, 1] > -0.5, 0.02, -0.01))

    _, _, _, tree = study(effect, sample_of(normal(2)))
    assert tree.condition.feature == 0


def test_the_tree_asks_about_missing_values(study):
    x = np.where(np.arange(ROWS)[:, None] % 3 == 0, np.nan, normal(1))
    _, cases, _, tree = study(lambda x, s: np.where(x[:, 0] > 0, -1.0, 1.0), sample_of(x))
    assert Missing(0) in tree.condition.conditions and agreement(tree, cases) > 0.98


def test_only_common_levels_of_a_large_category_are_named(study):
    codes = np.where(np.arange(ROWS) % 7 < 3, np.arange(ROWS) % 7, np.arange(ROWS)) * 1.0
    sample = sample_of(codes[:, None], levels=[ROWS])
    _, _, _, tree = study(lambda x, s: np.where((x[:, 0] == 1) | (x[:, 0] > 4900), 1, -1), sample)
    assert tree.condition.values == (1,) and not any(b.branches for b in tree.branches)


def test_as_a_rule_the_tree_never_gives_an_infeasible_action(study):
    sample = sample_of(normal(1), joins=(-1, 0, -1))
    rule, cases, _, tree = study(lambda x, s: np.c_[x[:, 0], -x[:, 0] - 1], sample)
    chosen = replace(rule, model=tree).probabilities(cases.x, cases.s).argmax(axis=1)
    assert set(chosen) == {0, 1, 2} and not (chosen[cases.s[:, 0] == 4] == 1).any()
    assert np.mean(chosen == cases.action) == agreement(tree, cases)


def test_without_covariates_the_tree_uses_the_state(study):
    _, cases, drivers, tree = study(lambda x, s: 1.5 - s[:, 0], sample_of(normal(0)))
    assert drivers == [] and tree.condition.value == 1 and agreement(tree, cases) == 1


@given(st.integers(0, 99), st.floats(-6, 6), st.booleans())
def test_split_points_are_round_and_no_unit_s_value(seed, power, skewed):
    values = np.random.default_rng(seed).normal(size=500)
    values = (np.exp(values) if skewed else values) * 10**power
    cuts = round_cuts(values, CUTS)
    assert len(cuts) >= 10 and all(cut == float(f"{cut:.3g}") for cut in cuts)
    assert values.min() < min(cuts) and max(cuts) < values.max()
