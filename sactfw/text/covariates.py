"""Gives a log the scores of its text as covariates, and its schema the way to compute them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sactfw.constants.reading import LEARNABLE_GROUP_ROWS
from sactfw.core.arrays import Ints
from sactfw.core.components import Featurizer, Recipe
from sactfw.core.errors import SactError
from sactfw.core.log import Log
from sactfw.core.remarks import Remark, Severity
from sactfw.core.sample import Prepared
from sactfw.core.schema import Column, score_names_in
from sactfw.core.text import TEXTS_AT_ONCE, TextFeatures, TextScores, weighted_sums
from sactfw.core.threads import in_parallel
from sactfw.text.scores import Score, learn_scores, score_names
from sactfw.text.words import WordCounts


def with_room_for_scores(log: Log) -> Log:
    """With covariates of zeros in their place, so that hard rules can be bound to the columns.

    The scores of an earlier fit, which its result's log has, are dropped.
    """
    schema, earlier = log.schema, score_names_in(log.schema)
    if log.texts is None and not earlier:
        return log
    names = [] if log.texts is None else score_names(schema)
    columns = (*(c for c in schema.covariates if c.name not in earlier), *map(Column, names))
    blank = TextScores((), (), (), (), np.zeros(len(names)), tuple(names)) if names else None
    covariates = log.covariates.drop(columns=list(earlier)).assign(**dict.fromkeys(names, 0.0))
    return replace(
        log, schema=replace(schema, covariates=columns, text=blank), covariates=covariates
    )


def with_scores(log: Log, prepared: Prepared, recipe: Recipe, folds: int) -> tuple[Log, Prepared]:
    """The sample gets them out of fold, and the log as the policy will compute them."""
    if log.texts is None or log.schema.text is None:
        return log, prepared
    assert recipe.featurizer is not None
    recipe.progress("Learning from the text")
    sample, names = prepared.sample, log.schema.text.names
    usable = np.ones(len(log), dtype=bool) if log.usable is None else log.usable
    fitted, tables = zip(
        *(_featurized(texts, log, recipe) for _, texts in log.texts.items()), strict=True
    )
    features = _joined(tables, "hstack")
    ends = np.cumsum([table.shape[1] for table in tables])[:-1]
    del tables
    used = features if usable.all() else features[np.flatnonzero(usable)]
    x, roles = np.where(np.isin(sample.names, names), 0.0, sample.x), list(sample.roles)
    fold = sample.folds(folds, recipe.seed)
    scores = learn_scores(used, replace(sample, x=x), log.schema, fold)

    weights, keywords = np.zeros((2, features.shape[1], len(names)), dtype=np.float32)
    for at, name in enumerate(names):
        column = sample.names.index(name)
        roles[column] = "rule"  # Which keeps it from the learners.
        if name in scores:
            fit = scores[name].regression
            x[:, column], roles[column] = fit.held_out, "text"
            weights[:, at], keywords[:, at] = fit.weights, fit.keywords
    deployed = weighted_sums(features, weights, keywords)
    offsets = -deployed[usable].mean(axis=0)
    by_column = [tuple(np.split(each, ends)) for each in (weights, keywords)]
    text = TextScores(tuple(log.texts), fitted, by_column[0], by_column[1], offsets, names)
    schema = replace(log.schema, text=text if scores else log.schema.text)
    covariates = log.covariates.assign(**dict(zip(names, (deployed + offsets).T, strict=True)))
    return replace(log, schema=schema, covariates=covariates), replace(
        prepared,
        sample=replace(sample, x=x, roles=tuple(roles)),
        schema=schema,
        notes=prepared.notes | {"text": _note(scores)},
        warnings=(
            *prepared.warnings,
            *([] if scores else [_says_nothing(list(log.texts))]),
            *_large_clusters(log),
        ),
    )


def _featurized(column: pd.Series, log: Log, recipe: Recipe) -> tuple[TextFeatures, Any]:
    """Each distinct text is transformed once."""
    assert recipe.featurizer is not None
    which, distinct = pd.factorize(column)
    writers: Ints = np.arange(len(log)) if log.cluster is None else log.cluster
    texts, fitted = distinct.tolist(), recipe.featurizer.fit(column.tolist(), writers, recipe.seed)
    parts = [texts[start : start + TEXTS_AT_ONCE] for start in range(0, len(texts), TEXTS_AT_ONCE)]
    # Another's tokenizer need not be safe to call from two threads.
    each = in_parallel if isinstance(fitted, WordCounts) else map
    tables = zip(each(fitted.transform, parts), parts, strict=True)
    table = _joined([_checked(t, len(part), recipe.featurizer) for t, part in tables], "vstack")
    return fitted, table if len(texts) == len(which) else table[which]


def _checked(table: Any, rows: int, featurizer: Featurizer) -> Any:
    from scipy import sparse

    is_sparse = sparse.issparse(table)
    table = sparse.csr_array(table, dtype=np.float32) if is_sparse else np.asarray(table, "float32")
    is_table = table.ndim == 2 and table.shape[0] == rows and table.shape[1] > 0
    if not (is_table and np.isfinite(table.data if is_sparse else table).all()):
        raise SactError(
            f"The featurizer {featurizer!r} must give a row of finite numbers for each text. "
            "sactfw.testing.check_component shows what is wrong with it."
        )
    return table


def _joined(tables: Sequence[Any], how: str) -> Any:
    from scipy import sparse

    if len(tables) == 1:
        return tables[0]
    if all(isinstance(table, np.ndarray) for table in tables):
        return getattr(np, how)(tables)
    return getattr(sparse, how)(tables, format="csr")


def _note(scores: dict[str, Score]) -> str:
    shares = [f"{score.explained:.1%} for '{name}'" for name, score in scores.items()]
    if not shares:
        return "it says nothing clear beyond the covariates"
    return f"of the variance that the covariates leave, it explains {', '.join(shares)}"


def _says_nothing(columns: list[str]) -> Remark:
    return Remark(
        f"The text in {' and '.join(map(repr, columns))} says nothing clear beyond the covariates, "
        "so the policy does not read it. A longer log, a lower featurizer.fewest_writers or "
        "another featurizer may find more.",
        Severity.ASIDE,
    )


def _large_clusters(log: Log) -> list[Remark]:
    """They may be topics, which no fold could then learn of another."""
    if log.cluster is None or len(log) < LEARNABLE_GROUP_ROWS * len(np.unique(log.cluster)):
        return []
    return [
        Remark(
            "The rows fall into large clusters, and the text teaches only what holds from one "
            "cluster to the next. If log.cluster was named or found in a column of topics or "
            "categories, set it to the customer's column, or to [] for none.",
            Severity.ASIDE,
        )
    ]
