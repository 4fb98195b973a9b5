import numpy as np
import pandas as pd
import pytest

import sactfw
from sactfw.core.conditions import Compare
from sactfw.core.constraints import NEVER, HardRule
from sactfw.core.models.simple import Branch
from sactfw.io.logs.api import read_log_for
from sactfw.policy.decisions import decide_file
from tests.policy.cards import ward_card

pytestmark = pytest.mark.filterwarnings("ignore::sactfw.InputWarning")
NAMES = ["lactate", "age", "tier", "beds"]


@pytest.mark.parametrize(
    ("row", "decision", "note"),
    [
        ((3, 70, "plain", 0), "ICU", ""),
        ((3, 95, "plain", 0), "ward", "never ICU where age > 90"),
        ((0, 70, "new", 7), "ICU", "always ICU where tier <> 'plain'"),
        ((9, 70, "plain", 7), "ICU", "no evidence for ward where lactate is at least 9"),
        ((9, 95, "plain", 7), "ward", "never ICU where age > 90"),
        ((3, 95, "plain", 8), "ward", "only ward has room"),
        (
            (0, 70, "new", 8),
            "ward",
            "always ICU where tier <> 'plain', but it has no room or another rule comes first",
        ),
    ],
)
def test_the_note_names_the_rule_that_settled_a_row(row, decision, note):
    found = ward_card().explain(dict(zip(NAMES, row, strict=True))).iloc[0]
    assert (found.decision, found.note) == (decision, note)


def test_the_note_says_where_control_is_given_against_a_rule():
    card = ward_card(restrictions=(HardRule(NEVER, 0, 2, Compare(0, ">", 2), "lactate > 2"),))
    note = card.explain({"lactate": 3, "age": 70, "tier": "plain", "beds": 8}).note[0]
    assert note == "never ward where lactate > 2, but no other action is left"


def test_a_cards_thresholds_are_its_cut_offs_and_a_tree_has_none():
    np.testing.assert_equal(
        ward_card().thresholds.threshold.to_numpy(), [0, 0, 0, 2, 2, 2, 3, 3, np.nan]
    )
    table = ward_card(model=Branch(1, 2), costs=()).thresholds
    assert table.threshold.isna().all()
    assert table.note.tolist() == ["the tree decides"] * 8 + ["only ward has room"]


@pytest.mark.parametrize("follow", [None, "proposed"])
def test_a_pilot_draws_only_what_the_rules_allow(follow):
    kinds = [(3, 95, "plain", 0, "ICU"), (0, 70, "new", 0, "ward"), (0, 70, "plain", 0, "ward")]
    rows = pd.DataFrame(kinds * 200, columns=[*NAMES, "proposed"])
    drawn = ward_card().explain(rows, explore=0.5, seed=1, follow=follow)
    assert drawn.propensity.tolist() == [0, 1, 0.25] * 200
    assert [set(drawn.decision[kind::3]) for kind in range(3)] == [
        {"ward"},
        {"ICU"},
        {"ward", "ICU"},
    ]


def test_rules_on_rare_and_new_labels_hold_once_fitted_saved_and_put_to_files(tmp_path):
    frame = sactfw.component("system", "mm1").simulate(n=1000)
    frame["tier"] = np.where(frame.index % 3, "plain", "gold").astype(object)
    frame["shift"] = np.where(frame.index // 100 % 2, "day", "night")
    frame.loc[7, "tier"], frame.loc[8, "tier"] = "platinum", "tin"
    keys = {"joins": [None, "k"], "state": ["k", "shift"], "covariates": ["x1"], "groups": ["tier"]}
    log = sactfw.read_log(frame, treatment="w", outcome="y", **keys)
    never = ["tier NOT IN ('gold', 'plain', 'platinum')", "shift <> 'day' AND x1 > 1"]
    rules = {"always": {1: "tier = 'platinum' AND shift = 'day' OR tier = 'platinum' AND x1 <= 1"}}
    sactfw.fit(log, rules=rules | {"never": {1: never}}, intervals=False).policy.save(
        tmp_path / "p"
    )
    policy = sactfw.load_policy(tmp_path / "p")
    kinds = [(-3, "Platinum", "day"), (3, "tin", "day"), (3, "new", "day"), (3, "gold", "day")]
    rows = pd.DataFrame([*kinds, (3, "gold", "holiday")], columns=["x1", "tier", "shift"]).assign(
        k=0
    )
    rows.to_csv(tmp_path / "rows.csv")
    decided = decide_file(policy, tmp_path / "rows.csv", tmp_path / "out.csv")
    assert pd.read_csv(tmp_path / "out.csv").decision.tolist() == [1, 0, 0, 1, 0]
    assert any("counts as none of those it knows" in text for text in decided.warnings)
    later = read_log_for(policy.schema, frame.assign(tier="new"))
    nobody = sactfw.evaluate(lambda units: 0, later).estimate
    assert sactfw.evaluate(policy, later).estimate == pytest.approx(nobody)
