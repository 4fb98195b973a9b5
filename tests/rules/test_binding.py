import sqlite3
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import sactfw
from sactfw.core.conditions import ANY_OTHER, Compare
from sactfw.core.remarks import Severity
from sactfw.io.logs.api import read_log_for
from sactfw.io.logs.encoding import encode
from sactfw.rules.binding import bound

KEYS = {
    "treatment": "sent",
    "outcome": "y",
    "actions": ["ward", "ICU", "home"],
    "joins": [None, "k", None],
}


def ward(n=600):
    random = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "age": random.integers(18, 95, n).astype(float),
            "base excess": random.normal(size=n).round(1),
            "vent": random.choice(["yes", "no"], n),
            "tier": random.choice(["gold", "plain", "o'dd"], n).astype(object),
            "band": random.choice(["older", "younger"], n),
            "site": random.choice(["north", "south"], n),
            "k": random.integers(0, 12, n),
            "load": random.uniform(0, 30, n),
            "shift": random.choice(["day", "night"], n),
            "sent": random.choice(KEYS["actions"], n),
            "y": random.normal(size=n),
        }
    )
    frame.loc[0, "tier"], frame.loc[1, "tier"] = "platinum", "tin"
    frame.loc[5:11, "age"], frame.loc[10:14, "tier"] = np.nan, None
    return frame


def read(frame, **keys):
    usual = {
        "covariates": ["age", "base excess", "vent", "tier"],
        "groups": ["band"],
        "state": ["k", "load", "shift"],
        "bins": {"load": [0, 10, 20]},
    }
    return sactfw.read_log(frame, **KEYS | usual | keys)


FRAME = ward()
LOG = read(FRAME)


def matched(text, rows=FRAME, log=LOG):
    log, constraints, _, _ = bound({"always": {"ICU": text}}, log)
    return constraints.restrictions[0].condition.holds(np.hstack(encode(rows, log.schema)))


NUMBERS = st.sampled_from(["age", '"base excess"', "k", "age / 2.0 - k", "-[base excess] * 30"])
CUTS = st.sampled_from(["-0.5", "0", "+3", "40", "6e1", "k"])
LABELS = st.sampled_from(["'gold'", "'platinum'", "'o''dd'"])
TESTS = st.one_of(
    st.builds(
        "{} {} {}".format, NUMBERS, st.sampled_from(["<", "<=", ">", ">=", "=", "<>", "!="]), CUTS
    ),
    st.builds("{} < {}".format, CUTS, NUMBERS),
    st.builds("{} {}BETWEEN {} AND {}".format, NUMBERS, st.sampled_from(["", "NOT "]), CUTS, CUTS),
    st.builds("tier {} {}".format, st.sampled_from(["=", "<>", "IS", "IS NOT"]), LABELS),
    st.builds("tier {}IN ({}, {})".format, st.sampled_from(["", "NOT "]), LABELS, LABELS),
    st.sampled_from(["age IS NULL", "tier IS NULL", "tier IS NOT NULL", "k IN (1, 3)", "vent"]),
    st.sampled_from(["vent IS FALSE", "vent IS NOT TRUE", "vent = TRUE", "load >= 10"]),
    st.sampled_from(["shift = 'day'", "shift <> 'day'", "band <> 'older'", "age / k > 9"]),
)
CONDITIONS = st.recursive(
    TESTS,
    lambda inner: (
        st.builds("NOT ({})".format, inner)
        | st.builds("({} {} {})".format, inner, st.sampled_from(["AND", "OR"]), inner)
    ),
    max_leaves=4,
)


@given(CONDITIONS)
def test_a_condition_means_what_it_means_to_a_database_also_for_new_labels(text):
    rows = FRAME.head(120).assign(vent=lambda f: f.vent.map({"yes": 1, "no": 0}).where(f.k > 0))
    rows.loc[20:60, ["tier", "band", "shift"]] = "never seen"
    with sqlite3.connect(":memory:") as database:
        rows.to_sql("rows", database)
        expected = pd.read_sql(f"SELECT ({text}) IS TRUE AS held FROM rows", database).held
    try:
        found = matched(text, rows)
    except sactfw.SactError as error:
        assume("matches none" not in str(error))
        raise
    assert found.tolist() == expected.astype(bool).tolist()


def test_names_and_labels_are_matched_as_the_reader_matches_them():
    expected = (FRAME.tier == "gold") & (FRAME.vent == "yes") & (FRAME["base excess"] > 0)
    assert (matched("TIER = ' Gold' and vent = 'yes' and base_excess > '0'") == expected).all()


def test_only_a_rare_label_that_a_rule_names_becomes_a_level():
    log = bound({"never": {"home": "tier = 'platinum'"}}, LOG)[0]
    assert log.schema.covariates[3].levels == ("gold", "o'dd", "plain", "platinum")
    log = bound({"never": {"home": "tier <> 'gold'"}}, LOG)[0]
    assert log.schema.covariates[3].levels == ("gold", "o'dd", "plain", ANY_OTHER)


def test_a_lone_row_with_a_new_label_is_not_gold():
    assert matched("tier <> 'gold'", FRAME.iloc[20].to_dict() | {"tier": "new"}).all()


def test_yes_and_no_keep_their_other_spellings_beside_any_other_label():
    log = read(FRAME, categorical=["vent"])
    rows = FRAME.head(4).assign(vent=["true", "0", "maybe", None])
    assert matched("NOT vent", rows, log).tolist() == [False, True, True, False]


def test_a_column_of_the_groups_joins_the_covariates_and_is_read_from_later_logs():
    rules = {"never": {"ICU": "band = 'older' AND k > 5"}, "parity": {"by": "band", "gap": 0.1}}
    log, constraints, _, _ = bound(rules, LOG)
    assert log.for_rules == ("band",) and "band" not in log.reading.columns_left_out
    later = read_log_for(log.schema, FRAME)
    x, s = encode(pd.concat([later.covariates, later.state], axis=1), log.schema)
    barred = ~constraints.restrictions[0].allows(x, s)[:, 1]
    assert (barred == ((FRAME.band == "older") & (FRAME.k > 5))).all()
    assert (constraints.limits[0].groups["older"].holds(x) == (FRAME.band == "older")).all()


def test_never_comes_before_always_and_a_list_gives_a_rule_each():
    rules = {"always": {"icu": ["age > 90", "age < 20"]}, "never": {"HOME": "vent"}}
    _, constraints, extrapolate, _ = bound(rules | {"extrapolate": True, "parity": None}, LOG)
    found = [(rule.source, rule.action, rule.text) for rule in constraints.restrictions]
    assert found == [("never", 2, "vent"), ("always", 1, "age > 90"), ("always", 1, "age < 20")]
    assert extrapolate


@pytest.mark.parametrize("action", [1, "1", 1.0, True, "yes"])
def test_an_action_may_be_spelt_in_any_way_that_the_log_could(action):
    log = read(FRAME.assign(sent=(FRAME.sent == "ICU") * 1), actions=None, joins=[None, "k"])
    assert bound({"always": {action: "vent"}}, log)[1].restrictions[0].action == 1


def test_rows_that_a_missing_value_keeps_from_a_rule_are_counted():
    (remark,) = bound({"never": {"ICU": "age > 80"}}, LOG)[3]
    assert "7 rows in which 'age' is missing" in remark and remark.severity is Severity.ASIDE
    assert not bound({"never": {"ICU": "age > 80 OR age IS NULL"}}, LOG)[3]


def test_a_binned_queue_may_be_cut_wherever_no_bin_is_split():
    log = read(FRAME, bins={"load": [0, 10], "k": [0, 1, 4, 8]})
    assert bound({"never": {"ICU": "k > 3"}}, log)[1].restrictions[0].condition == Compare(
        4, ">=", 4
    )
    assert (matched("k = 0 OR k BETWEEN 4 AND 7", log=log) == FRAME.k.isin([0, 4, 5, 6, 7])).all()


def test_a_value_labelled_column_is_named_by_its_labels_or_its_codes(tmp_path):
    codes = FRAME.tier.map({"gold": 1, "plain": 2, "o'dd": 3, "platinum": 4, "tin": 5})
    frame = FRAME.rename(columns={"base excess": "be"}).assign(tier=codes)
    labels = {"tier": {1: "gold", 2: "plain", 3: "odd", 4: "platinum", 5: "tin"}}
    frame.to_stata(tmp_path / "ward.dta", value_labels=labels, write_index=False)
    log = read(tmp_path / "ward.dta", covariates=["age", "tier"])
    for text in ("tier <> 'gold'", "tier <> 1"):
        assert (matched(text, frame, log) == (codes > 1)).all()
    with pytest.raises(sactfw.SactError, match="keeps no code"):
        matched("tier = 'platinum'", frame, log)


def test_limits_are_on_shares_waits_or_parts_of_the_outcome():
    frame = FRAME.assign(came=np.arange(600.0), left=np.arange(600) + 2.5, cost=FRAME.k % 3)
    keys = {
        "time": "came",
        "departure": "left",
        "time_unit": "hour",
        "outcome": {"y": 1, "cost": 0},
    }
    rules = {"at_most": {"mean_wait": "30min", "Cost": -1, "share_treated": 0.3}}
    rules["parity"] = {"by": ["band", "age"], "gap": 0.05}
    _, constraints, _, remarks = bound(rules, read(frame, **keys))
    assert [(limit.of, limit.value, limit.by) for limit in constraints.limits] == [
        ("mean_wait", 0.5, None),
        ("cost", -1, None),
        ("share_treated", 0.3, None),
        ("share_treated", 0.05, "band"),
        ("share_treated", 0.05, "age"),
    ]
    assert remarks == [
        "rules.parity leaves out 7 rows whose 'age' is missing or too rare to make a group."
    ]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("agee > 3", "no column 'agee'. Did you mean 'age'"),
        ("site = 'north'", r"log.groups=\[band,site\]"),
        ("y > 0", "'y' is log.outcome, which is not known at the decision"),
        ("sent = 'ICU'", "'sent' is log.treatment"),
        ("tier = 'goold'", "never 'goold' in the log. Did you mean 'gold'"),
        ("tier = gold", "label of 'tier'. Put a label in single quotes"),
        ('tier = "gold"', "single quotes"),
        ("'age' > 3", "name no column"),
        ("tier > 'gold'", "no order"),
        ("tier", "not yes or no"),
        ("tier = band", "only with a constant"),
        ("tier = ''", "IS NULL"),
        ("age = NULL", "IS NULL"),
        ("age > 'old'", "holds numbers, and 'old' is none"),
        ("age > 1e999", "finite"),
        ("age > 800", "matches none of the log's 600 rows"),
        ("load > 12", r"inside one. .*\(10, 20\)"),
        ("load > 10", "by >= or <"),
        ("tier LIKE 'g%'", "cannot be used"),
        ("abs(age) > 1", "`ABS.age.` cannot be used"),
        ("age IN (SELECT 1)", "cannot be used"),
        ("18 < age < 65", "cannot be used"),
        ("age > 1; vent", "one condition"),
        ("base excess > 1", "near 'excess'"),
        ("tier = 'gold", "left open"),
        pytest.param("NOT " * 30 + "vent", "too deeply", id="deep"),
        pytest.param("(" * 500 + "vent" + ")" * 500, "(too deeply|cannot be read)", id="deeper"),
    ],
)
def test_a_faulty_condition_is_refused_with_its_key_and_a_remedy(text, said):
    with pytest.raises(sactfw.SactError, match=rf"^rules\.always\.ICU \(.*{said}"):
        matched(text)


@pytest.mark.parametrize(
    ("rules", "said"),
    [
        ("age > 3", "rules must be a mapping"),
        ({"alway": {}}, "Did you mean 'always'"),
        ({"always": "vent"}, "rules.always must be a mapping"),
        ({"always": {"ICU": 1}}, "rules.always.ICU must be a condition"),
        ({"always": {"IC": "vent"}}, "action 'IC'.*Did you mean 'ICU'"),
        ({"always": {"ICU": "vent", "home": "age > 90"}}, "contradict each other"),
        ({"always": {"ICU": "vent"}, "never": {"ICU": "age > 90"}}, "contradict each other"),
        ({"never": {"ICU": "vent", "home": "k > 3", "ward": "TRUE"}}, "leave no action"),
        ({"extrapolate": "yes"}, "true or false"),
        ({"at_most": {"share_treat": 0.1}}, "Did you mean 'share_treated'"),
        ({"at_most": {"share_treated": 30}}, "a share from 0 to 1.* but is 30"),
        ({"at_most": {"share_treated": float("nan")}}, "a share from 0 to 1"),
        ({"at_most": {"mean_wait": 1}}, "log.departure"),
        ({"parity": {"by": "band"}}, "rules.parity.gap is not set"),
        ({"parity": {"by": "band", "gaps": 0.1}}, "Did you mean 'gap'"),
        ({"parity": {"by": "band", "gap": 5}}, "five points, but is 5"),
        ({"parity": {"by": "k", "gap": 0.1}}, "of the state"),
        ({"parity": {"by": "site", "gap": 0.1}}, "rules.parity.by: 'site' is in the file"),
    ],
)
def test_faulty_rules_are_refused(rules, said):
    with pytest.raises(sactfw.SactError, match=said):
        bound(rules, LOG)


@pytest.mark.parametrize(("count", "said"), [(1, "not make two groups"), (10, "makes 10 groups")])
def test_parity_needs_a_few_groups(count, said):
    log = read(FRAME.assign(band=[f"ward {row % count}" for row in range(600)]))
    with pytest.raises(sactfw.SactError, match=said):
        bound({"parity": {"by": "band", "gap": 0.1}}, log)


def test_no_rules_leave_the_log_alone_and_import_no_parser():
    assert bound(None, LOG)[0] is LOG
    code = (
        "import sys, sactfw.rules.binding, sactfw.policy.policy; sys.exit('sqlglot' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
