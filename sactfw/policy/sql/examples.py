"""Made-up rows that try each part of a score card or a tree. None comes from the log."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.conditions import (
    TRUE,
    Among,
    Compare,
    Condition,
    Relation,
    Term,
    labels_of,
    other_code,
    tests_in,
    unbinned,
)
from sactfw.core.errors import InputWarning
from sactfw.core.models.simple import Branch, Points
from sactfw.core.schema import score_names_in
from sactfw.io.cells.labels import UNKNOWN, find_label, lookup_of
from sactfw.io.logs.encoding import encode_cells
from sactfw.policy.policy import Policy
from sactfw.policy.sql.program import Program
from sactfw.policy.sql.times import time_behind, times_in

CANDIDATES = 20_000
EXPECTED = "expected_decision"


def example_rows(policy: Policy, program: Program) -> pd.DataFrame:
    """A few rows with every column that `decide` needs, and the decision that it gives them.

    Of many random rows, it keeps enough to hold every value worth trying, if possible in a row
    whose decision hangs on it, and to reach each line, cut-off and leaf.
    """
    generator = np.random.default_rng(0)
    tests = [t for each in program.conditions for t in tests_in(unbinned(each, program.columns))]
    choices, picks, codes = {}, [], []
    for at, column in enumerate(program.columns):
        values = _values(program, at, tests)
        choices[column.name] = pd.Series(values, dtype=object if column.levels else float)
        # Missing comes last, and is rare enough for most rows to have a full score.
        chances = np.append(np.full(len(values) - 1, 4.0), 1)
        picks.append(generator.choice(len(values), CANDIDATES, p=chances / chances.sum()))
        read = encode_cells(values, column, policy.schema)
        read = column.binned(np.where(np.isinf(read), other_code(column), read))
        codes.append(np.where(np.isnan(read), program.instead_of_missing[at], read))
    features = np.column_stack([code[pick] for code, pick in zip(codes, picks, strict=True)])
    count = len(policy.schema.covariates)

    def decided(features: Floats) -> Ints:
        return policy._rule.probabilities(*np.hsplit(features, [count])).argmax(axis=1)

    actions, traits = decided(features), []
    for at in program.features:
        having = [picks[at] == each for each in range(len(codes[at]))]
        traits += having
        for step in (-1, 1):
            changed = features.copy()
            changed[:, at] = np.roll(codes[at], step)[picks[at]]
            hangs_on_it = decided(changed) != actions
            traits += [rows & hangs_on_it for rows in having]
    free = np.asarray(policy._rule.allowed(*np.hsplit(features, [count])).all(axis=1))
    traits += _situations(program, features, free)
    kept = _covering(np.array([np.ones(CANDIDATES, dtype=bool), *traits]))
    pairs = zip(choices.items(), picks, strict=True)
    frame = pd.DataFrame({n: own[pick[kept]].reset_index(drop=True) for (n, own), pick in pairs})
    frame = frame.drop(columns=list(score_names_in(policy.schema)))
    if (cycle := policy.schema.cycle) and time_behind(policy.schema, cycle.name):
        frame = frame.assign(**times_in(frame.pop(cycle.name), policy.schema))
        if policy.schema.dated:  # A database has ISO times, whatever pattern the log's file had.
            settings = {k: v for k, v in policy.schema.settings.items() if k != "date_format"}
            policy = replace(policy, schema=replace(policy.schema, settings=settings))
    name = EXPECTED
    while name in frame:
        name = f"sactfw_{name}"
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        frame[name] = policy.decide(frame)
    return frame


def _values(program: Program, at: int, tests: list[Condition]) -> list[Any]:
    column, usual = program.columns[at], program.instead_of_missing[at]
    if at not in program.features:
        return [
            None if math.isnan(usual) else column.levels[int(usual)] if column.levels else usual
        ]
    own = [test for test in tests if isinstance(test, Compare | Among) and test.feature == at]
    named = {v for test in own for v in (test.values if isinstance(test, Among) else [test.value])}
    if column.levels is not None:
        labels, new = labels_of(column), "a new label"
        while find_label(new, lookup_of(labels)) != UNKNOWN:
            new += "!"
        others = [label for code, label in enumerate(labels) if code not in named]
        return [*(label for label in labels if label not in others[2:]), new, None]
    for test in tests:
        if isinstance(test, Relation) and at in test.left.features | test.right.features:
            named |= {1.0, 10.0, 100.0, *_numbers(test.left), *_numbers(test.right)}
    near = set()
    for value in filter(math.isfinite, named or {1.0}):
        places = len(np.format_float_positional(value, trim="-").partition(".")[2])
        near |= {value, *(round(value + side * 10.0**-places, places) for side in (-1, 1))}
    is_count = column.name in (program.schema.joins or ()) or column.name in program.schema.rebuilt
    is_count |= bool(program.schema.quota and column.name == program.schema.quota.name)
    return [*sorted(value + 0.0 for value in near if value >= 0 or not is_count), None]


def _numbers(term: Term) -> list[float]:
    is_number = term.feature is None and term.sign is None
    return [term.number] if is_number else [n for inner in term.terms for n in _numbers(inner)]


def _situations(program: Program, features: Floats, free: Bools) -> Iterator[Bools]:
    """`free` marks the rows for which every action is allowed."""
    for condition in program.conditions:
        truth = condition.truth(features)
        yield from (truth == each for each in np.unique(truth))
    model = program.model
    if not isinstance(model, Points):
        yield from _leaves(model, features, free)
        return
    no_state = features[:, :0]
    net = model.predict(features, no_state)
    net = net - sum(term.predict(features, no_state) for term in program.cut_offs)
    bands, left = [], free
    for band in (band for term in program.cut_offs for band in term.bands):
        bands.append(left & band.holds(features))
        left = left & ~bands[-1]
    for action in range(1, net.shape[1]):
        # In each band, the totals nearest to the cut-off on either side.
        for side in (net[:, action] > 0, net[:, action] <= 0):
            for rows in (band & side for band in (*bands, left) if (band & side).any()):
                yield rows & (np.abs(net[:, action]) == np.abs(net[rows, action]).min())
        # And rows that one line tips over it.
        for condition, points in zip(model.conditions, model.points[:, action], strict=True):
            tips = (net[:, action] > 0) != (net[:, action] - points > 0)
            yield free & tips & (condition.truth(features) == TRUE)


def _leaves(branch: Branch, features: Floats, reached: Bools) -> Iterator[Bools]:
    if branch.condition is None:
        yield reached
        return
    holds = branch.condition.holds(features)
    for inner, side in zip(branch.branches, (holds, ~holds), strict=True):
        yield from _leaves(inner, features, reached & side)


def _covering(traits: Bools) -> list[int]:
    """Rows that between them have every trait that any row has. `traits` is traits by rows."""
    kept, lacking = [], traits[traits.any(axis=1)]
    while len(lacking):
        kept.append(int(lacking.sum(axis=0).argmax()))
        lacking = lacking[~lacking[:, kept[-1]]]
    return kept
