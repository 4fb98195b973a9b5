"""Cards and trees made from known rules, on one server whose long run is exact."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sactfw
from sactfw.core.conditions import Among, Compare, Missing, features_of
from sactfw.core.constraints import ALWAYS, NEVER, HardRule
from sactfw.core.errors import SactError
from sactfw.core.model import Blend
from sactfw.core.models.simple import Branch, CutOffs, Points
from sactfw.core.rule import Rule
from sactfw.core.trial import LongRun
from sactfw.explain.bands import States
from sactfw.explain.card import tidy
from sactfw.explain.cases import draw_cases
from sactfw.explain.drivers import find_drivers
from sactfw.explain.explanation import explain
from sactfw.explain.named import conditions_in
from sactfw.explain.questions import Feature, at_most
from sactfw.explain.simplifying import simplified
from sactfw.explain.tree import asked_for
from tests.explain.formula import Formula
from tests.explain.test_explanation import EVEN, normal, sample_of

KINDS = ["scorecard", "tree"]
UNITS = 1000


class Server:
    """A trial. Arrivals come twice as fast as services, and every action but control joins."""

    def __init__(self, sample, effect):
        self.rows, self.states = np.tile(np.arange(UNITS), 5), np.repeat(np.arange(5), UNITS)
        self.x, self.s = sample.x[self.rows], sample.space.values[self.states]
        self.effects = Formula(effect).predict(self.x, self.s)

    def run(self, action):
        joined = (action > 0).reshape(5, -1).mean(axis=1)
        visits = np.cumprod([1, *2 * joined[:-1]])
        arrivals = np.repeat(visits / visits.sum() / UNITS, UNITS)
        return LongRun(action, arrivals @ self.effects[np.arange(len(action)), action], arrivals)

    def under(self, rule):
        return self.run(rule.probabilities(self.x, self.s).argmax(axis=1))


def priced(effect, sample, **more):
    prices = np.outer([0.2, 0.5, 0.8, 1.2, 0], np.arange(sample.n_actions) > 0)
    return Rule(Formula(effect), sample.space, prices, **more)


def simplify(kind, rule, sample, trial, folds=(), levels=lambda run: [], targets=()):
    return simplified(kind, rule, folds, sample, trial, levels, np.array(targets), seed=0)


def additive(x, s):
    return 0.6 + 0.6 * x[:, 0] - 0.3 * x[:, 1]


def columns_read(rule):
    return set().union(*map(features_of, conditions_in(rule.model)))


def assert_small(card):
    points, (table,) = card.model.points, card.costs
    assert len(points) <= 8 and len(table.bands) <= 6 and not points[:, 0].any()
    assert np.isin(points, range(-9, 10)).all() and not (table.cut_offs % 1).any()


@pytest.mark.parametrize(("kind", "kept"), [("scorecard", 0.98), ("tree", 0.95)])
def test_it_keeps_most_of_the_reward_and_reads_only_what_the_rule_does(kind, kept):
    sample = sample_of(normal(3))
    rule, trial = priced(additive, sample), Server(sample, additive)
    simple, _ = simplify(kind, rule, sample, trial)
    assert trial.under(simple).reward > kept * trial.under(rule).reward
    assert columns_read(simple) - {3} == {0, 1} and simple.prices is None
    if kind == "scorecard":
        assert_small(simple)
        assert (np.diff(simple.costs[0].cut_offs[:, 1]) >= 0).all()
        assert (simple.model.points >= 0).all()


def test_with_priced_work_a_card_ranks_by_effect_over_work():
    """The long jobs gain twice as much and need five times the work, so they score less."""
    sample = sample_of(np.c_[normal(1), np.arange(5000) % 3 == 0])

    def net(x, s):
        return (1 + x[:, 1]) * (1.2 + 0.5 * x[:, 0]) - (1 + 4 * x[:, 1]) * (0.3 + 0.2 * s[:, 0])

    card, _ = simplify("scorecard", Rule(Formula(net), sample.space), sample, Server(sample, net))
    short, long = card.model.predict(np.array([[0.5, 0], [0.5, 1]]), np.zeros((2, 1)))[:, 1]
    assert short > long


def test_tuning_mends_thresholds_that_are_too_low():
    sample = sample_of(normal(2))
    rule, trial = priced(additive, sample), Server(sample, additive)
    lax = replace(rule, prices=rule.prices / 4)
    card, _ = simplify("scorecard", lax, sample, trial)
    assert trial.under(card).reward > 1.03 * trial.under(lax).reward


@pytest.mark.parametrize("kind", KINDS)
def test_three_actions(kind):
    def effect(x, s):
        return np.c_[0.5 + x[:, 0], 0.5 + x[:, 1]]

    sample = sample_of(normal(2), joins=(-1, 0, 0))
    rule, trial = priced(effect, sample), Server(sample, effect)
    simple, _ = simplify(kind, rule, sample, trial)
    assert set(trial.under(simple).action) == {0, 1, 2}
    assert trial.under(simple).reward > 0.93 * trial.under(rule).reward


@pytest.mark.parametrize("kind", KINDS)
def test_hard_rules_are_kept_and_take_no_line(kind):
    def effect(x, s):
        return additive(x, s) + 5 * (x[:, 2] > 1)

    sample = sample_of(normal(3))
    always = HardRule(ALWAYS, 1, 2, Compare(2, ">", 1), "")
    rule, trial = priced(effect, sample, restrictions=(always,)), Server(sample, effect)
    simple, (stand_in,) = simplify(kind, rule, sample, trial, [rule])
    bound = (trial.x[:, 2] > 1) & (trial.states < 4)
    for each in (simple, stand_in):
        assert not each.probabilities(trial.x, trial.s)[bound, 0].any()
    assert 2 not in columns_read(simple)


@pytest.mark.parametrize("kind", KINDS)
def test_parity_is_met_and_the_stand_ins_treat_as_many_of_each_group(kind):
    x = normal(2)
    sample = sample_of(np.c_[x, x[:, 1] > 0.5], levels=[0, 0, 2])
    trial, lift = Server(sample, additive), Points((Among(2, (1.0,)),), np.array([[0.0, -1]]))
    rule = priced(additive, sample, costs=(Blend((lift,), (0.42,)),))

    def shares(treated, arrivals):
        group = trial.x[:, 2].astype(int)
        return np.bincount(group, treated * arrivals) / np.bincount(group, arrivals)

    def gap(run):
        return [np.ptp(shares(run.action, run.arrivals))]

    other = replace(rule, model=Formula(lambda x, s: additive(x, s) + 0.05 * np.sin(3 * x[:, 0])))
    simple, (stand_in,) = simplify(kind, rule, sample, trial, [other], gap, [0.01])
    run = trial.under(simple)
    assert gap(run)[0] <= 0.01 and run.reward > 0.92 * trial.under(rule).reward
    drawn = stand_in.probabilities(trial.x, trial.s)[:, 1]
    error = np.sqrt(0.25 / (0.3 * UNITS))
    assert shares(drawn, run.arrivals) == pytest.approx(shares(run.action, run.arrivals), abs=error)


@pytest.mark.parametrize("kind", KINDS)
def test_a_limit_is_met_closely_or_refused_with_the_nearest_level(kind):
    sample = sample_of(normal(2))
    trial, always = Server(sample, additive), HardRule(ALWAYS, 1, 2, Compare(1, ">", 0.84), "")
    rule = priced(additive, sample, restrictions=(always,))

    def share(run):
        return [run.arrivals @ run.action]

    simple, _ = simplify(kind, rule, sample, trial, (), share, [0.35])
    assert 0.32 < share(trial.under(simple))[0] <= 0.35
    with pytest.raises(SactError, match=r"nearest reaches 0\.(19|2).* limit is 0\.1, .*Loosen"):
        simplify(kind, rule, sample, trial, (), share, [0.1])


def test_missing_values_score_only_where_a_line_asks_for_them():
    def effect(x, s):
        return np.where(np.isnan(x[:, 0]), 3, additive(np.nan_to_num(x), s))

    x = normal(2)
    x[::4, 0] = np.nan
    sample = sample_of(x)
    card, _ = simplify("scorecard", priced(effect, sample), sample, Server(sample, effect))
    probes = np.array([[np.nan, 9], [0, 9], [0, np.nan]])
    gap, lowest, unasked = card.model.predict(probes, np.zeros((3, 1)))[:, 1]
    assert gap > lowest == unasked
    assert_small(card)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("case", ["no covariates", "no effect", "nothing left to decide"])
def test_rules_with_nothing_to_ask_of_a_unit_are_copied(kind, case):
    def effect(x, s):
        return (0.5 - s[:, 0]) * (case != "no effect")

    sample = sample_of(normal(0 if case == "no covariates" else 1))
    barred = (HardRule(NEVER, 1, 2, Compare(1, ">=", 0), ""),) * (case.startswith("nothing"))
    rule, trial = Rule(Formula(effect), sample.space, restrictions=barred), Server(sample, effect)
    simple, (stand_in,) = simplify(kind, rule, sample, trial, [rule])
    run = trial.under(rule)
    met = run.arrivals > 0
    assert (trial.under(simple).action == run.action)[met].all()
    assert (trial.under(stand_in).action == run.action)[met].all()


def test_a_randomized_rule_and_an_unknown_kind_are_refused():
    sample = sample_of(normal(2))
    rule, trial = priced(additive, sample), Server(sample, additive)
    with pytest.raises(SactError, match="draws its actions at random"):
        simplify("tree", replace(rule, randomized=True), sample, trial)
    with pytest.raises(SactError, match=r'simplify must be "scorecard" or "tree", but is \'card\''):
        simplify("card", rule, sample, trial)


@pytest.mark.parametrize("kind", KINDS)
def test_a_stand_in_shows_nothing_that_only_the_deployed_rule_learned(kind):
    """The deployed rule follows x0 and treats many, and the fold's does neither."""
    sample = sample_of(normal(2))
    rule = priced(lambda x, s: 1 + x[:, 0], sample)
    fold, trial = priced(lambda x, s: x[:, 1], sample), Server(sample, lambda x, s: 1 + x[:, 0])
    simple, (stand_in,) = simplify(kind, rule, sample, trial, [fold])
    drawn, of_fold, deployed, full = (
        each.probabilities(trial.x, trial.s)[:, 1] for each in (stand_in, fold, simple, rule)
    )
    assert abs(np.corrcoef(drawn, trial.x[:, 0])[0, 1]) < 4 / np.sqrt(UNITS)
    expected = of_fold.mean() + deployed.mean() - full.mean()
    assert drawn.mean() == pytest.approx(expected, abs=4 * np.sqrt(0.25 / UNITS))


@pytest.mark.slow
def test_where_effects_are_noise_the_told_gain_is_not_flattered():
    errors = []
    for seed in range(12):
        log = sactfw.simulate("no_effect", n=1500, seed=seed)
        simple = sactfw.fit(log, seed=seed, learner="boosting").simplify(KINDS[seed % 2])
        gain = simple.summary["gain"]["over_logged"]
        errors.append(gain["estimate"] / gain["standard_error"])
    assert np.mean(errors) < 2.5 / np.sqrt(len(errors))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.booleans())
def test_a_tidy_card_has_the_same_totals_from_lines_that_never_overlap(seed, is_listed):
    generator = np.random.default_rng(seed)
    x = generator.integers(4, size=(200, 2)) * np.where(generator.random((200, 2)) < 0.2, np.nan, 1)
    questions = [at_most(0, cut, gap) for cut in range(3) for gap in (False, True)]
    questions += [
        Missing(0),
        Missing(1),
        Among(1, (0.0,)),
        Among(1, (0.0, 2.0)),
        Among(1, (2.0, 3.0)),
    ]
    lines = tuple(questions[at] for at in generator.permutation(len(questions))[:6])
    points, s = generator.integers(-3, 4, size=(6, 3)) * [0.0, 1, 1], np.zeros((200, 1))
    columns = [
        Feature(0, "amount", np.zeros(0), True),
        Feature(1, "category", np.arange(4.0), True, is_listed),
    ]
    tidied, fallen = tidy(lines, points, columns)
    assert (tidied.predict(x, s) + fallen == Points(lines, points).predict(x, s)).all()
    for at in (0, 1):
        ticks = sum(line.holds(x) * 1 for line in tidied.conditions if features_of(line) == {at})
        assert np.max(ticks) <= 1


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_the_table_of_bands_gives_each_state_its_cut_off_in_just_one_row(seed):
    generator, grid = (
        np.random.default_rng(seed),
        np.indices((6, 3, 4)).reshape(3, -1).T * [2.0, 1, 1],
    )
    space = sample_of(normal(1)).space
    space = replace(
        space, values=grid, levels=np.array([0, 3, 0]), capacity=np.full(3, 99), phase=2
    )
    states = States(space, 1)
    bands = states.grown(generator.normal(size=(len(grid), 1, 5)), price=0)
    cut_offs = generator.integers(3, size=(8, 2)) * [0.0, 1]
    table = states.table(bands, cut_offs)
    wanted = cut_offs[asked_for(bands, states.features)]
    assert (table.predict(np.zeros((len(grid), 1)), grid) == wanted).all()
    assert (
        not table.bands or (sum(band.holds(states.features) * 1 for band in table.bands) == 1).all()
    )


def test_the_report_s_tree_is_valued_under_the_hard_rules_and_does_not_repeat_them():
    sample, always = sample_of(normal(3)), HardRule(ALWAYS, 1, 2, Compare(2, ">", 0.5), "")
    rule, valued = priced(additive, sample, restrictions=(always,)), []
    assessment = SimpleNamespace(
        stationary={"policy": EVEN}, value_given_up=lambda simpler: valued.append(simpler(rule))
    )
    found = explain(rule, sample, assessment, seed=0)
    assert [each.restrictions for each in valued] == [(always,)] * 2
    assert 2 in {driver.covariate for driver in found.drivers} - columns_read(valued[1])
    assert sum(found.leaf_shares) == pytest.approx(1)


def test_a_band_that_holds_only_a_full_queue_is_not_printed():
    states = States(sample_of(normal(1)).space, 1)
    rest = Branch(0, 0, at_most(1, 3), (Branch(1, 0), Branch(2, 0)))
    bands = Branch(0, 0, at_most(1, 1), (Branch(0, 0), rest))
    table = states.table(bands, np.array([[0.0, 1], [0, 2], [0, 7]]))
    assert table.bands == (Compare(1, "<", 2), Compare(1, ">=", 2))
    assert table.cut_offs[:, 1].tolist() == [1, 2, 2]


@pytest.mark.parametrize("form", ["card", "tree", "hard rule", "limit"])
def test_drivers_find_a_rare_condition_among_many_covariates(form):
    sample, rare = sample_of(normal(150)), Compare(77, ">", 2)
    lift, space = Points((rare,), np.array([[0.0, 1]])), sample.space
    nobody = Formula(lambda x, s: np.full(len(x), -0.5))
    rule = {
        "card": Rule(lift, space, costs=(CutOffs((), np.zeros((1, 2))),)),
        "tree": Rule(Branch(0, 2, rare, (Branch(1, 2), Branch(0, 2))), space),
        "hard rule": Rule(nobody, space, restrictions=(HardRule(ALWAYS, 1, 2, rare, ""),)),
        "limit": Rule(nobody, space, costs=(Blend((lift,), (-1.0,)),)),
    }[form]
    (driver,) = find_drivers(rule, draw_cases(rule, sample, EVEN, 0), sample.levels, 0)
    assert (driver.covariate, driver.higher_favours, driver.through_work) == (77, 1, False)
