import json
import shlex
import sqlite3
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sactfw
from sactfw.cli.config import as_yaml, fingerprint, settings_of
from sactfw.compare.labels import label_runs
from sactfw.tracking.history import metrics_of
from tests.policy.cards import ward_card
from tests.programs import configs, shell, tracked

CONDITIONS = [
    "intubated = 1 AND age >= 18",
    "tier IN ('gold', 'it''s') AND NOT (age < 18)",
    "name = 'Smith, J' OR name = '${x'",
    '"care level" > "need"',
    "'gold' = tier OR tier = 'größer: [1]'",
    "[care level] > 2",
    r"path = 'a\b'",
    "true",
]


def rules_of(*words):
    return [config.rule_keys for config in configs(shlex.join(words))]


@pytest.mark.parametrize("text", CONDITIONS)
def test_a_condition_arrives_as_it_was_typed(text, tmp_path):
    quoted = '"' + text.replace('"', '\\"') + '"'
    words = [f"rules.always.ICU={text}", f"rules.never={{1:{quoted},Level 2.5:[{quoted},a>1]}}"]
    expected = {"always": {"ICU": text}, "never": {"1": text, "Level 2.5": [text, "a>1"]}}
    (config,) = configs(shlex.join(words))
    assert [config.rule_keys] == rules_of("-m", *words) == [expected]
    (tmp_path / "saved.yaml").write_text(as_yaml(settings_of(config)), "utf-8")
    assert fingerprint(configs(f"config={tmp_path}/saved.yaml")[0]) == fingerprint(config)


def test_a_typed_key_joins_those_of_a_file_or_replaces_its_twin(tmp_path):
    (tmp_path / "ward.yaml").write_text(
        "rules:\n  always:\n    1: tier = 'gold'\n    no: [a > 1, b > 2]\n"
        "  parity: {by: [band, 007], gap: 0.1}\n  extrapolate: true\n"
    )
    words = ["rules.always.1=vip", "rules.never.Level 2.5=a", "rules.parity.gap=0.05"]
    assert rules_of(f"config={tmp_path}/ward.yaml", *words) == [
        {
            "always": {"1": "vip", "no": ["a > 1", "b > 2"]},
            "never": {"Level 2.5": "a"},
            "parity": {"by": ["band", "007"], "gap": 0.05},
            "extrapolate": True,
        }
    ]


def test_a_limit_or_a_condition_may_be_swept():
    for values in ("0.1,0.2", "choice(0.1,0.2)"):
        found = rules_of("-m", f"rules.at_most.mean_wait={values}")
        assert found == [{"at_most": {"mean_wait": limit}} for limit in (0.1, 0.2)]
    found = rules_of("-m", "rules.never.1=age > 80,k IN (1,2),null")
    assert [rules["never"]["1"] for rules in found] == ["age > 80", "k IN (1,2)", None]


def test_weights_and_groups_are_read_as_data():
    (config,) = configs("'log.outcome={rating:2,cost:-1}' 'log.groups=[a,b]'")
    assert config.log_keys == {"outcome": {"rating": 2, "cost": -1}, "groups": ["a", "b"]}


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("rules.alway.1=a", "Did you mean 'rules.always'"),
        ("always.1=a", "rules.always"),
        ("rules={}", "one by one"),
        ("rules.parity.by=a rules.parity.gaps=0.1", "Did you mean 'gap'"),
        ("rules.at_most.share_treated=0.1,0.2", "add -m"),
        ("rules.extrapolate=maybe", "true or false"),
        ("simplify=card", "scorecard or tree"),
        ("task=decide rules.always.1=a", "rules.always shapes a fit"),
        ("task=export simplify=tree", "simplify shapes a fit"),
        ("table=a", "Add task=export"),
        ("task=export", "policy=DIR"),
    ],
)
def test_a_mistake_is_named_before_anything_is_written(cli, line, said):
    assert said in " ".join(cli(line, status=1).err.split())
    assert not list(Path().iterdir())


def test_an_export_is_whole_or_absent_and_safe_for_spreadsheets(cli):
    ward_card().save("card")
    ward_card(prices=np.zeros((9, 2))).save("full")
    assert "simplify=scorecard" in cli("task=export policy=full out=sql/a.sql", status=1).err
    assert "ends in .sql" in cli("task=export policy=card out=card/policy.json", status=1).err
    assert not Path("sql").exists()
    said = cli("task=export policy=card out=sql/a.sql table=today column=advice").out
    assert "lactate, age, tier" in said
    rows = pd.read_csv("sql/a_test_rows.csv")
    assert "'=gold" in set(rows.tier)
    with sqlite3.connect(":memory:") as database:
        rows.to_sql("today", database)
        found = pd.read_sql(Path("sql/a.sql").read_text("utf-8"), database)
    assert found.advice.tolist() == rows.expected_decision.tolist()


@pytest.mark.slow
def test_a_card_under_rules_is_saved_tracked_and_served_without_a_parser(cli):
    frame = sactfw.component("system", "mm1").simulate(n=1200)
    frame.assign(tier=np.where(frame.index % 9, "plain", "gold")).to_csv("log.csv", index=False)
    line = "log.path=log.csv log.treatment=w log.outcome=y log.joins=[null,k] log.covariates=[x1]"
    line += " \"rules.always.1=tier <> 'plain'\" rules.at_most.share_treated=0.3 simplify=scorecard"
    assert "log.groups=[tier]" in cli(line, status=1).err
    assert "card.html" in cli(f"{line} log.groups=[tier] out=card").out
    summary = json.loads(Path("card/summary.json").read_text("utf-8"))
    run = tracked()[1][-1]
    assert summary["rules"][0]["condition"] == json.loads(run.data.params["rules.always"])["1"]
    reached = run.data.metrics["at_most_share_treated_reached"]
    assert reached == summary["rules"][-1]["reached"]["estimate"]
    assert "simplified_gives_up" in run.data.metrics
    Path("serve.py").write_text(
        "import sys, mlflow\nsys.modules['sqlglot'] = None\n"
        "mlflow.set_tracking_uri('sqlite:///mlflow.db')\n"
        f"model = mlflow.pyfunc.load_model('models:/{run.outputs.model_outputs[0].model_id}')\n"
        "print(*model.predict({'x1': [-3, -3], 'tier': ['new', 'plain'], 'k': [0, 0]}))\n"
    )
    assert shell("python serve.py", Path.cwd()).stdout.split() == ["1", "0"]


def test_metrics_of_rules_have_names_that_mlflow_takes_and_that_stay_apart():
    def of(value):
        return {"estimate": value, "low": None, "high": None, "reliable": None}

    rules = [{"kind": "never", "cost": of(1)}, {"kind": "never", "cost": of(2)}]
    rules.append({"kind": "parity", "of": "share_treated", "by": "a/b", "reached": of(3)})
    times = {"rows": None, "fit_seconds": None, "fit_cpu_seconds": None}
    summary = {"rules": rules, "outcomes": {"cost (€)": {"policy": of(4)}}, **times}
    assert metrics_of(summary | {"waiting": {"mean_wait": {"logged": of(5)}}}) == {
        "never_cost": 1,
        "never_2_cost": 2,
        "parity_a_b_reached": 3,
        "outcome_cost_policy": 4,
        "mean_wait_logged": 5,
    }


def test_runs_under_other_rules_are_not_pooled():
    runs = pd.DataFrame({"simplify": [None, "tree", None], "rules.never": [None, None, "{}"]})
    runs = runs.assign(system="mm1", method="sact", n="9", seed="0", run_id="a")
    assert label_runs(runs).method.nunique() == 3
