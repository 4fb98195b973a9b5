"""Results whose rule and estimates are known, so that the page can be held to them."""

from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

import sactfw
from sactfw.evaluation.results import Estimate
from sactfw.report.page import write_report
from tests.explain.formula import Formula


class Page(HTMLParser):
    def __init__(self, folder):
        super().__init__()
        self.folder, self.html = folder, (folder / "report.html").read_text("utf-8")
        self.tags, self.links, self._section, self._texts = [], [], None, {}
        self.feed(self.html[self.html.index("<body>") :])

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for key, value in attrs if key in ("src", "href")]
        if tag == "section":
            self._section = dict(attrs)["id"]
        self.handle_data("" if tag in ("bdi", "b") else " ")

    def handle_data(self, data):
        self._texts.setdefault(self._section, []).append(data)

    @property
    def sections(self):
        return [name for name in self._texts if name]

    @property
    def figures(self):
        return sorted(path.stem for path in (self.folder / "figures").iterdir())

    def text(self, section=None):
        parts = [self._texts[section]] if section else self._texts.values()
        return " ".join("".join(piece for part in parts for piece in part).split())


@pytest.fixture
def page_of(tmp_path):
    def write(result):
        write_report(tmp_path, result)
        return Page(tmp_path)

    return write


@pytest.fixture(scope="session")
def estimate():
    def make(low, high, *reasons):
        return Estimate((low + high) / 2, low, high, (high - low) / 4, not reasons, reasons)

    return make


@pytest.fixture(scope="session")
def desk():
    """A desk with four places, whose help is worth most to the old."""
    generator, size = np.random.default_rng(0), 1500
    frame = pd.DataFrame(
        {
            "age": generator.normal(50, 15, size),
            "income": generator.lognormal(10, 1, size),
            "ward": generator.choice(["north", "south", "east", "west"], size),
            "hour": generator.exponential(size=size).cumsum(),
        }
    )
    busy, helped = [0], []
    for _ in range(size):
        helped.append(int(busy[-1] < 4 and generator.random() < 0.5))
        busy.append(generator.binomial(busy[-1] + helped[-1], 0.8))
    frame["busy"], frame["route"] = busy[:-1], np.where(helped, "expert", "usual")
    frame["score"] = helped * (frame["age"] - 45) / 5 + generator.normal(size=size)
    keys = {
        "treatment": "route",
        "outcome": "score",
        "actions": ["usual", "expert"],
        "state": ["busy"],
        "time": "hour",
        "joins": [None, "busy"],
        "capacity": [4],
    }
    return frame, keys


@pytest.fixture(scope="session")
def result(desk):
    frame, keys = desk
    return sactfw.fit(sactfw.read_log(frame, **keys), learner="boosting")


@pytest.fixture(scope="session")
def with_effect(result):
    """The desk's result, with a rule that treats where `effect` is positive."""

    def make(effect):
        prices = np.zeros_like(result.policy.rule.prices)
        rule = replace(result.policy.rule, model=Formula(effect), prices=prices)
        return replace(result, policy=replace(result.policy, rule=rule))

    return make


@pytest.fixture(scope="session")
def signed():
    """An intensive care unit with a protocol, a hard rule, two limits, groups and a cost."""
    system = sactfw.component("system", "icu", costs=True, told=True)
    outcome = {"days_at_home": 1, "cost": -0.0001}
    keys = system.log_settings() | {"outcome": outcome, "groups": ["age_group"], "ignore": None}
    rules = {
        "never": {"ICU": "severity < 2 AND intubated = 'no'"},
        "at_most": {"share_treated": 0.9},
        "parity": {"by": "age_group", "gap": 0.05},
    }
    return sactfw.fit(sactfw.read_log(system.simulate(6000), **keys), rules=rules)
