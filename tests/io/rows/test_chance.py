"""Equal rows are dropped only where there are clearly more than chance gives."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

import sactfw
from sactfw.io.rows.chance import tail_bound

KEYS = {"treatment": "w", "outcome": "y", "time": "came", "state": "k"}
GAP, STAY = 20, 8
SPELLINGS = {
    "dates": lambda seconds: pd.to_datetime(seconds, unit="s"),
    "unix": lambda seconds: seconds,
    "plain": lambda seconds: seconds - 1_710_000_000,
}


def calls(seed, rows=3000, spelling="dates", gap=GAP):
    """Poisson arrivals stamped to the second, with geometric stays."""
    rng, spell = np.random.default_rng(seed), SPELLINGS[spelling]
    came = 1_710_000_000 + rng.exponential(gap, rows).cumsum().astype(int)
    columns = {"came": spell(came), "left": spell(came + rng.geometric(1 / STAY, rows))}
    return pd.DataFrame(columns | {name: rng.integers(2, size=rows) for name in "kwy"})


def read(rows):
    return sactfw.read_log(rows, **KEYS)


def test_the_bound_is_above_the_binomial_tail_and_exact_at_its_end():
    for count, trials, chance in [(2, 200, 1e-4), (30, 100, 0.1), (3, 100, 0.1)]:
        exact = binom.sf(count - 1, trials, chance)
        assert exact <= tail_bound(count, trials, chance) < 15 * exact
    assert tail_bound(5, 5, 0.2) == pytest.approx(0.2**5)


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_as_many_repeats_as_theory_expects_are_all_kept(spelling):
    logs = [calls(seed, spelling=spelling, gap=30) for seed in range(12)]
    # A call shares its second with 1 / (2 gap) earlier ones. Two stays agree once in 2 STAY - 1.
    expected = 12 * 3000 / (2 * 30) / (2 * STAY - 1) / 2**3
    found = sum(rows.duplicated().sum() for rows in logs)
    assert found > 0 and abs(found - expected) < 3 * np.sqrt(expected)
    for rows in (rows for rows in logs if rows.duplicated().any()):
        log = read(rows)
        assert len(log) == len(rows) and not log.reading.warnings
        assert "alike by chance" in " ".join(log.reading.notes)


def test_a_departure_given_as_a_time_of_day_agrees_as_often():
    rows = calls(0, 12_000).assign(left=lambda frame: frame.left.dt.strftime("%H:%M:%S"))
    assert rows.duplicated().any() and len(read(rows)) == len(rows)


def test_chance_repeats_on_a_coarse_clock_raise_no_warning():
    rows = calls(0, gap=2).assign(age=np.random.default_rng(1).integers(5, size=3000))
    rows["left"] += (rows.left - rows.came) // 2
    log = read(rows)
    assert rows.duplicated().any() and len(log) == len(rows) and not log.reading.warnings


CLEAN = calls(1).drop_duplicates()
DOUBLED = {
    "whole": pd.concat([CLEAN, CLEAN]),
    "sorted": pd.concat([CLEAN, CLEAN]).sort_index(),
    "pages that overlap by a row": pd.concat([CLEAN[at : at + 101] for at in range(0, 3000, 100)]),
    "two exports": pd.concat([CLEAN[:1525], CLEAN[1500:]]),
}


@pytest.mark.parametrize("spelling", ["dates", "unix"])
@pytest.mark.parametrize("name", DOUBLED)
def test_doubled_exports_and_overlapping_pages_are_caught(name, spelling):
    rows = calls(1, spelling=spelling).loc[DOUBLED[name].index].reset_index(drop=True)
    np.testing.assert_array_equal(read(rows).time, read(CLEAN).time)


def test_an_identifier_proves_a_single_copy():
    rows = CLEAN.assign(call=[f"C{number}" for number in range(len(CLEAN))])
    assert len(read(pd.concat([rows, rows[70:71]]))) == len(rows)
