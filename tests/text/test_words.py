import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from sklearn.feature_extraction.text import TfidfVectorizer

from sactfw.constants.text import RIDGE_PENALTIES
from sactfw.text import ridge
from sactfw.text.featurizer import Words
from sactfw.text.keywords import keyword_paths
from sactfw.text.regression import regressions
from sactfw.text.words import split
from tests.writing import Desk


def words(text):
    _, found, distinct = split([text])
    return [distinct[at] for at in found]


def fitted(texts, writers=None, **options):
    writers = np.arange(len(texts)) if writers is None else writers
    return Words(**options).fit(texts, writers, 0)


@pytest.fixture(scope="module")
def texts():
    return Desk().export(1500, 0)["message"].tolist()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Can't LOG in, again!", "can t log in again !"),
        ("STRASSE Straße ｗｉｄｅ", "strasse strasse wide"),  # noqa: RUF001
        ("मेरा खाता बंद", "मेरा खाता बंद"),
        ("无法登录 app", "无 法 登 录 app"),
        ("สวัสดี", "สว วั ัส สด ดี"),
        ("call 555-0199 or ann@example.org", "call 000 0000 or @"),
        ("so\N{SOFT HYPHEN}ft 🙂🙂\n\t", "soft 🙂 🙂"),
        ("退款ann\N{FULLWIDTH COMMERCIAL AT}example.org谢谢", "退 款 @ 谢 谢"),
        ("", ""),
    ],
)
def test_words_in_any_script(text, expected):
    assert words(text) == expected.split()


def test_the_features_are_tf_idf(texts):
    counts = fitted(texts)
    theirs = TfidfVectorizer(ngram_range=(1, 2), min_df=20, sublinear_tf=True, smooth_idf=False)
    expected = theirs.fit_transform(texts).toarray()
    order = [theirs.vocabulary_[term] for term in counts.terms]
    assert len(order) == expected.shape[1] and len(counts.pairs)
    assert np.allclose(counts.transform(texts).toarray()[:, :-1], expected[:, order], atol=0.02)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.text(st.characters(), max_size=30), min_size=1, max_size=6))
def test_any_texts_get_finite_features_that_do_not_depend_on_each_other(texts, others):
    counts, mixed = fitted(texts[:200]), [f"{text} {texts[0]}" for text in others] + others
    together = counts.transform(mixed).toarray()
    alone = np.vstack([counts.transform([text]).toarray() for text in mixed])
    assert np.isfinite(together).all() and np.array_equal(together, alone)


def test_a_word_is_kept_only_if_many_people_wrote_it(texts):
    named = [f"{text} quillon" if at < 60 else text for at, text in enumerate(texts)]
    assert "quillon" in fitted(named).words
    assert "quillon" not in fitted(named, fewest_writers=61).words
    assert "quillon" not in fitted(named, np.arange(len(texts)) // 10).words
    # A canned message is common, and so is a word that most of a few sites use.
    assert "toner" in fitted(["printer 12 toner low"] * 20 + texts).words
    assert "quillon" in fitted(named, np.arange(len(texts)) % 12).words


def test_the_order_of_the_words_tells_nothing_of_the_rows(texts):
    assert list(fitted(texts).words) == sorted(fitted(texts[::-1]).words)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_ridges_equal_the_closed_form(form, monkeypatch):
    monkeypatch.setattr(ridge, "RIDGE_POWERS", (0,))
    rng = np.random.default_rng(0)
    x, weight, fold = rng.standard_normal((400, 6)) + 3, rng.random(400), np.arange(400) % 2
    y = 1e6 * (x @ rng.standard_normal(6) + 3 * rng.standard_normal(400))
    y, weight = y - np.average(y, weights=weight), weight / weight.mean()
    found = ridge.Ridges(form(x), fold).fit(y, weight)
    own = weight * (fold != 0)
    centred = x - np.average(x, axis=0, weights=own)
    gram, pull = centred.T * own @ centred, centred.T * own @ y
    exact = [np.linalg.solve(gram + c * x.var(0).sum() * np.eye(6), pull) for c in RIDGE_PENALTIES]
    assert any(np.allclose(found[:, 0], beta, rtol=1e-6) for beta in exact)


def test_a_few_keywords_count_in_full_however_long_the_text(texts):
    rng = np.random.default_rng(0)
    which = rng.integers(4, size=len(texts))
    marked = [
        f"{t} {['', 'refund', 'outage', 'cancel'][w]}" for t, w in zip(texts, which, strict=True)
    ]
    truth, ones = np.array([0, 1, 1, -1])[which], np.ones((len(texts), 1))
    target = truth + rng.standard_normal(len(texts))
    features, fold = fitted(marked).transform(marked), np.arange(len(texts)) % 4
    [found] = regressions(features, target[:, None], ones, fold)
    # Four means, each from about 280 rows, would leave the variance 1 / 280.
    assert np.var(found.held_out - truth) < 5 / 280
    other = np.where(fold == 0, -target, target)
    again, first = (
        keyword_paths((features != 0).tocsc() * 1.0, y, ones[:, 0], fold) for y in (other, target)
    )
    assert np.allclose(again[1][0].sum(axis=0), first[1][0].sum(axis=0))
