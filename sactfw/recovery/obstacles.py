"""Signs that a service does something which a replay of its arrivals would miss."""

import numpy as np

from sactfw.constants.service import (
    FEWEST_OUTLASTING,
    MOST_MISCOUNTED_SHARE,
    MOST_OUTLASTING_SHARE,
    REACTION_ERRORS,
    SMALLEST_REACTION,
)
from sactfw.core.arrays import Floats, Ints, centred
from sactfw.core.sample import Sample
from sactfw.core.schema import Schema
from sactfw.core.service import Stays
from sactfw.recovery.starts import Sojourns
from sactfw.recovery.survival import kaplan_meier
from sactfw.recovery.windows import Clock


def outlasting(stays: Stays, joined: Ints, queues: list[int], schema: Schema) -> str:
    """Names a queue of whose work the log is too short to show the end, or returns ""."""
    for queue in queues:
        served = stays.take((joined == queue) & ~np.isnan(stays.work))
        if served.censored.all():
            continue
        longest = served.work[~served.censored].max()
        share = 1 - kaplan_meier(served.work, ~served.censored)[1].sum()
        if share > MOST_OUTLASTING_SHARE and (served.work > longest).sum() >= FEWEST_OUTLASTING:
            return (
                f"about {share:.0%} of the units in '{schema.state[queue].name}' stay longer than "
                "any that has left, so only a later export can show how long work takes"
            )
    return ""


def miscounted(
    everyone: Sample, sojourns: Sojourns, joined: Ints, time: Floats, schema: Schema
) -> str:
    """Names a queue whose column does not count the log's units, or returns "".

    `joined` is the queue of each arrival. The first tenth may hold units from before the log.
    """
    for queue in everyone.space.queues:
        in_queue, column = sojourns.queue == queue, schema.state[queue]
        came = np.cumsum(joined == queue) - (joined == queue)
        left = np.searchsorted(np.sort(sojourns.departure[in_queue]), time, side="right")
        counted = column.binned(np.maximum(came - left, 0).astype(float))[len(time) // 10 :]
        logged = everyone.s[len(time) // 10 :, queue]
        if abs((counted - logged).mean()) > MOST_MISCOUNTED_SHARE * logged.mean() + 0.1:
            return f"'{column.name}' is not the number of the log's units that had yet to leave"
    return ""


def reacting(sample: Sample, clock: Clock, schema: Schema) -> str:
    """Says how arrivals or the rest of the state react to the decisions, or returns "".

    A replay would miss that, as it takes both from the log.
    """
    space, rows = sample.space, sample.take(sample.next_state >= 0)
    gap, alike = np.diff(clock.time, append=0)[sample.next_state >= 0], space.context[rows.state]
    if (windows := clock.windows(1, 1)).cyclic:
        # Within a phase too, the queue may be longest at an hour when few arrive.
        hour = windows.slot[windows.of(clock.time)][sample.next_state >= 0]
        alike = np.unique(alike * len(windows.slot) + hour, return_inverse=True)[1]
    behind = rows.s + space.steps[rows.action]
    signs = {f"'{schema.state[q].name}' is long": behind[:, q] for q in space.queues}
    signs["all queues are full"] = space.room_at(behind).sum(axis=1) == 0
    gap = gap.clip(max=np.quantile(gap, 0.99))
    for when, sign in signs.items():
        # Bursts of arrivals make queues long when gaps are short, so only this way is a reaction.
        if _correlation(sign, gap, alike) > 0:
            return f"fewer units arrive while {when}"
    after = space.values[rows.next_state]
    for position, column in enumerate(schema.state):
        if position != space.phase and position not in space.queues:
            moved = (
                _correlation(rows.action == a, after[:, position], rows.state)
                for a in range(1, space.n_actions)
            )
            if any(moved):
                return f"the decisions move '{column.name}', which is no queue that they join"
    return ""


def _correlation(one: np.ndarray, other: Floats, group: Ints) -> float:
    """The correlation within groups, or 0 unless it is clear."""
    a, b = centred(one, group), centred(other, group)
    scale = np.sqrt((a @ a) * (b @ b))
    if scale <= 1e-9 * np.linalg.norm(one) * np.linalg.norm(other):
        return 0.0
    clear = max(REACTION_ERRORS * np.linalg.norm(a * b), SMALLEST_REACTION * scale)
    return float(a @ b / scale) if abs(a @ b) > clear else 0.0
