"""Real questions for a small or a large language model, at real request times.

The large model has a few slots and no waiting room. Only the pairing of questions with times, and
that limit, are made up: each answer's correctness and length are as the models gave them.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from sactfw.core.arrays import Bools, Floats, Ints

ROUTING_FILES = ("questions.csv.gz", "request_times.csv")
WHERE_TO_GET = "'Routing between two models' in docs/method/benchmarks.md says how to make it."
SLOTS, CHARACTERS_A_SECOND, SECONDS_TO_START = 16, 70, 0.2
HELD_OUT_SHARE, TODAYS_SHARE = 1 / 3, 0.5


@dataclass(frozen=True, eq=False)
class Router:
    questions: pd.DataFrame
    """With `question`, `subject`, `small_right`, `large_right` and `seconds`."""
    times: Floats

    @staticmethod
    def of(folder: str, most: int | None = None) -> "Router":
        questions, times = (
            pd.read_csv(Path(folder, name), keep_default_na=False)[:most] for name in ROUTING_FILES
        )
        seconds = SECONDS_TO_START + questions.pop("large_characters") / CHARACTERS_A_SECOND
        return Router(questions.assign(seconds=seconds), times["second"].to_numpy())

    def split(self, seed: int) -> tuple["Router", "Router"]:
        """Those to learn from, and those held out. A text that repeats stays on one side."""
        rng = np.random.default_rng([seed, 25])
        shuffled = self.questions.iloc[rng.permutation(len(self.questions))]
        text = pd.factorize(shuffled["question"])[0]
        held = text < HELD_OUT_SHARE * text.max()
        mixed = (shuffled[side].sample(frac=1, random_state=rng) for side in (~held, held))
        learning, later = (Router(part.reset_index(drop=True), self.times) for part in mixed)
        return learning, later

    def log(self, seed: int) -> pd.DataFrame:
        """Each question comes once, and half go to the large model at random while it has room."""
        questions, who = self.questions, np.arange(len(self.questions))
        large = self.served(who, self.todays_practice(seed))
        asked = self._times(len(who))
        return questions.drop(columns="seconds").assign(
            asked=asked,
            answered=asked + large * questions["seconds"],
            large=large * 1,
            right=questions["large_right"].where(large, questions["small_right"]),
        )

    def todays_practice(self, seed: int) -> Bools:
        return np.random.default_rng([seed, 26]).random((SLOTS, len(self.questions))) < TODAYS_SHARE

    def share_right(self, wanted: Bools, laps: int, among: Ints | None = None) -> float:
        """Over so many passes of the request times. `wanted` is busy slots by questions."""
        among = np.arange(len(self.questions)) if among is None else among
        who = np.random.default_rng(27).permutation(np.resize(among, laps * len(self.times)))
        small, large = (self.questions[f"{m}_right"].to_numpy()[who] for m in ("small", "large"))
        return float(np.where(self.served(who, wanted), large, small).mean())

    def served(self, who: Ints, wanted: Bools) -> Bools:
        """For these questions in turn, whether the large model answered."""
        seconds, by_busy = self.questions["seconds"].tolist(), wanted.tolist()
        ends: list[float] = []
        served = np.zeros(len(who), dtype=bool)
        for at, (now, question) in enumerate(
            zip(self._times(len(who)).tolist(), who.tolist(), strict=True)
        ):
            ends = [end for end in ends if end > now]
            if len(ends) < SLOTS and by_busy[len(ends)][question]:
                ends.append(now + seconds[question])
                served[at] = True
        return served

    def _times(self, count: int) -> Floats:
        lap, place = np.divmod(np.arange(count), len(self.times))
        return self.times[place] + lap * self.times[-1]
