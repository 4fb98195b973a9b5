"""From a rule to a score card or a tree that is tuned on the queue and keeps its constraints."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sactfw.constants.cards import CARD_CASES, RARE_STATES_SHARE, SMALLEST_TUNING_GAIN
from sactfw.constants.quota import UNPACED_SHARE
from sactfw.core.arrays import Floats
from sactfw.core.conditions import features_of
from sactfw.core.constraints import HardRule
from sactfw.core.errors import SactError, require
from sactfw.core.rule import Rule
from sactfw.core.sample import Sample
from sactfw.core.trial import LongRun, Trial
from sactfw.explain.cases import Cases, decide, draw_cases
from sactfw.explain.forms import CardForm, Form, TreeForm, Units
from sactfw.explain.named import priced_groups
from sactfw.explain.reading import unread_stations
from sactfw.explain.stand_ins import stand_in
from sactfw.explain.tuning import Tuner

FORMS: dict[str, type[Form[Any]]] = {"scorecard": CardForm, "tree": TreeForm}


def simplified(
    kind: str,
    rule: Rule,
    fold_rules: Sequence[Rule],
    sample: Sample,
    trial: Trial,
    levels: Callable[[LongRun], Floats],
    targets: Floats,
    seed: int,
) -> tuple[Rule, list[Rule]]:
    """The simple rule, and for each fold a stand-in for it that never saw that fold's outcomes.

    On the trial, the simple rule's `levels` are at most the `targets`.
    """
    require(isinstance(kind, str) and kind in FORMS, "simplify", '"scorecard" or "tree"', kind)
    rule = _without_kinds_of_text(rule, sample)
    if rule.randomized:
        raise SactError(
            f"simplify={kind} needs a rule that decides, but this one draws its actions at random, "
            "which no card or tree can copy. Fit another method, such as method=sact."
        )
    sample, targets, units = sample.onto(rule.space), np.asarray(targets, float), Units(trial, rule)
    full = trial.run(rule.probabilities(trial.x, trial.s).argmax(axis=1))
    shares = _shares(trial, full, rule)
    if rule.space.quota >= 0:
        shares = (1 - UNPACED_SHARE) * shares + UNPACED_SHARE * _unpaced(trial, full, rule)
    cases = draw_cases(rule, sample, shares, seed, CARD_CASES)
    unread = unread_stations(rule, cases)
    form = FORMS[kind](rule, cases, sample, seed, unread)
    start = form.fitted()
    stake = abs(full.reward - trial.run(units.allowed.argmax(axis=1)).reward)
    tuner = Tuner(trial, form.decider(start, units), lambda run: np.asarray(levels(run)), targets)
    moves = partial(form.changes, has_limits=bool(len(targets)))
    best = tuner.tuned(start, moves, SMALLEST_TUNING_GAIN * stake)
    if (best.levels > targets).any():
        raise _unmet(kind, best.levels, targets)
    simple = form.as_rule(best.simple, units.features)
    cells = [*form.bands(best.simple), *priced_groups(rule)]
    change = simple.probabilities(cases.x, cases.s) - _chosen(cases)
    by_tuning = form.loss(best.simple) - form.loss(start)

    def standing_in(fold_rule: Rule) -> Rule:
        fold_rule = replace(fold_rule, restrictions=rule.restrictions)
        own = FORMS[kind](fold_rule, decide(fold_rule, cases.x, cases.s), sample, seed, unread)
        anew, wanted = own.fitted(), _chosen(own.cases) + change
        loss = own.loss(anew) + by_tuning
        return stand_in(fold_rule, own.ranking(anew), own.cases, cells, wanted, loss, unread)

    return simple, [standing_in(fold_rule) for fold_rule in fold_rules]


def _without_kinds_of_text(rule: Rule, sample: Sample) -> Rule:
    """A card cannot tell such a kind without evidence. Its value then says if that matters."""
    of_text = set(sample.of_text.tolist())
    kept = tuple(
        each
        for each in rule.restrictions
        if not (isinstance(each, HardRule) and of_text & features_of(each.condition))
    )
    return rule if len(kept) == len(rule.restrictions) else replace(rule, restrictions=kept)


def _shares(trial: Trial, run: LongRun, rule: Rule) -> Floats:
    """By state, of the arrivals that are fitted: as under the rule, with more at rare states."""
    visits = np.bincount(trial.states, run.arrivals.clip(0), len(rule.space))
    visits = (visits + 1e-12) * ~rule.space.forced
    usual, flatter = (each / each.sum() for each in (visits, np.sqrt(visits)))
    return (1 - RARE_STATES_SHARE) * usual + RARE_STATES_SHARE * flatter


def _unpaced(trial: Trial, full: LongRun, rule: Rule) -> Floats:
    """As `_shares`, under one flat threshold: where a rule strays if it does not pace a quota."""
    prices, is_open = rule.prices_at(trial.s), ~rule.space.forced[trial.states]
    usual = np.average(prices, axis=0, weights=full.arrivals.clip(0) * is_open + 1e-300)
    net = rule.weigh(trial.x, trial.s).net + prices - usual
    return _shares(trial, trial.run(net.argmax(axis=1)), rule)


def _chosen(cases: Cases) -> Floats:
    return np.eye(cases.net.shape[1])[cases.action]


def _unmet(kind: str, levels: Floats, targets: Floats) -> SactError:
    over = levels > targets
    pairs = zip(levels[over], targets[over], strict=True)
    reached = " and ".join(f"{level:.3g} where the limit is {limit:.3g}" for level, limit in pairs)
    other = next(each for each in FORMS if each != kind)
    return SactError(
        f"simplify={kind} found none that keeps to the limits in rules.at_most and rules.parity. "
        f"The nearest reaches {reached}, counting the margin for the log's error. Loosen that "
        f"limit, try simplify={other}, or use the full rule."
    )
