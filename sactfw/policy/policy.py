"""A learned rule together with the meaning of its columns, ready to decide on users' rows."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sactfw.core.arrays import Bools, Floats, Ints
from sactfw.core.errors import InputWarning
from sactfw.core.log import decode
from sactfw.core.models.simple import Branch, CutOffs
from sactfw.core.models.work import Constant
from sactfw.core.rule import Rule
from sactfw.core.schema import Schema
from sactfw.io.logs.encoding import Encoded, encoded
from sactfw.policy import stations, storage
from sactfw.policy.exploring import SHORT_CALL_ROWS, Exploring, drawn
from sactfw.policy.notes import notes_of_rules
from sactfw.policy.simple import by_conditions, is_simple
from sactfw.policy.spending import spent_in_frame
from sactfw.policy.training import Training
from sactfw.policy.watch import Tally, Watch, known_floors

ROWS_AT_ONCE = 50_000


@dataclass(frozen=True, eq=False, repr=False)
class Policy:
    """Takes the allowed action whose effect most exceeds its threshold, and else control.

    An unseen category counts as missing, unless a hard rule must tell the two apart. An unseen
    state has the thresholds of the nearest known one. Where no action is feasible the answer is
    control, and `explain` says so.
    """

    rule: Rule
    schema: Schema
    objective: str
    method: str
    training: Training | None = field(default=None, kw_only=True)
    """Coarse summaries of its log, and the gain that it promised. None from an earlier release."""

    def decide(
        self,
        frame: Any,
        *,
        explore: float | None = None,
        seed: int | None = None,
        follow: str | None = None,
    ) -> np.ndarray:
        """Choose an action for each arriving unit.

        Parameters
        ----------
        frame : DataFrame or dict
            A row for each unit, with its covariates and the state that it finds. Columns are
            matched by name, and others are ignored. Under a quota the state is `used` and the time.
            Rows without `used` are decided in time order, and spend the quota as they go.
        explore, seed, follow
            As for `explain`. A pilot should call that, since it also gives the probabilities.

        Returns
        -------
        ndarray
            One of the log's own action labels for each row.

        Warns
        -----
        InputWarning
            If the rows are unlike those that the policy learned from.

        Examples
        --------
        >>> import sactfw
        >>> policy = sactfw.fit(sactfw.simulate("mm1", n=2000), intervals=False).policy
        >>> arrivals = sactfw.component("system", "mm1").simulate(n=2)
        >>> policy.decide(arrivals.assign(x1=[-2.0, 2.0], k=0)).tolist()
        [0, 1]
        """
        exploring = Exploring(explore, follow, seed)
        rows = self._read(frame, exploring)
        of_rule = self._asked(self._rule.probabilities, rows)
        return self._labels[self._choose(of_rule, frame, rows, exploring)[0]]

    def explain(
        self,
        frame: Any,
        *,
        explore: float | None = None,
        seed: int | None = None,
        follow: str | None = None,
    ) -> pd.DataFrame:
        """Choose an action for each arriving unit, and show why.

        Parameters
        ----------
        frame : DataFrame or dict
            As for `decide`.
        explore : float, optional
            For a pilot, the share of decisions to draw evenly among the allowed actions.
        seed : int, optional
            With it, the same rows get the same draws. Calls for fewer than 30 rows are the
            exception, and each takes the next draws.
        follow : str, optional
            With `explore`, a column of proposed actions to follow in place of the rule.

        Returns
        -------
        DataFrame
            For each row the `decision`, each action's `effect` and `threshold`, and a `note`.
            Effects and thresholds are gains over control, so that more is better even with
            `minimize`. Where work is priced, the threshold is the unit's own and `expected_work`
            is added. `explore` adds the `propensity`, as `log.propensity` reads it. The note names
            a hard rule that settled the row. A score card's effect is its total of points, and its
            threshold the cut-off. In a network, `cost_at_` and `added_work_at_` give each station's
            part of the threshold, and `bottleneck` names the station whose part is the largest.

        Examples
        --------
        >>> import sactfw
        >>> policy = sactfw.fit(sactfw.simulate("mm1", n=500), intervals=False).policy
        >>> list(policy.explain(sactfw.component("system", "mm1").simulate(n=2)))
        ['decision', 'effect', 'threshold', 'note']
        """
        exploring = Exploring(explore, follow, seed)
        return self._explained(frame, self._read(frame, exploring), exploring)

    @property
    def thresholds(self) -> pd.DataFrame:
        """One row for each state, with the cost to later arrivals of treating one more unit.

        That is minus the indirect effect. It is NaN where the action is infeasible or forced.
        Where work differs, it is for a unit of average work, and `price_of_work` is the cost of
        each unit of time on a server. A score card's threshold is its cut-off in points, and a
        tree has none.

        A network has a row for each length of each station, with the other stations empty, and
        each station's `price_at_`. Its threshold is for a unit with the average path.
        """
        space, work_cost = self.rule.space, self.rule.work_cost
        path_cost = self.rule.path_cost
        states = stations.states_to_show(self.rule) if path_cost else space.values
        feasible = space.feasible_at(states)
        contested = _contested(feasible)
        anyone = np.full((len(states), len(self.schema.covariates)), np.nan)
        cut_offs = (t.predict(anyone, states) for t in self.rule.costs if isinstance(t, CutOffs))
        prices = self.rule.prices_at(states) + sum(cut_offs)
        if path_cost:
            alike = (t.predict(anyone, states) for t in self.rule.costs if isinstance(t, Constant))
            prices = prices + stations.average_thresholds(path_cost, states) + sum(alike)
            prices -= prices[:, :1]
        prices, notes = np.where(contested, prices, np.nan), self._notes(states, feasible)
        if isinstance(self.rule.model, Branch):
            prices[:], notes[notes == ""] = np.nan, "the tree decides"
        table = pd.DataFrame({**self._by_action("threshold", prices), "note": notes})
        if work_cost and work_cost.differs:
            prices = np.where(contested, work_cost.prices, np.nan)
            table = table.assign(**self._of_work("price_of_work", prices, one_of_two=False))
        elif path_cost and self.schema.stations:
            table = table.assign(**stations.prices_by_station(path_cost, self.schema, states))
        elif path_cost:
            prices = np.where(contested, stations.prices_by_action(path_cost, states), np.nan)
            table = table.assign(**self._of_work("price_of_work", prices, one_of_two=False))
        table.columns = [f"{c}_" if c in self.schema.state_names else c for c in table.columns]
        return pd.concat([decode(states, self.schema.state), table], axis=1)

    def save(self, folder: str | Path) -> None:
        """Write the policy as plain data, for `load_policy`.

        Parameters
        ----------
        folder : str or Path
            A folder of its own. An earlier policy there is replaced.
        """
        about = {"objective": self.objective, "method": self.method}
        storage.save(Path(folder), self.rule, self.schema, about, self.training)

    def to_sql(
        self, table: str = "arrivals", dialect: str = "sqlite", *, column: str | None = None
    ) -> str:
        """Write a score card or a tree as one SELECT, which decides as `decide` does.

        Parameters
        ----------
        table : str, default "arrivals"
            The table or view of the units to decide on, perhaps after its schema and a dot. It
            needs the columns that the rule reads, the state among them, under the log's names.
            For a quota, those are `used` and the arrival time.
        dialect : {"sqlite", "postgres"}, default "sqlite"
            The database that will run it.
        column : str, optional
            The name of the added column. By default `decision`, or `sactfw_decision` where the
            log had a column of that name.

        Returns
        -------
        str
            A query for the table's rows, each with its decision.

        Raises
        ------
        SactError
            If the policy is no score card or tree. `Result.simplify` gives one that is.

        Examples
        --------
        >>> import sactfw
        >>> card = sactfw.fit(sactfw.simulate("mm1", n=2000)).simplify("scorecard")
        >>> card.policy.to_sql(table="today", dialect="postgres").splitlines()[-2:]
        [') AS "decision"', 'FROM "today" AS arrival']
        """
        # Deciding must not need sqlglot, which a served model lacks.
        from sactfw.policy.sql.program import Program
        from sactfw.policy.sql.query import query_of

        return query_of(Program.of(self.rule, self.schema, self.method), table, dialect, column)

    def __repr__(self) -> str:
        return (
            f"Policy(method={self.method!r}, objective={self.objective!r}, "
            f"actions={list(self.schema.actions)}, {len(self.rule.space):,} states)"
        )

    @cached_property
    def _labels(self) -> np.ndarray:
        actions = self.schema.actions
        return np.array(actions, dtype=object if any(isinstance(a, str) for a in actions) else None)

    @cached_property
    def _rule(self) -> Rule:
        """The rule as it is put to users' rows."""
        rule = self.rule
        return by_conditions(rule, len(self.schema.covariates)) if is_simple(rule) else rule

    def _filled(self, s: Floats) -> Floats:
        """With a missing state taken at its lowest, or in the nearest known state to that."""
        if not np.isnan(s).any():
            return s
        space = self.rule.space
        nearest = 0 if is_simple(self.rule) else space.locate(s)
        return np.where(np.isnan(s), space.values[nearest], s)

    def _asked(self, ask: Callable[[Floats, Floats], Any], rows: Encoded) -> np.ndarray:
        """What `ask` gives for covariates and states: one table of rows by actions, or several."""
        x, s, space = rows.x, self._filled(rows.s), self.rule.space
        if not len(x):  # A model need not take an empty table.
            return np.asarray(ask(np.full((1, x.shape[1]), np.nan), space.values[:1]))[..., :0, :]
        parts = (slice(start, start + ROWS_AT_ONCE) for start in range(0, len(x), ROWS_AT_ONCE))
        return np.concatenate([ask(x[part], s[part]) for part in parts], axis=-2)

    def _read(self, frame: Any, exploring: Exploring) -> Encoded:
        rows = encoded(frame, self.schema)
        rows, counted = spent_in_frame(self._rule, self.schema, frame, rows, exploring)
        for text in (*counted, *self._watch.warnings(rows)):
            warnings.warn(text, InputWarning, stacklevel=3)
        return rows

    def _tally(self) -> Tally:
        space, training = self.rule.space, self.training
        return Tally(self.schema, space, training, known_floors(space, training))

    @cached_property
    def _watch(self) -> Watch:
        return Watch(self._tally())

    @cached_property
    def _turns(self) -> dict[int | None, Iterator[int]]:
        """By seed. Unlike a sum, a count gives each thread a number of its own."""
        return defaultdict(count)

    def __getstate__(self) -> dict[str, Any]:
        """A pickle keeps nothing of the rows that were decided."""
        return {name: held for name, held in vars(self).items() if name not in ("_watch", "_turns")}

    def _choose(
        self,
        probabilities: Floats,
        frame: Any,
        rows: Encoded,
        exploring: Exploring,
        generator: np.random.Generator | None = None,
    ) -> tuple[Ints, Floats]:
        """From the rule's probabilities: the actions, and those with which they were drawn."""
        if exploring.share is not None:
            allowed = self._asked(self._rule.allowed, rows)
            probabilities = exploring.probabilities(probabilities, allowed, frame, self.schema)
        elif not self.rule.randomized:
            return probabilities.argmax(axis=1), probabilities
        if generator is None:
            # A few rows may well be like those of an earlier call, and yet be other arrivals.
            turn = next(self._turns[exploring.seed]) if len(rows.x) < SHORT_CALL_ROWS else 0
            generator = exploring.generator(rows, turn=turn)
        return drawn(probabilities, generator), probabilities

    def _explained(
        self,
        frame: Any,
        rows: Encoded,
        exploring: Exploring,
        generator: np.random.Generator | None = None,
    ) -> pd.DataFrame:
        effect, cost, allowed, of_rule = self._asked(self._rule.weigh, rows)
        allowed, work_cost = allowed > 0, self.rule.work_cost
        actions, probabilities = self._choose(of_rule, frame, rows, exploring, generator)
        notes = self._notes(rows.s, allowed)
        if self.rule.restrictions:
            s, labels = self._filled(rows.s), self.schema.actions
            of_rules = notes_of_rules(self._rule, labels, rows.x, s, effect - cost)
            notes = np.where(of_rules == "", notes, of_rules)
        columns = {
            "decision": self._labels[actions],
            **self._by_action("effect", effect),
            **self._by_action("threshold", np.where(_contested(allowed), cost, np.nan)),
            "note": notes,
        }
        if work_cost:
            work = self._asked(work_cost.work.predict, rows)
            columns |= self._of_work("expected_work", work, one_of_two=True)
        if path_cost := self.rule.path_cost:
            by_station = self._asked(
                lambda x, s: np.stack(path_cost.by_station(x, s)).swapaxes(1, 2), rows
            )
            costs, work = by_station.swapaxes(1, 2)
            if not self.schema.stations:
                columns |= self._of_work("expected_work", work.sum(axis=2), one_of_two=True)
            columns |= stations.parts_by_station(path_cost, self.schema, costs, work)
        if exploring.share is not None:
            columns |= self._by_action("propensity", probabilities)
        return pd.DataFrame(columns, index=frame.index if hasattr(frame, "iloc") else None)

    def _of_work(self, name: str, values: Floats, one_of_two: bool) -> dict[str, Floats]:
        """A column for each action that joins a queue, or of two actions only the later such."""
        joining = np.flatnonzero(self.rule.space.joins >= 0)
        if len(self.schema.actions) == 2 and (one_of_two or len(joining) == 1):
            return {name: values[:, joining[-1]]}
        return {f"{name}_{self.schema.actions[a]}": values[:, a] for a in joining}

    def _by_action(self, name: str, values: Floats) -> dict[str, Floats]:
        if len(self.schema.actions) == 2:
            return {name: values[:, 1]}
        return {f"{name}_{a}": values[:, i] for i, a in enumerate(self.schema.actions) if i}

    def _notes(self, s: Floats, allowed: Bools) -> np.ndarray:
        space, labels = self.rule.space, self.schema.actions
        room = space.room_at(s)
        unseen = self._is_unseen(s)
        only = [f"only {label} {verb}" for verb in ("has room", "is allowed") for label in labels]
        if self.schema.quota:
            only[0] = "the quota is spent"
        notes = np.array([*only, "no action has room", "unseen state", ""], dtype=object)
        cases = [room.sum(axis=1) == 1, ~room.any(axis=1), allowed.sum(axis=1) == 1, unseen]
        which = [room.argmax(axis=1), -3, len(labels) + allowed.argmax(axis=1), -2]
        return notes[np.select(cases, which, -1)]

    def _is_unseen(self, s: Floats) -> Bools:
        """A network's rule knows every length that its log reached, in any combination."""
        space, record = self.rule.space, self.training and self.training.service
        if not (space.stations or self.rule.path_cost):
            return (space.values[space.locate(s)] != s).any(axis=1)
        longest = [record.longest.get(n, 0) if record else 0 for n in self.schema.state_names]
        lengths, emptied = s[:, space.queues], s.copy()
        emptied[:, space.queues] = 0
        known = (lengths >= 0) & (
            lengths <= np.maximum(space.values.max(axis=0), longest)[space.queues]
        )
        return ~known.all(axis=1) | (
            space.emptied.values[space.emptied.locate(emptied)] != emptied
        ).any(axis=1)


def _contested(allowed: Bools) -> Bools:
    """Rows by actions: whether it is one of several to choose from."""
    return allowed & (allowed.sum(axis=1, keepdims=True) > 1)


def load_policy(folder: str | Path, *, trust: bool = False) -> Policy:
    """Open a saved policy, of this release or an earlier one.

    Parameters
    ----------
    folder : str or Path
        What `Policy.save` wrote, or the folder policy/ of a fit.
    trust : bool, default False
        Whether to open a policy that holds a pickle, which runs code as it loads. Set it only for
        a folder whose author you trust.

    Returns
    -------
    Policy

    Raises
    ------
    SactError
        If the folder is damaged, or needs `trust`, a plugin or a later release.

    Examples
    --------
    >>> import sactfw
    >>> sactfw.fit(sactfw.simulate("mm1", n=500), intervals=False).policy.save("policy")
    >>> sactfw.load_policy("policy").objective
    'average'
    """
    rule, schema, about, training = storage.load(Path(folder), trust)
    return Policy(rule, schema, about["objective"], about["method"], training=training)
