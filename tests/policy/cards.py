"""Score cards and trees made by hand, and at random."""

from itertools import product

import numpy as np

from sactfw import Policy
from sactfw.core.conditions import (
    ANY_OTHER,
    AllOf,
    Among,
    AnyOf,
    Compare,
    Missing,
    Not,
    Relation,
    Term,
)
from sactfw.core.constraints import ALWAYS, NEVER, NO_EVIDENCE, HardRule
from sactfw.core.models.simple import Branch, CutOffs, Points
from sactfw.core.rule import Rule
from sactfw.core.schema import Coding, Column, Schema
from sactfw.core.state_space import StateSpace

CUTS = [-1.5, 0.0, 0.1, 0.3, 1.0, 2.0, 0.123457, 3e-7, 1e15]


def ward_card(**changes):
    """Three points for a lactate over 2 and one for being under 65, against a cut-off by beds."""
    columns = Column("lactate"), Column("age"), Column("tier", ("=gold", "plain", ANY_OTHER))
    schema = Schema("sent", "y", ("ward", "ICU"), columns, (Column("beds"),), (None, "beds"))
    space = StateSpace(
        np.arange(9.0)[:, None], np.zeros(1, int), np.array([-1, 0]), np.array([8.0])
    )
    points = Points((Compare(0, ">", 2), Compare(1, "<", 65)), np.array([[0, 3.0], [0, 1]]))
    bands = Compare(3, "<", 3), Compare(3, "<", 6)
    parts = {
        "model": points,
        "costs": (CutOffs(bands, np.array([[0, 0.0], [0, 2], [0, 3]])),),
        "restrictions": (
            HardRule(NEVER, 1, 2, Compare(1, ">", 90), "age > 90"),
            HardRule(ALWAYS, 1, 2, Not(Among(2, (1,))), "tier <> 'plain'"),
            HardRule(NO_EVIDENCE, 0, 2, Compare(0, ">=", 9), "lactate is at least 9"),
        ),
    }
    return Policy(Rule(space=space, **parts | changes), schema, "average", "scorecard")


def random_policy(random, names, labels, actions):
    """`names` are of two amounts, a flag, labels, codes, value labels and four state columns."""
    other = (ANY_OTHER,) * random.integers(2)
    columns = (
        *map(Column, names[:3]),
        Column(names[3], (*labels, *other)),
        Column(names[4], [("1", "2", "10", *other), ("no", "yes", *other)][random.integers(2)]),
        Column(names[5], ("Low", "Très haut", *other)),
        Column(names[6]),
        Column(names[7]),
        Column(names[8], edges=(0.0, 0.3, 2.0)),
        Column(names[9], ("day", "night", *other)),
    )
    codings = (
        Coding(names[1], (("1", "none at all"), ("9", "refused")), ("9",), ((90.0, 99.0),)),
        Coding(names[5], (("1", "Low"), ("2", "Très haut"), ("9", "refused")), ("9",), (), True),
    )
    settings = {"missing": ["-999", "not seen"]} if random.integers(2) else {}
    schema = Schema("w", "y", actions, columns[:6], columns[6:], settings=settings, codings=codings)
    count = len(actions)
    states = np.array(list(product(range(4), range(3), (0.0, 0.3, 2.0), range(2))))
    states = states[random.random(len(states)) < 0.8]
    space = StateSpace(
        states,
        np.array([0, 0, 0, len(columns[9].levels)]),
        random.choice([-1, -1, 0, 1, 2], count),
        np.where(random.random(4) < 0.6, [3, 2, 2, np.inf], np.inf),
        barred=random.random((len(states), count)) < 0.1 if random.integers(2) else None,
    )

    def term(depth):
        if depth:
            return Term(sign=random.choice(list("+-*/")), terms=(term(0), term(depth - 1)))
        return Term(feature=int(random.choice([0, 1, 6]))) if random.integers(3) else Term(3.0)

    def condition(among=range(10), depth=2):
        at, kind = int(random.choice(among)), random.integers(9 if depth else 6)
        sign, levels = random.choice(["<", "<=", ">", ">="]), columns[at].levels
        if kind >= 6:
            parts = tuple(condition(among, depth - 1) for _ in range(random.integers(1, 4)))
            return [Not(parts[0]), AllOf(parts), AnyOf(parts)][kind - 6]
        if kind == 0 and 0 in among:
            return Relation(term(2), sign, term(0))
        if kind == 1:
            return Missing(at)
        if kind == 2 or levels:
            return Among(at, tuple(random.choice(range(len(levels)) if levels else CUTS, 2) * 1.0))
        return Compare(at, sign, float(random.choice(CUTS)))

    def branch(depth):
        if not depth:
            return Branch(int(random.integers(count)), count)
        return Branch(0, count, condition(), (branch(depth - 1), branch(random.integers(depth))))

    def whole(rows):
        return random.integers(-2, 4, (rows, count)) * (np.arange(count) > 0) * 1.0

    rules = tuple(
        HardRule(source, int(random.integers(count)), count, condition(), names[0] + labels[0])
        for source in (NEVER, ALWAYS, NO_EVIDENCE)
        for _ in range(random.integers(2 + 3 * (source == NO_EVIDENCE)))
    )
    if random.integers(3):
        bands = tuple(condition(range(6, 10)) for _ in range(2))
        model = Points(tuple(condition() for _ in range(6)), whole(6))
        rule = Rule(model, space, costs=(CutOffs(bands, whole(3)),), restrictions=rules)
    else:
        rule = Rule(branch(3), space, restrictions=rules)
    return Policy(rule, schema, "average", "scorecard")


def random_table(random, names, labels, rows=120):
    """By name, an SQL type and cells, as a database might hold the columns of `random_policy`."""
    near = [*CUTS, *np.nextafter(CUTS, np.inf).tolist(), *np.nextafter(CUTS[2:], 0).tolist()]
    near = [value for value in near if not 0 < abs(value) < 1e-300]
    spelt = [way for t in labels for way in (t, f" {t}\t", t.replace(" ", " \xa0"), t.upper())]
    amounts = [
        ("DOUBLE PRECISION", [*near, np.nan, -999.0, 9.0, 95.0]),
        ("NUMERIC", [0.1, 0.3, 1, 2, -999, 9]),
        ("TEXT", ["0.1", " 2 ", "-1.5", "3e-7", "", "NA", "n/a"]),
    ]
    counts = [("INTEGER", [-1, 0, 1, 2, 3, 4, 50])]
    choices = [
        amounts,
        [*amounts, ("TEXT", ["None at all", "refused", "1", "9", "2"])],
        [
            ("BOOLEAN", [True, False]),
            ("INTEGER", [0, 1]),
            ("TEXT", ["Yes", "no", "TRUE", "f", "?"]),
        ],
        [
            (
                "TEXT",
                [*spelt, "never seen", "it's new", "", "NULL", "unknown", "not seen", ANY_OTHER],
            )
        ],
        [
            ("INTEGER", [0, 1, 2, 10, 7, -999]),
            ("DOUBLE PRECISION", [1.0, 2.0, 0.0, 2.5, np.nan]),
            ("BOOLEAN", [True, False]),
            ("TEXT", ["1", "02", "10.0", "Yes", "N", "maybe"]),
        ],
        [("INTEGER", [1, 2, 3, 9]), ("TEXT", ["low", "TRÈS HAUT", "Refused", "2", "other"])],
        counts,
        counts,
        [("DOUBLE PRECISION", [*near, np.nan])],
        [("TEXT", ["day", "Night", "holiday", ""])],
    ]
    table = {}
    for name, kinds in zip(names, choices, strict=True):
        kind, cells = kinds[random.integers(len(kinds))]
        cells = [*cells, *cells, None]
        table[name] = kind, [cells[at] for at in random.integers(len(cells), size=rows)]
    return table
