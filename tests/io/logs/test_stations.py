"""`log.station`: a row for each stay becomes a row for each case, with the cases' paths."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sactfw
from sactfw import SactError
from sactfw.core.remarks import Severity, severity_of
from sactfw.io import limits
from sactfw.io.logs.api import read_log_for
from tests.io.exports import saved
from tests.io.transfers import KEYS, UNITS, assert_same_stays, read, said, transfers

FRAME = transfers()
CLEAN = read(FRAME)
CASES = FRAME.groupby("adm")
FIRST, LAST = ~FRAME.adm.duplicated(), ~FRAME.adm.duplicated(keep="last")
HOUR = pd.Timedelta(hours=1)
LATER = FRAME.index[~FIRST & (FRAME.unit == "Step down")][3]


def flaws(log):
    return [text for text in log.reading.warnings if severity_of(text) is Severity.FLAW]


def tangle(seed):
    """Few instants, so that much is tied, at two sites, with open stays and cases left out."""
    rng, rows = np.random.default_rng(seed), []
    for case in range(rng.integers(4, 14)):
        site, came = rng.integers(2) * (case > 1), rng.integers(8)
        action = case if case < 2 else rng.choice([0, 1, np.nan])
        for leg in range(rng.integers(1, 4)):
            place = "a" if case < 2 else rng.choice(["a", "b", "c", None])
            left = came + rng.integers(leg > 0, 4)
            open_ = case > 1 and rng.random() < 0.1
            rows.append((case, site, place, came, np.nan if open_ else left, action, case))
            came = max(left, came + 1) + rng.integers(2)
    return pd.DataFrame(rows, columns=["case", "site", "at", "came", "left", "w", "y"])


def read_tangle(frame):
    keys = {"case": "case", "station": "at", "time": "came", "departure": "left"}
    keys |= {"trajectory": "site", "faulty_stays": "keep", "date_format": "number"}
    return sactfw.read_log(frame, treatment="w", outcome="y", **keys)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(0, 10**6))
def test_lengths_are_those_counted_by_hand_in_any_order_of_rows(seed):
    frame = tangle(seed)
    firsts = frame.drop_duplicates("case").sort_values(["site", "came", "case"])
    rank = dict(zip(firsts.case, range(len(firsts)), strict=True))
    # Tied arrivals keep the order of a file that is sorted by time.
    log = read_tangle(frame.sort_values(["came", "case"]))
    kept = firsts[firsts.w.notna()]
    assert log.outcome.tolist() == kept.case.tolist()
    stays = frame[frame["at"].notna()]
    for name in log.schema.stations:
        assert log.state[name].tolist() == [
            sum(
                (stay.at, stay.site) == (name, own.site)
                and (stay.came, rank[stay.case]) < (own.came, rank[own.case])
                and not stay.left <= own.came
                for stay in stays.itertuples()
            )
            for own in kept.itertuples()
        ]
    assert len(log.paths) == stays.site.isin(kept.site).sum()
    assert (np.diff(log.paths.case) >= 0).all()
    assert (log.paths.trajectory == log.trajectory[log.paths.case])[log.paths.case >= 0].all()

    apart = frame.assign(came=frame.came + frame.case / 100, left=frame.left + frame.case / 100)
    mixed = pd.concat([apart, apart[::3]]).sample(frac=1, random_state=seed)
    assert_same_stays(read_tangle(mixed), read_tangle(apart))


def test_the_log_has_a_row_for_each_case_and_an_entry_for_each_stay():
    schema, paths, firsts = CLEAN.schema, CLEAN.paths, FRAME[FIRST]
    assert schema.stations == schema.rebuilt == tuple(schema.state_names) == UNITS
    assert schema.joins is None and schema.covariate_names == ["age", "risk"]
    assert CLEAN.action.tolist() == firsts.treated.tolist()
    stays = FRAME.assign(row=pd.factorize(FRAME.adm)[0]).dropna(subset="unit")
    stays = stays.sort_values(["row", "came"])
    assert paths.case.tolist() == stays.row.tolist()
    assert [UNITS[at] for at in paths.station] == stays.unit.tolist()
    for hours, name in [(paths.arrival, "came"), (paths.start, "began"), (paths.departure, "left")]:
        np.testing.assert_allclose(hours, (stays[name] - pd.Timestamp("2024-03-11")) / HOUR)
    home = firsts.unit.isna().to_numpy()
    assert (CLEAN.departure == CLEAN.time)[home].all() and np.isnan(CLEAN.start[home]).all()
    assert not flaws(CLEAN) and said(CLEAN).count("starts empty") == 1


def only_on(rows, *names):
    return FRAME.assign(**{name: FRAME[name].where(rows) for name in names})


SAME = {
    "newest first": FRAME[::-1],
    "by case": FRAME.sort_values("adm"),
    "overlapping exports": pd.concat([FRAME[:300], FRAME[200:]]),
    "open in the earlier export": pd.concat([FRAME[200:220].assign(left=pd.NaT), FRAME]),
    "doubled by a join": FRAME.merge(pd.DataFrame({"Unnamed: 9": ["x", "y"]}), how="cross"),
    "said once": only_on(FIRST, "age", "risk", "treated").assign(outcome=FRAME.outcome.where(LAST)),
    "outcome first, action last": only_on(FIRST, "outcome").assign(treated=FRAME.treated[LAST]),
    "outcome so far": FRAME.assign(outcome=FRAME.outcome.where(LAST, 0)),
    "measured again": FRAME.assign(risk=FRAME.risk.where(FIRST, FRAME.outcome)),
    "no departure from no station": only_on(FRAME.unit.notna(), "left"),
    "a dash for no station": FRAME.assign(unit=FRAME.unit.fillna("-")),
    "spelt otherwise": FRAME.assign(
        unit=FRAME.unit.mask(FRAME.index % 5 == 0, " " + FRAME.unit.str.lower())
    ),
}


@pytest.mark.parametrize("name", SAME)
def test_the_same_stays_written_otherwise(name, tmp_path):
    log = read(saved(tmp_path, SAME[name]))
    assert_same_stays(log, CLEAN)
    assert not flaws(log)


def test_lengths_of_stay_and_zones():
    lengths = FRAME.assign(stay=FRAME.left - FRAME.came).drop(columns="left")
    assert_same_stays(read(lengths, departure=None, duration="stay"), CLEAN)
    zoned = {n: FRAME[n].dt.tz_localize("Etc/GMT-2") for n in ("came", "began", "left")}
    zoned["left"] = zoned["left"].dt.tz_convert("UTC")
    assert_same_stays(read(FRAME.assign(**zoned)), CLEAN)


def test_one_column_of_times_ends_each_stay_at_the_next_row():
    ends = FRAME[LAST & FRAME.unit.notna()].assign(unit=None, came=FRAME.left)
    history = pd.concat([FRAME, ends]).drop(columns=["began", "left"])
    assert_same_stays(read(history, start=None, departure="came"), read(FRAME, start=None))


def test_numbers_as_labels_are_in_their_order():
    frame = FRAME.assign(unit=FRAME.unit.map(dict(zip(UNITS, (2, 10, 11), strict=True))))
    log = read(frame, servers={2: 5}, priority=[10, 11], capacity={2: 40})
    assert log.schema.stations == ("2", "10", "11") and log.schema.capacity == (40, None, None)
    assert log.schema.settings["servers"] == {"2": 5}
    np.testing.assert_array_equal(log.state, CLEAN.state)


def test_a_label_on_one_row_is_pointed_out():
    log = read(FRAME.assign(unit=FRAME.unit.mask(FRAME.index == LATER, "Stpe down")))
    assert f"'Stpe down' is only in row {LATER}" in said(log)


def test_other_keys_work_beside_stations():
    frame = FRAME.assign(staff=FRAME.came.dt.day % 3, person=CASES.ngroup() // 2)
    keys = {"cycle": "day", "warmup": "1d", "cluster": "person", "groups": "age", "bins": 2}
    log = read(frame, state="staff", servers={"icu": 12}, priority=["ward", "step_down"], **keys)
    assert log.schema.state_names == ["staff", *UNITS, "phase"] and log.schema.stations == UNITS
    assert log.schema.settings["priority"] == ["Ward", "Step down"]
    np.testing.assert_array_equal(log.paths.station, CLEAN.paths.station + 1)
    pd.testing.assert_frame_equal(log.state[list(UNITS)], CLEAN.state)
    assert not log.usable[0] and log.cluster.max() == 149 and "starts empty" not in said(log)


def test_each_trajectory_has_its_own_cases_and_lengths():
    once = FRAME.adm < "A00100"
    north = FRAME.assign(
        site=np.where(once & ~FIRST, None, "north"), adm=FRAME.adm.mask(once, "N" + FRAME.adm)
    )
    log = read(pd.concat([north, FRAME.assign(site="south")]), trajectory="site")
    np.testing.assert_array_equal(log.state, np.vstack([CLEAN.state] * 2))
    assert np.bincount(log.paths.trajectory).tolist() == [len(CLEAN.paths)] * 2


def test_kinds_with_their_own_stations_are_no_pooled_sites():
    rng, rows, leaving = np.random.default_rng(0), [], {kind: [] for kind in "abcd"}
    for case, came in enumerate(np.cumsum(rng.exponential(1, 3000))):
        kind = "abcd"[case % 4]
        leaving[kind] = [left for left in leaving[kind] if left > came]
        treated = len(leaving[kind]) < 3 or rng.random() < 0.05
        leaving[kind].append(left := came + treated * rng.exponential(20))
        rows.append((case, kind, f"pool {kind}" if treated else None, came, left, treated))
    frame = pd.DataFrame(rows, columns=["adm", "kind", "unit", "came", "left", "treated"])
    log = read(frame.assign(outcome=rng.normal(size=3000)), start=None)
    assert "kind" in log.covariates and "log.trajectory" not in said(log)
    pools = [f"pool {kind}" for kind in "abcd"]
    flat = frame.assign(unit=frame.unit.fillna("none"), outcome=rng.normal(size=3000))
    log = sactfw.read_log(
        flat.drop(columns=["adm", "treated"]), treatment="unit", actions=["none", *pools],
        joins=[None, *pools], outcome="outcome", time="came", departure="left",
    )  # fmt: skip
    assert "kind" in log.covariates and "log.trajectory" not in said(log)


def test_the_stays_of_a_case_left_out_or_of_no_case_still_count():
    own = FRAME.adm == FRAME.adm[LATER]
    for frame in (only_on(~own, "treated"), only_on(~own, "adm")):
        log = read(frame)
        assert (log.paths.case == -1).tolist() == [True] * own.sum() + [False] * (
            len(log.paths) - own.sum()
        )
        np.testing.assert_array_equal(log.state, CLEAN.state[~own[FIRST].to_numpy()])


def test_a_case_whose_first_stay_has_no_time_is_not_decided_at_its_second():
    first = FIRST & (FRAME.adm == FRAME.adm[LATER])
    log = read(only_on(~first, "came"))
    assert log.reading.rows_left_out == {"no arrival time": 1} and "cannot be placed" in said(log)


def test_unfinished_and_unserved_stays():
    last = FRAME.index == FRAME.index[-1]
    paths = read(only_on(~last, "left", "began")).paths
    assert np.isinf(paths.departure).sum() == np.isnan(paths.start).sum() == 1


def test_a_station_without_starts_serves_at_once():
    log = read(only_on(FRAME.unit != "Ward", "began"))
    ward = log.paths.take(log.paths.station == 2)
    assert (ward.start == ward.arrival).all() and "No stay at 'Ward' has a time" in said(log)


@pytest.mark.parametrize(("column", "stays_lost"), [("left", 1), ("began", 0)])
def test_a_faulty_later_stay_stops_the_reading_or_takes_its_case_out(column, stays_lost):
    frame = FRAME.assign(**{column: FRAME[column].mask(FRAME.index == LATER, FRAME.came - HOUR)})
    with pytest.raises(SactError, match=f"row {LATER}: .*faulty_stays=drop"):
        read(frame)
    log = read(frame, faulty_stays="drop")
    assert len(log) == len(CLEAN) - 1 and len(log.paths) == len(CLEAN.paths) - stays_lost


def test_a_stay_is_long_only_beside_those_of_its_own_station():
    ward = (FRAME.unit == "Ward") & (FRAME.index % 3 == 0)
    brief = FRAME.assign(left=FRAME.left.where(ward, FRAME.came + (FRAME.left - FRAME.came) / 500))
    brief = brief.assign(unit=brief.unit.mask(ward, "Rehab"))
    assert "plausible" not in said(read(brief, start=None))
    stuck = only_on(FRAME.index != LATER, "left")
    assert f"No departure is logged in row {LATER}" in said(read(stuck))
    assert np.isfinite(read(stuck, faulty_stays="drop").paths.departure).all()


def test_overlaps_are_kept_and_only_simultaneous_stays_are_doubted():
    held = FRAME.assign(left=CASES.began.shift(-1).where(FRAME.unit.notna()).fillna(FRAME.left))
    log = read(held)
    assert (log.paths.departure > CLEAN.paths.departure).any() and "same time" not in said(log)
    assert "run at the same time" in said(read(FRAME.assign(left=CASES.left.transform("max"))))


def test_a_later_treatment_counts_only_if_asked_and_is_then_late():
    frame = FRAME.assign(treated=FRAME.treated.mask(FRAME.unit == "Ward", 1))
    log = read(frame)
    assert (log.action == CLEAN.action).all() and "log.action_taken=ever" in said(log)
    assert read(frame, action_taken="ever").action.sum() == frame.groupby("adm").treated.max().sum()


def test_the_first_station_may_be_the_action():
    frame = FRAME.assign(unit=FRAME.unit.fillna("Clinic")).drop(columns="treated")
    log = read(frame, treatment="unit", actions=["Clinic", "ICU"], start=None)
    np.testing.assert_array_equal(log.action, CLEAN.action)


STAY = (FRAME.left - FRAME.came) / HOUR
GENERATOR = np.random.default_rng(1)
LEAKS = {
    "place": FRAME.unit + GENERATOR.integers(9, size=len(FRAME)).astype(str),
    "nurse": GENERATOR.choice(list("abcdefg"), len(FRAME)),
    "hours": STAY,
    "in all": STAY.groupby(FRAME.adm).transform("sum"),
    "of these in step down": STAY.where(FRAME.unit == "Step down", 0)
    .groupby(FRAME.adm)
    .transform("sum"),
    "then": CASES.unit.shift(-1),
    "how it ended": np.where(LAST, "home", "moved"),
    "rows": CASES.adm.transform("size"),
    "readmitted": CASES.adm.transform("size") > 1,
    "leg": CASES.cumcount(),
    "code": FRAME.age.where(LAST),
}


def test_what_came_after_the_decision_is_no_default_covariate():
    pulse = GENERATOR.integers(50, 120, len(FRAME))
    log = read(FRAME.assign(pulse=pulse, **LEAKS))
    assert log.schema.covariate_names == ["age", "risk", "pulse"]
    assert log.covariates.pulse.tolist() == pulse[FIRST].tolist()


@pytest.mark.parametrize("name", ["hours", "in all", "then", "rows", "code"])
def test_named_as_a_covariate_it_is_a_flaw(name):
    [text] = flaws(read(FRAME.assign(**LEAKS), covariates=["age", name]))
    assert f"'{name}'" in text


def test_a_kind_with_a_fixed_route_is_kept_and_asked_about():
    frame = FRAME.assign(surgical=LEAKS["readmitted"])
    log = read(frame)
    assert "surgical" in log.covariates and "'surgical' tells exactly" in said(log)
    assert "surgical" not in said(read(frame, covariates=["age", "surgical"]))


@pytest.mark.parametrize(
    ("changes", "keys", "message"),
    [
        ({}, {"case": None}, "log.station needs .* log.case"),
        ({}, {"case": []}, "log.station needs .* log.case"),
        ({}, {"time": None}, "log.station needs .* log.time"),
        ({}, {"departure": None}, "log.station needs .* log.departure"),
        ({}, {"station": "units"}, "log.station needs the column 'units'"),
        *(
            ({}, {k: "age"}, f"log.{k} cannot go with")
            for k in ("joins", "gap", "event", "updated")
        ),
        ({}, {"bins": {"icu": 3}}, "cannot group the lengths of the station 'ICU'"),
        ({}, {"bins": 3}, "cannot group the lengths"),
        ({}, {"servers": {"ICV": 3}}, "log.servers names 'ICV'"),
        ({}, {"covariates": ["age", "unit"]}, "both log.covariates and log.station"),
        ({}, {"groups": "unit"}, "both log.groups and log.station"),
        ({"unit": None}, {}, "'unit' has no value in any row"),
        ({"unit": FRAME.adm}, {}, "300 stations, and the limit is 30. Group the labels"),
        ({"icu": 1}, {}, "'ICU' needs a state column .* name it in log.state"),
        ({"icu": FRAME.treated}, {"treatment": "icu"}, "That is log.treatment, so rename"),
        ({"unit": FRAME.unit.replace("Ward", "step-down")}, {}, "differ only in spaces or marks"),
        ({"unit": FRAME.unit.replace("Ward", "Phase")}, {"cycle": "day"}, "that log.cycle adds"),
        ({"left": FRAME.left.mask(FRAME.unit == "Ward")}, {}, "No stay at 'Ward' has a departure"),
    ],
)
def test_errors_name_the_cause(changes, keys, message):
    with pytest.raises(SactError, match=message):
        read(FRAME.assign(**changes), **keys)


def test_a_column_named_in_the_state_is_its_stations_length():
    logged = FRAME.adm.map(dict(zip(FRAME.adm[FIRST], CLEAN.state.ICU, strict=True)))
    log = read(FRAME.assign(icu=logged), state="icu")
    assert_same_stays(log, CLEAN)
    assert log.schema.rebuilt == UNITS[1:] and "may be missing" not in said(log)
    assert "stays may be missing" in said(read(FRAME.assign(icu=logged + 3), state="icu"))


def test_the_limit_on_states_spares_queues_that_are_modelled_one_by_one(monkeypatch):
    monkeypatch.setitem(limits.LIMITS, "states", 5)
    assert len(read(FRAME).state.drop_duplicates()) > 5
    flat = FRAME.dropna(subset="unit").drop(columns=["adm", "treated"])
    keys = KEYS | {"case": [], "station": None, "treatment": "unit", "actions": UNITS}
    assert len(sactfw.read_log(flat, **keys, joins=list("abc")).state.drop_duplicates()) > 5
    with pytest.raises(SactError, match="states, and the limit is 5"):
        sactfw.read_log(flat, **keys, joins=list("abb"))
    monkeypatch.setitem(limits.LIMITS, "stations", 2)
    with pytest.raises(SactError, match=r"log\.joins has at least 3 stations"):
        sactfw.read_log(flat, **keys, joins=list("abc"))


def test_a_later_log_keeps_the_policys_stations_first():
    schema = read(FRAME, cycle="day").schema
    later = FRAME.assign(unit=FRAME.unit.replace({"Step down": "Annex", "ICU": "icu"}))
    log = read_log_for(schema, later)
    assert log.schema.state_names == [*UNITS, "phase", "Annex"]
    assert log.schema.stations == (*UNITS, "Annex") and not log.state["Step down"].any()
    np.testing.assert_array_equal(log.state[["ICU", "Annex", "Ward"]], CLEAN.state)
    np.testing.assert_array_equal(log.paths.station, np.array([0, 4, 2])[CLEAN.paths.station])
    assert any("'Annex'" in text and "does not know" in text for text in log.reading.warnings)
    with pytest.raises(SactError, match=r"log\.station needs the column 'unit'"):
        read_log_for(schema, FRAME.drop(columns="unit"))
