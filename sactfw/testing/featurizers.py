"""The contract of a featurizer."""

from functools import cache, cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from sactfw.api.fitting import fit
from sactfw.core.arrays import Floats
from sactfw.core.text import TextFeatures
from sactfw.io.logs.api import read_log
from sactfw.policy.policy import Policy
from sactfw.testing.base import Checks, expect, expect_same, reloaded
from sactfw.testing.examples import OneQueue

ROWS = 1200
RARE_WORD = "quillfeatherstone"
_TOPICS = (
    ("password", "login", "reset", "username", "locked", "code"),
    ("refund", "charged", "invoice", "money", "payment", "bill"),
)
_OTHERS = ("hello", "please", "help", "my", "the", "today", "again", "thanks", "is", "need", "why")
_STRANGE = ["", " ", "?", "无法登录我的账户", "مرحبا", "🙂", "a\x00b\nc", "word " * 20_000]


class FeaturizerChecks(Checks):
    @cached_property
    def texts(self) -> list[str]:
        return list(dict.fromkeys(_frame()["message"]))

    @cached_property
    def fitted(self) -> TextFeatures:
        return self._fit(self.texts)

    @cached_property
    def policy(self) -> Policy:
        log = read_log(
            _frame(), **OneQueue().log_settings() | {"covariates": [], "text": "message"}
        )
        return fit(log, featurizer=self.component, intervals=False).policy

    def exercise(self) -> object:
        return self.fitted

    def check_strange_texts(self) -> None:
        usual, strange = (_table(self.fitted, texts) for texts in (self.texts[:5], _STRANGE))
        expect(usual.shape[1] == strange.shape[1], "Other texts get another number of features.")

    def check_texts_stand_alone(self) -> None:
        texts = [*self.texts[:5], *_STRANGE[:4]]
        alone = np.vstack([_table(self.fitted, [text]) for text in texts])
        together = _table(self.fitted, texts)
        same = alone.shape == together.shape and np.allclose(alone, together, 1e-3, 1e-4)
        expect(same, "A text's features depend on the other texts of the call.")

    def check_few_texts(self) -> None:
        _table(self._fit(["", "hello"]), self.texts[:5])

    def check_same_seed(self) -> None:
        one, other = (
            _table(each, self.texts[:20]) for each in (self.fitted, self._fit(self.texts))
        )
        expect_same(one, other, "The same seed gave other features.")

    def check_finds_a_plain_topic(self) -> None:
        texts = [f"hello please help my {' '.join(words[:3])}" for words in _TOPICS]
        rows = pd.DataFrame({"message": texts, "k": 0})
        before, after = (p.explain(rows)["effect"] for p in (self.policy, reloaded(self.policy)))
        error = np.abs(before - [-1, 3]).mean()
        expect(error < 1.2, f"Effects of -1 and 3, set by the topic, are off by {error:.2f}.")
        expect_same(before, after, "Saving and loading changed the features.")

    def check_keeps_no_row_and_no_rare_word(self) -> None:
        with TemporaryDirectory() as folder:
            self.policy.save(place := Path(folder) / "policy")
            with np.load(place / "arrays.npz") as arrays:
                saved = b"".join(arrays[name].tobytes() for name in arrays)
            saved = (saved + (place / "policy.json").read_bytes()).replace(b"\x00", b"")
        expect(RARE_WORD.encode() not in saved, "The policy holds a word that one person wrote.")
        kept = any(text.encode() in saved for text in self.texts[:50])
        expect(not kept, "The policy holds whole texts of the log.")

    def _fit(self, texts: list[str]) -> TextFeatures:
        fitted = self.component.fit(list(texts), np.arange(len(texts)), 0)
        expect(isinstance(fitted, TextFeatures), "fit must return a sactfw.plugin.TextFeatures.")
        return fitted


def _table(fitted: TextFeatures, texts: list[str]) -> Floats:
    given: Any = fitted.transform(texts)
    table = np.asarray(given.toarray() if hasattr(given, "toarray") else given, dtype=float)
    is_table = table.ndim == 2 and len(table) == len(texts) and table.shape[1] > 0
    expect(
        is_table, f"transform must give a row for each of {len(texts)} texts, not {table.shape}."
    )
    expect(np.isfinite(table).all(), "An empty or unusual text gave NaN.")
    return table


@cache
def _frame() -> pd.DataFrame:
    """The covariate that sets the effect is told only by the text's topic."""
    frame, rng = OneQueue().simulate(ROWS), np.random.default_rng(0)
    texts = [
        " ".join([*rng.choice(_OTHERS, 4), *rng.choice(_TOPICS[int(topic)], 3)])
        for topic in frame["x1"]
    ]
    texts[7] += f" {RARE_WORD}"
    return frame.assign(message=texts)
