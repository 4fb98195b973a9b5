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
    SMOOTH_AMOUNT_CORRELATION,
)
from sactfw.core.arrays import Floats, Ints, centred
from sactfw.core.errors import SactError
from sactfw.io.cells.codes import codes_of, combined
from sactfw.io.cells.numbers import try_numbers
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
        return [signal - signal.mean() for signal in (np.nan_to_num(ranks), *taken)]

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

    def follow(self, amounts: Floats) -> bool:
        """Whether neighbouring values have like outcomes or actions."""
        _, group, sizes = np.unique(amounts, return_inverse=True, return_counts=True)
        for signal in self.signals:
            means = np.bincount(group, signal) / np.sqrt(sizes)
            if means[1:] @ means[:-1] > SMOOTH_AMOUNT_CORRELATION * (means @ means):
                return True
        return False

    def dependence(self, group: Ints) -> float:
        """How far beyond chance the rows of a group are alike, in standard errors."""
        statistics = [0.0]
        for signal in self.signals:
            sums, squares, fourths = (np.bincount(group, signal**power) for power in (1, 2, 4))
            error = np.sqrt(2 * max((squares**2 - fourths).sum(), 1e-300))
            statistics.append((sums @ sums - squares.sum()) / error)
        return max(statistics)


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
    named = [(rows.dependence(group), name, group) for name, group in _ids(table, roles, rows)]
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
    if (twins := _twins(rows)) is not None and rows.dependence(twins) > CLUSTER_DEPENDENCE_ERRORS:
        table.remarks.note(
            "The same covariates come back far more often than by chance, with like outcomes or "
            "actions. Such rows are taken as one customer's. Name their column in log.cluster."
        )
        return twins
    return None


def _ids(table: Table, roles: Mapping[int, str], rows: _Rows) -> Iterator[tuple[str, Ints]]:
    """The columns that may name someone who comes back."""
    used = rows.covariates.values
    for position in sorted(set(range(len(table.names))) - roles.keys()):
        cells = table.at(position)
        name, kind = cells.name, kind_of(cells)
        named = _is_person(name) or (is_named_as_id(name) and name not in used)
        whole = kind == "number" and bool(matches(cells.sample, r"\+?\d+(\.0)?").all())
        ignored = rows.covariates.left_out.get(name) in ("in log.ignore", "free text")
        if not (whole or kind in ("text", "code")) or (ignored and not named):
            continue
        group = _groups(codes_of(cells.text), placeholders=True)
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
        if named or (
            rows.has_a_trait(group, name)
            if is_category
            else not (whole and rows.follow(try_numbers(cells)[0]))
        ):
            yield name, group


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


def _groups(*codes: Ints, placeholders: bool = False) -> Ints:
    """Rows that agree in all of `codes`. A row that lacks one stands alone."""
    group, alone = combined(*codes), np.min(codes, axis=0) < 0
    if placeholders:
        alone |= np.bincount(group)[group] > MOST_IN_AN_INFERRED_CLUSTER * len(group)
    return pd.factorize(np.where(alone, -1 - np.arange(len(group)), group))[0]
