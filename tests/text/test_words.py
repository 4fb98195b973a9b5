import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from sklearn.feature_extraction.text import TfidfVectorizer

from sactfw.constants.text import RIDGE_PENALTIES
from sactfw.text import ridge
from sactfw.text.featurizer import Words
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
    # A form letter that differs only in its number is one text.
    letters = [f"Dear Quillon, order {number} is late" for number in range(1000, 1100)]
    assert "quillon" not in fitted([*letters, *texts]).words


def test_the_order_of_the_words_tells_nothing_of_the_rows(texts):
    assert list(fitted(texts).words) == sorted(fitted(texts[::-1]).words)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_ridges_equal_the_closed_form(form, monkeypatch):
    monkeypatch.setattr(ridge, "RIDGE_POWERS", (0,))
    rng = np.random.default_rng(0)
    x, weight, fold = rng.standard_normal((400, 6)) + 3, rng.random(400), np.arange(400) % 2
    y = 1e6 * (x @ rng.standard_normal(6) + 3 * rng.standard_normal(400))
    [found] = ridge.cross_fit_ridges(form(x), y[:, None], weight[:, None], fold)
    own = weight / weight.mean() * (fold != 0)
    centred = x - np.average(x, axis=0, weights=own)
    gram, pull = centred.T * own @ centred, centred.T * own @ y
    exact = [np.linalg.solve(gram + c * x.var(0).sum() * np.eye(6), pull) for c in RIDGE_PENALTIES]
    assert any(np.allclose(found.coefficients[:, 0], beta, rtol=1e-6) for beta in exact)
