"""A later log as a policy sees it, and a shift in its service."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sactfw.constants.follow_up import SMALLEST_LATER_SHIFT
from sactfw.core.arrays import Floats
from sactfw.core.log import Log
from sactfw.core.sample import Sample
from sactfw.core.service import Change
from sactfw.io.logs.encoding import encoded
from sactfw.policy.policy import ROWS_AT_ONCE, Policy
from sactfw.policy.service_record import ServiceRecord


@dataclass(frozen=True, eq=False)
class LaterLog:
    policy: Policy
    log: Log
    sample: Sample
    """The usable rows of `log`."""
    chosen: Floats
    """Rows by the log's actions: the policy's probabilities."""
    work: Floats | None
    """What the policy expects of each row, with the action that it got."""
    shifted_columns: dict[str, str]
    loads: Floats | None = None
    """The same of a rule that prices paths: rows by its legs by kinds of load."""

    @staticmethod
    def of(policy: Policy, log: Log, sample: Sample) -> "LaterLog":
        frame = pd.concat([log.covariates, log.state], axis=1)
        frame = frame if log.usable is None else frame[log.usable]
        positions = {str(label): at for at, label in enumerate(policy.schema.actions)}
        order = [positions.get(str(label), at) for at, label in enumerate(log.schema.actions)]
        in_log_order = np.equal.outer(range(len(positions)), order)
        tally, work_cost, chosen, work = policy._tally(), policy.rule.work_cost, [], []
        path_cost, loads = policy.rule.path_cost, []
        for start in range(0, len(frame), ROWS_AT_ONCE):
            rows = encoded(frame.iloc[start : start + ROWS_AT_ONCE], policy.schema)
            tally.add(rows).add_spread(rows.x)
            chosen.append(policy.rule.probabilities(rows.x, rows.s) @ in_log_order)
            if work_cost:
                work.append(work_cost.work.predict(rows.x, rows.s) @ in_log_order)
            if path_cost:
                action = np.array(order)[sample.action[start : start + ROWS_AT_ONCE]]
                own = path_cost.model.paths.legs.action == action[:, None]
                loads.append(path_cost.model.loads(rows.x, rows.s)[1] * own[..., None])
        tally.below[:] = 0  # To shorten a standing queue may be just what the rule is for.
        shifted = tally.shifts(SMALLEST_LATER_SHIFT) | tally.faults(quoting=False)
        taken = np.vstack(work)[np.arange(len(sample)), sample.action] if work else None
        by_leg = np.vstack(loads) if loads else None
        return LaterLog(policy, log, sample, np.vstack(chosen), taken, shifted, by_leg)

    @property
    def record(self) -> ServiceRecord | None:
        return self.policy.training.service if self.policy.training else None

    @property
    def agrees(self) -> Floats:
        """By row: the policy's probability of the action that was taken."""
        return self.chosen[np.arange(len(self.sample)), self.sample.action]

    @property
    def followed(self) -> float:
        return float(self.agrees[self.sample.free].mean())


@dataclass(frozen=True)
class Shift:
    name: str
    text: str
    undoing: Change | None = None
    """What takes it out of a replay, if anything does."""
    may_be_the_rule: bool = False
    """Whether the rule's own choice of units could have caused it."""


def undoing_all(shifts: Sequence[Shift]) -> Change | None:
    whole, unchanged = Change(), vars(Change())
    for shift in shifts:
        if shift.undoing is None:
            return None
        parts = {key: part for key, part in vars(shift.undoing).items() if part != unchanged[key]}
        parts["work_at"] = {**whole.work_at, **shift.undoing.work_at}
        whole = replace(whole, **parts)
    return whole
