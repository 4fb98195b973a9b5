"""A desk whose customers type their problem. The topic sets the effect, and no column holds it."""

import heapq
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import expit

import sactfw

# The first code point of each script's letters, how many are used, and whether it has spaces.
SCRIPTS = {
    "latin": (0x61, 26, " "),
    "cyrillic": (0x430, 32, " "),
    "arabic": (0x628, 18, " "),
    "devanagari": (0x915, 20, " "),
    "chinese": (0x4E00, 900, ""),
    "thai": (0xE01, 40, ""),
}


@dataclass(frozen=True)
class Desk:
    """`agents` servers and no waiting room. A text mixes its topic's words with everyone's."""

    topics: int = 12
    script: str = "latin"
    length: int = 30
    on_topic: float = 0.25
    spread: float = 1.0
    """Of the topics' effects."""
    confounding: float = 0.0
    """How far staff favour the topics that do well anyway."""
    work_spread: float = 0.0
    cut_off: float | None = None
    """If given, staff treat exactly those with a longer tenure."""
    ranks: bool = False
    """Whether the team's score only ranks the effects, which it otherwise equals."""
    agents: int = 6
    rate: float = 16.0

    @cached_property
    def words(self):
        first, count, space = SCRIPTS[self.script]
        rng, size = np.random.default_rng(0), 4000 + 60 * self.topics
        lengths = rng.integers(4, 9, size) if count < 100 else rng.integers(2, 4, size)
        letters = [[chr(first + at) for at in rng.integers(count, size=n)] for n in lengths]
        if self.script == "devanagari":  # Its vowels are marks, which are no letters.
            letters = [[letter + chr(0x93E + rng.integers(5)) for letter in w] for w in letters]
        return np.array(["".join(word) for word in letters], dtype=object), space

    @cached_property
    def by_topic(self):
        rng, even = np.random.default_rng(1), np.linspace(-1.7, 1.7, self.topics)
        effect, level, work = (rng.permutation(even) for _ in range(3))
        return 0.6 + self.spread * 0.5 * effect, 0.7 * level, np.exp(self.work_spread * work)

    def units(self, n, rng, evenly=False):
        topic, tenure = rng.integers(self.topics, size=n), rng.standard_normal(n)
        topic = np.arange(n) % self.topics if evenly else topic
        (words, space), rng = self.words, rng.spawn(1)[0]
        sizes = 1 + rng.poisson(self.length * rng.gamma(3, 1 / 3, n))
        own = 4000 + 60 * np.repeat(topic, sizes) + _zipf(60, sizes.sum(), rng)
        drawn = np.where(rng.random(len(own)) < self.on_topic, own, _zipf(4000, len(own), rng))
        message = [space.join(each) for each in np.split(words[drawn], sizes.cumsum()[:-1])]
        effect, level, work = (each[topic] for each in self.by_topic)
        y0 = level + 0.5 * tenure
        score = effect
        if self.ranks:
            score = 100 * np.searchsorted(np.sort(self.by_topic[0]), effect) ** 2.0
        chance = expit(self.confounding * level - 0.3)
        return pd.DataFrame(
            {"message": message, "tenure": tenure, "topic": [f"topic {at}" for at in topic]}
            | {"score": score, "y0": y0, "y1": y0 + effect, "work": work}
            | {"chance": chance if self.cut_off is None else 1.0 * (tenure > self.cut_off)}
        )

    def _run(self, who, wanted, work, rng):
        came, inside, given = rng.exponential(1 / self.rate, len(who)).cumsum(), [], []
        work = work[who] * rng.gamma(2, 0.5, len(who))
        for now, unit, needs in zip(came.tolist(), who.tolist(), work.tolist(), strict=True):
            while inside and inside[0] <= now:
                heapq.heappop(inside)
            given.append(len(inside) < self.agents and wanted[len(inside), unit])
            if given[-1]:
                heapq.heappush(inside, now + needs)
        return came, np.array(given, dtype=int), work

    def export(self, n, seed):
        """With the topic and both outcomes, which `read` leaves out unless they are named."""
        rng = np.random.default_rng([seed, 2])
        units = self.units(n, rng)
        wanted = np.tile(rng.random(n) < units.chance, (self.agents, 1))
        came, w, work = self._run(np.arange(n), wanted, units.work.to_numpy(), rng)
        shared, own = 0.9 * rng.standard_normal(n), 0.4 * rng.standard_normal((2, n))
        y0, y1 = units.y0 + shared + own[0], units.y1 + shared + own[1]
        shown = units.drop(columns=["work", "chance"])
        return shown.assign(
            y0=y0, y1=y1, came=came, left=came + w * work, w=w, y=y1.where(w > 0, y0)
        )

    @property
    def keys(self):
        return {
            "treatment": "w", "outcome": "y", "time": "came", "departure": "left",
            "joins": [None, "busy"], "capacity": [self.agents], "servers": self.agents,
            "covariates": ["tenure"],
        }  # fmt: skip

    def read(self, frame, **keys):
        return sactfw.read_log(frame, **self.keys | keys)

    @cached_property
    def _later(self):
        return self.units(6000, np.random.default_rng(3), evenly=True)

    def gain(self, policy, arrivals=60_000):
        """Over today's practice, on new customers."""
        units = self._later
        who = np.random.default_rng(4).permutation(arrivals) % len(units)
        decided = [policy.decide(units.assign(busy=busy)) > 0 for busy in range(self.agents)]
        today = [np.random.default_rng(busy).random(len(units)) for busy in range(self.agents)]

        def value(wanted):
            w = self._run(who, wanted, units.work.to_numpy(), np.random.default_rng(5))[1]
            return np.mean(w * (units.y1 - units.y0).to_numpy()[who])

        return value(np.array(decided)) - value(np.array(today) < units.chance.to_numpy())


def _zipf(words, size, rng):
    chances = 1 / np.arange(2, words + 2)
    return rng.choice(words, size, p=chances / chances.sum())
