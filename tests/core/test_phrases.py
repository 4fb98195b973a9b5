import numpy as np
import pytest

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
    unbinned,
)
from sactfw.core.phrases import flags_of, in_words
from sactfw.core.schema import Column

AGE, TIER, VENT, LOAD = range(4)
COLUMNS = (
    Column("age"),
    Column("tier", ("free", "gold", "pro", ANY_OTHER)),
    Column("vent"),
    Column("load", edges=(0.0, 5.0, 10.0, 20.0)),
)
OLD, GOLD = Compare(AGE, ">", 80), Among(TIER, (1,))
RATIO = Term(sign="/", terms=(Term(feature=AGE), Term(feature=VENT)))


@pytest.mark.parametrize(
    ("condition", "words"),
    [
        (AllOf((OLD, GOLD)), "age is over 80 and tier is “gold”"),
        (AllOf((Compare(AGE, ">=", 60), Compare(AGE, "<=", 75))), "age is from 60 to 75"),
        (
            AllOf((Compare(AGE, ">", 60), Not(OLD), Compare(AGE, ">", 70))),
            "age is over 70 and at most 80",
        ),
        (Not(AllOf((OLD, GOLD))), "age is at most 80 or tier is not “gold”"),
        (AnyOf((OLD, Missing(AGE))), "age is over 80 or missing"),
        (
            AllOf((GOLD, AnyOf((OLD, Missing(VENT))))),
            "tier is “gold” and (age is over 80 or vent is missing)",
        ),
        (AllOf((Among(TIER, (0, 1)), OLD)), "tier is “free” or “gold”, and age is over 80"),
        (Among(TIER, (0, 2, 3)), "tier is not “gold”"),
        (Not(Missing(AGE)), "age is recorded"),
        (Compare(VENT, ">", 0.5), "vent is 1"),
        (Not(Among(VENT, (1,))), "vent is 0"),
        (Compare(LOAD, "<=", 5), "load is under 10"),
        (Among(LOAD, (5, 10)), "load is from 5 to under 20"),
        (Not(Relation(RATIO, "<", Term(12_500))), "age / vent is at least 12,500"),
        (AllOf(()), "always"),
    ],
)
def test_a_condition_reads_as_a_person_would_say_it(condition, words):
    assert in_words(condition, COLUMNS, flags=[VENT]) == words


def test_flags_hold_only_zero_one_or_nothing():
    assert flags_of(np.array([[0, 1, 2], [np.nan, 0.5, 1], [1, 0, 0]])) == [0]


def test_an_unbinned_condition_says_of_a_number_what_the_binned_one_says_of_its_bin():
    random = np.random.default_rng(0)
    raw = np.tile(np.array([np.nan, *np.arange(-2, 25, 0.5)])[:, None], 4)
    binned = raw.copy()
    binned[:, LOAD] = COLUMNS[LOAD].binned(raw[:, LOAD])
    for _ in range(100):
        compared = Compare(LOAD, random.choice(["<", "<=", ">", ">="]), random.integers(-1, 22))
        among = Among(LOAD, tuple(random.choice(COLUMNS[LOAD].edges, random.integers(5))))
        for condition in (compared, Not(among)):
            assert (unbinned(condition, COLUMNS).truth(raw) == condition.truth(binned)).all()
