"""A network on the page, in the terminal and in the tracking store."""

import json
import re
import sqlite3
import sys
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sactfw
from sactfw.api.folder import SETTINGS_FILE
from sactfw.cli.summary import show_fit
from sactfw.explain.outline import leading_station
from sactfw.report.drawing import canvas
from sactfw.report.drawing.stations import Prices, draw_prices
from sactfw.report.prices import price_curves
from sactfw.report.subject import Subject
from sactfw.report.wording import stations as words
from sactfw.report.wording.constraints import limits_later
from sactfw.rules.binding import bound
from sactfw.tracking.history import metrics_of
from sactfw.tracking.model import save_model
from tests.programs import configs, shell
from tests.report.conftest import Page
from tests.report.test_browser import LEGIBLE, PHONE, SCROLLED, SMALLEST_TEXT, TOO_WIDE

pytestmark = pytest.mark.filterwarnings("ignore::sactfw.InputWarning")
ODD = "=<img src=x onerror=alert(1)> $a$"
ABOUT = {"objective": "average", "time_unit": "day"}


@pytest.fixture(scope="module")
def network():
    system = sactfw.component("system", "stepdown")
    frame = system.simulate(1500).replace({"station": {"stepdown": ODD}})
    engine = {"name": "network", "tuning_rounds": 0}
    return sactfw.fit(sactfw.read_log(frame, **system.log_settings()), engine=engine)


@pytest.fixture(scope="module")
def saved(network, tmp_path_factory):
    network.save(folder := tmp_path_factory.mktemp("network"))
    return Page(folder)


@pytest.fixture
def stations(network):
    """Two made-up ones, of which "a" is the bottleneck."""
    one = network.summary["stations"]["icu"]
    return {
        name: deepcopy(one) | {"bottleneck": name == "a", "worth_of_speed": worth}
        for name, worth in {"a": 0.004, "b": 0.001}.items()
    }


def rows_of(log):
    return pd.concat([log.covariates, log.state], axis=1)


def test_the_page_names_the_bottleneck_and_shows_no_table_of_states(network, saved):
    summary, text = network.summary, saved.text("stations")
    assert f"The bottleneck is “{summary['bottleneck']}”." in text
    assert f"{summary['stations']['icu']['policy']['mean_queue']:.1f}" in text
    assert "icu 12 servers" in text and "All stations" in text
    assert "the sum of the parts" in saved.text("thresholds")
    assert saved.figures == ["capacity", "occupancy", "prices"]
    assert 'class="states"' not in saved.html
    assert re.search(r"icu Log [\d. ]+ Replay", saved.text("backtest"))


def test_a_label_is_text_on_the_page_and_in_the_table(saved):
    assert ODD in saved.text("stations") and "<img src=x" not in saved.html
    names = pd.read_csv(saved.folder / "thresholds.csv").columns
    assert not any(name.startswith("=") for name in names)


def test_a_quick_fit_has_the_prices_alone(network, page_of):
    summary = {k: v for k, v in network.summary.items() if k not in ("stations", "bottleneck")}
    page = page_of(replace(network, summary=summary, assessment=None))
    assert page.figures == ["prices"] and "bottleneck is" not in page.text()


def test_the_prices_drawn_are_the_policys_at_lengths_that_the_log_has(network):
    subject = Subject(network.policy, network.summary, network.sample, None, network.log)
    names, table = network.policy.schema.state_names, network.policy.thresholds
    for curve in price_curves(subject):
        name, other = names[curve.station], names[1 - curve.station]
        [prices] = curve.later if name == ODD else curve.at_once
        expected = table[table[other] == 0].sort_values(name)[f"price_at_{name}"]
        assert prices == pytest.approx(expected.to_numpy()[: len(prices)])
        assert len(prices) - 1 <= network.log.state[name].max()
        assert curve.usual[1] == pytest.approx(network.log.state[name].median(), abs=1)


def test_a_steep_end_does_not_flatten_the_prices_and_a_negative_one_shows():
    steep, relieved = np.array([[0.1, 0.2, 0.3, 50.0]]), np.array([[-0.2, -0.1, 0.0, 0.0]])
    both = [Prices("k", (line, None), np.ones(1), (0, 2)) for line in (steep, relieved)]
    low, high = draw_prices(both, "Price").axes[0].get_ylim()
    assert -0.3 < low < -0.2 and 0.3 < high < 0.7


def test_the_bottleneck_is_not_overstated(stations):
    assert len(words.on_bottleneck(stations, ABOUT, "y")) == 2
    stations["b"]["worth_of_speed"] = 0.0039
    assert "“b” is worth nearly as much" in words.on_bottleneck(stations, ABOUT, "y")[-1]
    stations["a"]["shares_servers_with"] = ["b"]
    first, worth = words.on_bottleneck(stations, ABOUT, "y")
    assert "shares its servers with “b”" in first and "0.0040 in “y” per arrival" in worth
    stations["a"]["bottleneck"] = False
    assert words.on_bottleneck(stations, ABOUT, "y")[0] == "No station is a bottleneck."
    assert words.reliefs(stations) == []


def test_relief_is_negative_and_the_parts_add_up(stations):
    stations["a"]["by_action"] = {"1": {"added_work": 2.0, "cost": 0.5}}
    stations["b"]["by_action"] = {"1": {"added_work": -3.0, "cost": -0.2}}
    cells = [(part.work, part.cost) for part in words.parts_by_action(stations)["1"]]
    minus = "\N{MINUS SIGN}"
    assert cells[1:] == [(f"{minus}3.0", f"{minus}0.20"), (f"{minus}1.0", "+0.30")]


def test_a_pace_and_an_order_are_put_in_words(stations):
    paces = [{"present": 2, "pace": 1.5}, {"present": 9, "pace": 0.75}]
    stations["a"] |= {"pace": paces, "serves_first": None}
    stations["b"] |= {"pace": None, "serves_first": "later stays"}
    slower, order = words.habits(stations)
    assert slower.endswith("takes 100% longer with 9 present than with 2.")
    assert order == "At “b”, later stays are served first."


def test_one_station_says_when_it_is_busy_only_if_it_stands_out():
    assert leading_station({0: 0.05, 3: 0.2}) == 3
    assert leading_station({0: 0.18, 3: 0.2}) is None and leading_station({}) is None


def test_the_terminal_has_the_stations(network, capsys):
    show_fit(network)
    said = capsys.readouterr().out
    assert "1,500 arrivals, 2 stations" in said and "Stations    The bottleneck is" in said
    assert re.search(r"icu +[\d.]+ at \d+ +[\d.]+ at \d+", said) and "w=1 in all" in said


@pytest.mark.parametrize(
    "word", ["rules.at_most.mean_wait.icu=30min", "rules.at_most={mean_wait:{icu:30min}}"]
)
def test_a_limit_at_a_station_can_be_typed_either_way(network, word):
    [limit] = bound(configs(word)[0].rule_keys, network.log)[1].limits
    assert (limit.key, limit.value) == ("rules.at_most.mean_wait.icu", pytest.approx(1 / 48))


def test_a_promised_limit_is_worded_with_its_station():
    limit = {"of": "mean_wait", "by": None, "limit": 0.1, "station": "icu", "level": None}
    [text] = limits_later(ABOUT | {"follow_up": {"limits": [limit]}})
    assert text.startswith("Average wait at “icu”, in days: the limit is 0.1")


def test_each_station_and_limit_has_metrics_of_its_own(network, stations):
    labels, one = ["icu", "2", "床", "室", ODD], stations["a"]
    limit = {"kind": "at_most", "of": "mean_wait", "reached": one["policy"]["mean_wait"]}
    summary = {
        "stations": dict.fromkeys(labels, one),
        "rules": [limit, *(limit | {"station": label} for label in labels)],
    }
    metrics = metrics_of(network.summary | summary)
    assert metrics["station_icu_mean_wait_policy"] == one["policy"]["mean_wait"]["estimate"]
    assert "at_most_mean_wait_icu_reached" in metrics
    assert sum(name.endswith("_worth_of_speed") for name in metrics) == len(labels)
    assert sum(name.endswith("_reached") for name in metrics) == len(labels) + 1
    assert all(re.fullmatch(r"\w+", name, re.ASCII) for name in metrics)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["scorecard", "tree"])
def test_a_card_is_saved_and_its_sql_decides_as_it_does(network, kind, tmp_path):
    card, rows = network.simplify(kind), rows_of(network.log)
    card.save(tmp_path)
    assert (tmp_path / "card.html").exists() and "stations" in Page(tmp_path).sections
    connection = sqlite3.connect(":memory:")
    rows.to_sql("arrivals", connection, index=False)
    decided = pd.read_sql(card.policy.to_sql(), connection)["decision"]
    connection.close()
    assert list(decided) == list(card.policy.decide(rows)) and decided.nunique() == 2


@pytest.mark.slow
def test_a_tree_reads_few_enough_stations_to_be_valued():
    tree = sactfw.fit(sactfw.simulate("specialists", n=3000), intervals=False).simplify("tree")
    sql = tree.policy.to_sql()
    assert 0 < sum(f'"{name}"' in sql for name in tree.policy.schema.stations) <= 3


@pytest.mark.slow
def test_a_served_model_decides_and_deciding_needs_no_compiler(network, saved, tmp_path):
    import mlflow

    rows = rows_of(network.log).head(200)
    save_model(network.policy, saved.folder / "policy", tmp_path / "model")
    model = mlflow.pyfunc.load_model(str(tmp_path / "model"))
    assert list(model.predict(rows)) == list(network.policy.decide(rows))
    assert len(model.predict(model.input_example)) == 1
    rows.assign(icu=rows["icu"] * 9).to_json(tmp_path / "rows.json", orient="records")
    (tmp_path / "decide.py").write_text(
        "import json, sys, pandas, sactfw\n"
        "rows = pandas.DataFrame(json.load(open('rows.json')))\n"
        "sactfw.load_policy('model/data/policy').explain(rows)\n"
        "assert 'numba' not in sys.modules\n"
        "assert 'scipy' not in sys.modules or 'lightgbm' in sys.modules\n"
    )
    shell(f"{sys.executable} decide.py", tmp_path)


@pytest.mark.slow
def test_the_command_line_fits_tracks_and_follows_up_by_station(cli, tmp_path):
    said = cli("system=stepdown n=2000 rules.at_most.mean_wait.icu=2h out=fit").out
    assert "The mean wait at 'icu' is at most" in said and "models:/" in said
    assert "n: 2000" in (tmp_path / "fit" / SETTINGS_FILE).read_text()
    said = cli("task=evaluate policy=fit/policy system=stepdown n=2000 seed=1 out=later").out
    assert "The bottleneck is" in said and "Average wait at “icu”" in said
    stations = json.loads((tmp_path / "later" / "value.json").read_text())["breakdown"]["stations"]
    assert all(name in Page(tmp_path / "later").text("stations") for name in stations)


@pytest.mark.slow
def test_the_page_is_legible_on_a_phone(saved, page):
    page.goto((saved.folder / "report.html").as_uri())
    page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    page.set_viewport_size(PHONE)
    assert not page.evaluate(TOO_WIDE) and page.evaluate(SCROLLED) == []
    assert page.evaluate(SMALLEST_TEXT) >= LEGIBLE
    for drawn in page.evaluate("[...document.images].map(i => i.naturalWidth)"):
        assert drawn == pytest.approx(canvas.FEWEST_DOTS, abs=canvas.NARROW + 1)
