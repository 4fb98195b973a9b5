from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sactfw.compare.figures import draw_figures
from sactfw.compare.labels import label_runs
from sactfw.compare.table import summarise

RUNS = pd.DataFrame(
    {"system": "s", "method": method, "size": size, "optimal": 10.0, "fit_seconds": seed**2 + 1.0}
    | {"regret": scale * seed / size, "value": 10 - scale * seed / size}
    for method, scale in [("good", 100), ("poor", 1000)]
    for size in (100, 400)
    for seed in range(5)
)


def test_the_table_has_medians_quartiles_and_the_mean_time():
    row = summarise(RUNS).set_index(["method", "size"]).loc["poor", 400]
    assert list(row[["runs", "regret_q1", "regret", "regret_q3"]]) == [5, 2.5, 5, 7.5]
    assert list(row[["value", "fit_seconds"]]) == [5, 7]


def test_the_figures_show_the_optimum_and_regret_on_log_axes():
    figures = draw_figures(RUNS)
    (value,), (regret,) = figures["value"].axes, figures["regret"].axes
    assert len(value.patches) == 4
    assert [line.get_ydata()[0] for line in value.lines if line.get_linestyle() == "--"] == [10]
    assert (regret.get_xscale(), regret.get_yscale()) == ("log", "log")
    assert [list(bars[0].get_ydata()) for bars in regret.containers] == [[2, 0.5], [20, 5]]


def test_runs_on_a_real_log_have_no_regret_to_draw():
    assert draw_figures(RUNS.assign(regret=np.nan, optimal=np.nan)).keys() == {"value", "runtime"}


def test_only_replications_are_pooled():
    base = {"system": "mm1", "system.capacity": "3", "objective": "average", "n": "50", "seed": "0"}
    base |= {"method": "sact", "learner": "auto", "rows": 50.0}
    changes = [
        {"regret": 1.0},
        {"regret": 2.0},
        {"seed": "1"},
        {"learner": "boosting", "learner.rounds": "5"},
        {"learner": "boosting", "learner.rounds": "9"},
        {"method": "direct", "learner": "causal_forest", "learner.trees": "500"},
        {"system.capacity": "4"},
        {"system": None, "system.capacity": None, "n": None, "log.path": "/data/visits.csv"},
    ]
    runs = label_runs(pd.DataFrame([base | c | {"run_id": i} for i, c in enumerate(changes)]))
    assert list(summarise(runs)[["system", "method", "runs"]].itertuples(False, None)) == [
        ("mm1 system.capacity=3", "direct", 1),
        ("mm1 system.capacity=3", "sact learner=auto", 2),
        ("mm1 system.capacity=3", "sact learner=boosting learner.rounds=5", 1),
        ("mm1 system.capacity=3", "sact learner=boosting learner.rounds=9", 1),
        ("mm1 system.capacity=4", "sact", 1),
        ("visits.csv", "sact", 1),
    ]
    assert list(runs["regret"].dropna()) == [1.0]


@pytest.mark.parametrize("part", ["engine", "work"])
def test_engines_and_work_models_are_named_apart(part):
    base = {"system": "desk", "method": "sact", "seed": "0", "rows": 50.0, "run_id": "r"}
    named = [{part: "own", f"{part}.rounds": rounds} for rounds in "12"]
    runs = label_runs(pd.DataFrame([base | each for each in [{}, {part: "auto"}, *named]]))
    assert list(runs["method"]) == [
        f"sact {part}=auto",
        f"sact {part}=own {part}.rounds=1",
        f"sact {part}=own {part}.rounds=2",
    ]


def test_a_what_if_is_no_repeat_of_the_fit_or_of_another_change():
    base = {"method": "sact", "log.path": "a.csv", "seed": "0", "rows": 50.0, "run_id": "r"}
    changes = [{"servers": "5"}, {"servers.k": "4", "demand": "1.2"}, {"capacity": "9"}, {}]
    runs = label_runs(pd.DataFrame([base | change for change in changes]))
    assert list(runs["system"]) == [
        "a.csv",
        "a.csv what_if capacity=9",
        "a.csv what_if servers.k=4 demand=1.2",
        "a.csv what_if servers=5",
    ]


def test_a_log_has_one_name_whether_its_path_was_stored_in_full_or_not():
    base = {"method": "sact", "rows": 50.0, "run_id": "r"}
    paths = {"0": "log.csv", "1": str(Path("log.csv").absolute())}
    runs = label_runs(pd.DataFrame([base | {"log.path": p, "seed": s} for s, p in paths.items()]))
    assert list(runs["system"]) == ["log.csv"] * 2


def test_logs_with_one_name_in_different_folders_stay_apart():
    base = {"method": "sact", "objective": "average", "seed": "0", "rows": 50.0, "run_id": "r"}
    paths = ["/data/north/log.csv", "/data/south/log.csv", "/data/south/visits.csv"]
    runs = label_runs(pd.DataFrame([base | {"log.path": path} for path in paths]))
    assert list(runs["system"]) == ["north/log.csv", "south/log.csv", "visits.csv"]


@pytest.mark.parametrize(("system", "regret"), [("emergency", 7.00), ("support", 3.34)])
def test_the_oracle_presets_draw_the_papers_comparisons(cli, system, regret):
    cli(f"experiment={system}_oracle out=drawn")
    assert list(pd.read_csv("drawn/values.csv")["regret"]) == pytest.approx([regret, 0], abs=0.01)
    assert {path.stem for path in Path("drawn").glob("*.png")} == {"effects", "occupancy"}
