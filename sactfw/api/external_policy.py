"""Asks a saved policy, or a rule that the user wrote, about a log's units."""

from dataclasses import dataclass, field
from threading import Lock
from typing import Any

import numpy as np
import pandas as pd

from sactfw.core.arrays import Floats, Ints
from sactfw.core.errors import SactError, suggest
from sactfw.core.log import Log, decode
from sactfw.core.rule import first_feasible_instead
from sactfw.core.schema import score_names_in
from sactfw.core.scoring import Cases, Decider, Following
from sactfw.core.state_space import StateSpace
from sactfw.io.logs.encoding import encode
from sactfw.network.rules import adds_up
from sactfw.policy.policy import Policy

REHEARSAL_ROWS = 10


def check_policy(policy: Any) -> None:
    if isinstance(policy, type) or not callable(getattr(policy, "decide", policy)):
        given = (
            f"the class {policy.__name__}"
            if isinstance(policy, type)
            else f"a {type(policy).__name__}"
        )
        raise SactError(
            f"evaluate needs a policy, an object with decide(frame) or a function of a frame, but "
            f"got {given}. Pass result.policy, or open a folder with sactfw.load_policy."
        )


@dataclass(eq=False)
class ExternalPolicy:
    """An infeasible action is replaced by the first feasible one."""

    policy: Any
    log: Log
    space: StateSpace
    overruled: bool = False
    """Whether any action was replaced."""
    _lock: Lock = field(default_factory=Lock)

    def __call__(self, cases: Cases) -> Floats:
        # A user's code need not be safe to call from two threads.
        with self._lock:
            probabilities = self._probabilities(self._frame(cases.rows, cases.s))
        feasible = self.space.feasible_at(cases.s)
        if isinstance(self.policy, Policy) and (restrictions := self.policy.rule.restrictions):
            # To keep a hard rule, it may pass the planned lengths or overflow control.
            feasible = self.space.without_walls.feasible_at(cases.s)
            feasible[:, 0] |= any(not each.gives_way for each in restrictions)
        if (probabilities * ~feasible).any():
            self.overruled = True
        return first_feasible_instead(probabilities, feasible)

    @property
    def decider(self) -> Decider:
        """Itself, or for a saved rule that adds up a part for each station, one that shows that."""
        policy, schema = self.policy, self.log.schema
        if not (isinstance(policy, Policy) and adds_up(policy.rule)):
            return self
        names, labels = policy.schema.state_names, list(map(str, policy.schema.actions))
        if labels != list(map(str, schema.actions)) or set(names) - set(schema.state_names):
            return self
        return _Saved(policy.rule, self, columns=tuple(map(schema.state_names.index, names)))

    def rehearse(self) -> None:
        """Ask about a few rows, so that a mistake shows before anything is fitted."""
        rows = np.arange(REHEARSAL_ROWS)
        self._probabilities(self._frame(rows, self.space.values[rows % len(self.space)]))

    def _frame(self, rows: Ints, s: Floats) -> pd.DataFrame:
        log = self.log
        rows = rows if log.usable is None else np.flatnonzero(log.usable)[rows]
        known = [log.covariates]
        if log.groups is not None:
            taken = [*log.covariates, *log.schema.state_names]
            known.append(log.groups.drop(columns=taken, errors="ignore"))
        if log.texts is not None and not isinstance(self.policy, Policy):
            known = [known[0].drop(columns=list(score_names_in(log.schema))), *known[1:]]
            known.append(
                log.texts.drop(columns=[n for each in known for n in each], errors="ignore")
            )
        of_rows = [each.iloc[rows].reset_index(drop=True) for each in known]
        return pd.concat([*of_rows, decode(s, log.schema.state)], axis=1)

    def _probabilities(self, frame: pd.DataFrame) -> Floats:
        policy, one_hot = self.policy, np.eye(self.space.n_actions)
        if isinstance(policy, Policy):
            labels = np.array(policy.schema.actions, dtype=object)
            in_log_order = one_hot[self._positions(labels)]
            return policy.rule.probabilities(*encode(frame, policy.schema)) @ in_log_order
        plain = frame.astype(dict.fromkeys(frame.select_dtypes("category"), object))
        try:
            decisions = np.asarray(getattr(policy, "decide", policy)(plain))
        except (KeyError, AttributeError) as error:
            if isinstance(error, AttributeError) and error.obj is not plain:
                raise
            name = str(error.name if isinstance(error, AttributeError) else error).strip("'")
            hint = suggest(name, frame.columns)
            raise SactError(
                f"The policy asked for '{name}', which is no covariate or state column of the log. "
                f"{hint} A column that it needs must be in log.covariates or log.state."
            ) from error
        if decisions.shape not in ((), (len(frame),), (len(frame), 1)):
            raise SactError(
                f"The policy must give one action for each of {len(frame):,} rows, but gave the "
                f"shape {decisions.shape}."
            )
        return one_hot[self._positions(np.broadcast_to(decisions.ravel(), len(frame)))]

    def _positions(self, decisions: np.ndarray) -> Ints:
        actions = self.log.schema.actions
        known = {key: i for i, label in enumerate(actions) for key in (str(label), label)}
        codes, given = pd.factorize(decisions, use_na_sentinel=False)
        for label in given.tolist():
            if label not in known:
                raise SactError(
                    f"The policy decided {label!r}, but the actions in "
                    f"'{self.log.schema.treatment}' are {list(actions)}. It must give one of them."
                )
        return np.array([known[label] for label in given.tolist()])[codes]


@dataclass(frozen=True, eq=False)
class _Saved(Following):
    external: ExternalPolicy

    def __call__(self, cases: Cases) -> Floats:
        return self.external(cases)

    def inputs(self, cases: Cases) -> tuple[Floats, Floats]:
        return encode(self.external._frame(cases.rows, cases.s), self.external.policy.schema)
