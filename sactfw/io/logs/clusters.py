"""Rows that are not independent: those of one customer, by `log.cluster` or as the log shows."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from sactfw.constants.reading import (
    CLUSTER_DEPENDENCE_ERRORS,
    FEWEST_NAMED_CLUSTERS,
    FEWEST_UNNAMED_CLUSTERS,
    LEARNABLE_GROUP_ROWS,
    MOST_IN_AN_INFERRED_CLUSTER,
    SMALLEST_REPEAT_SHARE,
    SMOOTH_AMOUNT_SHARE,
)
from sactfw.core.arrays import Bools, Floats, Ints, centred
from sactfw.core.errors import SactError
from sactfw.io.cells.codes import codes_of, combined
from sactfw.io.cells.numbers import try_numbers
from sactfw.io.cells.spans import are_spans
from sactfw.io.cells.table import Table, matches
from sactfw.io.cells.text import words_of
from sactfw.io.keys import Keys
from sactfw.io.logs.covariates import Covariates
from sactfw.io.logs.kinds import is_named_as_id, kind_of

FINE_VALUES, MOST_TRAITS, MOST_ROWS = 10, 30, 20_000
_ID = "(id|no|nr|nbr|num|number|nummer|key|ref|code|name|hash)"
_WHO = (
    "(customer|cust|client|patient|caller|member|user|person|account|requester|requestor|reporter"
    "|household|participant|student|kunden?|cliente|paciente|mrn|ssn|e ?mail|phone|msisdn|ani)"
)
_PERSON = re.compile(
    rf"{_WHO}( ?{_ID})?|(\w+ )?({_WHO}|subject|pat) ?{_ID}|\w+ (mrn|email)|opened by"
)


@dataclass(frozen=True, eq=False)
class _Rows:
    """What a grouping may bear on."""

    action: Ints
    outcome: Floats
    covariates: Covariates

    @cached_property
    def signals(self) -> list[Floats]:
        ranks = pd.Series(self.outcome).groupby(self.action).rank(pct=True).to_numpy() - 0.5
        taken = [self.action == action for action in range(1, self.action.max() + 1)]
        return [ranks, *(signal.astype(float) for signal in taken)]

    def signals_among(self, known: Bools) -> Iterator[Floats]:
        """Centred on the rows that have a value, since merely having one may make rows alike."""
        for signal in self.signals:
            if len(seen := signal[rows := known & ~np.isnan(signal)]) and np.ptp(seen):
                yield np.where(rows, signal - seen.mean(), 0)

    @cached_property
    def traits(self) -> dict[str, Ints]:
        """Numbers fine enough to tell people apart, such as an age."""
        names = [column.name for column in self.covariates.columns if column.levels is None]
        codes = {
            name: pd.factorize(self.covariates.values[name][:MOST_ROWS])[0] + 1
            for name in names[:MOST_TRAITS]
        }
        # A trait repeats with its owner.
        most = (1 - SMALLEST_REPEAT_SHARE) * min(len(self.action), MOST_ROWS)
        return {name: trait for name, trait in codes.items() if FINE_VALUES <= trait.max() < most}

    def has_a_trait(self, group: Ints, name: str) -> bool:
        group = group[:MOST_ROWS]
        repeats = np.bincount(group)[group] > 1
        return bool(repeats.any()) and any(
            np.mean(centred(trait, group)[repeats] == 0) > 0.9
            for other, trait in self.traits.items()
            if other != name
        )

    def dependence(self, group: Ints, known: Bools) -> float:
        """How far beyond chance the rows of a group are alike, in standard errors."""
        statistics = [0.0]
        for signal in self.signals_among(known):
            squares, fourths = (np.bincount(group, signal**power) for power in (2, 4))
            error = np.sqrt(2 * max((squares**2 - fourths).sum(), 1e-300))
            statistics.append(_likeness(group, signal).sum() / error)
        return max(statistics)

    def act_as_labels(self, values: Floats, known: Bools) -> bool:
        """Whether many values each have a level of their own, which their neighbours do not share.

        A measurement has like neighbours, or only a few values that stand out, such as a time-out.
        """
        _, group, sizes = np.unique(values[known], return_inverse=True, return_counts=True)
        smooth = []
        for signal in self.signals_among(known):
            own = _likeness(group, signal[known]) / sizes
            if own.sum() > CLUSTER_DEPENDENCE_ERRORS * np.sqrt(own @ own):
                means = np.bincount(group, signal[known]) / sizes
                weights = np.sqrt((sizes[1:] - 1) * (sizes[:-1] - 1))
                shared = (means[1:] * means[:-1]) @ weights / (weights.sum() or 1)
                smooth.append(shared > SMOOTH_AMOUNT_SHARE * own.sum() / (sizes - 1).sum())
        return bool(smooth) and not any(smooth)


def _likeness(group: Ints, signal: Floats) -> Floats:
    """For each group, the sum of products over its pairs of rows, which is 0 on average."""
    return np.bincount(group, signal) ** 2 - np.bincount(group, signal**2)


def read_clusters(
    table: Table,
    keys: Keys,
    roles: Mapping[int, str],
    covariates: Covariates,
    action: Ints,
    outcome: Floats,
) -> Ints | None:
    """One that is found, and is named for a person, is taken out of the default covariates."""
    if "cluster" in keys:
        codes = [codes_of(table.column(name, "log.cluster").text) for name in keys["cluster"]]
        if codes and np.min(codes, axis=0).max() < 0:
            raise SactError(f"'{keys['cluster'][0]}' has no value in any row. Check log.cluster.")
        return _groups(*codes) if codes else None
    rows = _Rows(action, outcome, covariates)
    named = [
        (rows.dependence(group, known), name, group)
        for name, group, known in _ids(table, roles, rows)
    ]
    strength, name, group = max(named, key=lambda one: one[0], default=(0.0, "", action))
    if strength > CLUSTER_DEPENDENCE_ERRORS:
        # On any weaker sign it may be a real cause of decisions, which must stay adjusted for.
        if dropped := name in covariates.values and "covariates" not in keys and _is_person(name):
            covariates.leave_out(name, "an identifier")
        table.remarks.note(
            f"'{name}' repeats, and its rows are alike in outcome or action, so it is taken as "
            f"log.cluster{', and is no covariate' * dropped}. Set log.cluster to another column, "
            "or to [] for none."
        )
        return group
    twins = _twins(rows)
    if twins is not None and rows.dependence(twins, twins >= 0) > CLUSTER_DEPENDENCE_ERRORS:
        table.remarks.note(
            "The same covariates come back far more often than by chance, with like outcomes or "
            "actions. Such rows are taken as one customer's. Name their column in log.cluster."
        )
        return twins
    return None


def _ids(table: Table, roles: Mapping[int, str], rows: _Rows) -> Iterator[tuple[str, Ints, Bools]]:
    """The columns that may name someone who comes back, with the rows in which they name anyone."""
    used = rows.covariates.values
    for position in sorted(set(range(len(table.names))) - roles.keys()):
        cells = table.at(position)
        name, kind = cells.name, kind_of(cells)
        named = _is_person(name) or (is_named_as_id(name) and name not in used)
        whole = kind == "number" and bool(matches(cells.sample, r"\+?\d+(\.0)?").all())
        ignored = rows.covariates.left_out.get(name) in ("in log.ignore", "free text")
        if not (whole or kind in ("text", "code")) or (ignored and not named):
            continue
        codes = codes_of(cells.text)
        unknown = np.bincount(codes + 1)[codes + 1] > MOST_IN_AN_INFERRED_CLUSTER * len(codes)
        known = (codes >= 0) & ~unknown
        group = _groups(np.where(known, codes, -1))
        sizes = np.bincount(group)
        if np.count_nonzero(sizes > 1) < (
            FEWEST_NAMED_CLUSTERS if named else FEWEST_UNNAMED_CLUSTERS
        ):
            continue
        if len(sizes) > (1 - SMALLEST_REPEAT_SHARE) * len(group):
            continue
        is_category = isinstance(used.get(name), pd.Categorical)
        if is_category and sizes[sizes > 1].mean() >= LEARNABLE_GROUP_ROWS:
            continue
        if named:
            shown = True
        elif is_category:
            shown = rows.has_a_trait(group, name)
        else:
            shown = (
                rows.act_as_labels(try_numbers(cells)[0], known) if whole else not are_spans(cells)
            )
        if shown:
            yield name, group, known


def _is_person(name: str) -> bool:
    return bool(_PERSON.fullmatch(" ".join(words_of(name))))


def _twins(rows: _Rows) -> Ints | None:
    """Groups of rows that agree in all their fine numbers, if far more do than would by chance."""
    traits, generator = list(rows.traits.values()), np.random.default_rng(0)
    if len(traits) < 2:
        return None
    count = _groups(*traits).max() + 1
    by_chance = _groups(*map(generator.permutation, traits)).max() + 1
    if count < FEWEST_UNNAMED_CLUSTERS or 2 * count > by_chance or count < 1.2 * np.max(traits):
        return None
    group = _groups(*(pd.factorize(rows.covariates.values[name])[0] + 1 for name in rows.traits))
    sizes = np.bincount(group)
    small = sizes.mean() < LEARNABLE_GROUP_ROWS and sizes.max() < MOST_IN_AN_INFERRED_CLUSTER * len(
        group
    )
    return group if small else None


def _groups(*codes: Ints) -> Ints:
    """Rows that agree in all of `codes`. A row that lacks one stands alone."""
    group, alone = combined(*codes), np.min(codes, axis=0) < 0
    return pd.factorize(np.where(alone, -1 - np.arange(len(group)), group))[0]
