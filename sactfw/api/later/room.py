"""Shifts in how many units a queue can hold, or a quota allows."""

import numpy as np

from sactfw.api.later.log import LaterLog, Shift
from sactfw.constants.follow_up import FEWEST_TURNED_AWAY, FOLLOWED_AGREEMENT
from sactfw.core.phrases import quota_in_words
from sactfw.core.service import Change
from sactfw.policy.service_record import counted_queues


def shifts_in_quota(later: LaterLog) -> list[Shift]:
    now, before, sample = later.log.schema, later.policy.schema, later.sample
    if not (now.quota and before.quota) or quota_in_words(now) == quota_in_words(before):
        return []
    text = f"The quota is {quota_in_words(now)}, where it was {quota_in_words(before)}."
    undoing = Change(capacity={sample.space.quota: before.quota.size})
    return [Shift("quota", text, undoing if now.cycle == before.cycle else None)]


def shifts_in_room(later: LaterLog) -> list[Shift]:
    schema, sample, planned = later.log.schema, later.sample, later.policy.rule.space
    earlier, walls, texts, limits = later.policy.schema.state_names, walls_in(later), [], {}
    for queue in counted_queues(sample, schema):
        name, lengths = schema.state[queue].name, sample.s[:, queue]
        if name not in earlier:
            continue
        was = planned.capacity[earlier.index(name)]
        now = walls.get(name, schema.capacity[queue] if schema.capacity else None)
        # Where the fit knew of no limit, only one below its longest queue is news.
        reached = later.record.longest.get(name, 0) if later.record else 0
        if now is not None and (now != was if was < np.inf else now < reached):
            room = f"{now:.0f}"
        elif (lengths > was).sum() >= FEWEST_TURNED_AWAY:
            room = f"at least {lengths.max():.0f}"
        else:
            continue
        had = f"room for {was:.0f}" if was < np.inf else f"room for at least {reached:.0f}"
        texts.append(f"'{name}' has room for {room}, where it had {had}.")
        limits[queue] = int(min(was, planned.values[:, earlier.index(name)].max()))
    return [Shift("room in the queue", " ".join(texts), Change(capacity=limits))] * bool(texts)


def walls_in(later: LaterLog) -> dict[str, int]:
    """The queues that nobody joins at a length where the rule would.

    That is lost room if the fit's log went further, or if the rule is followed everywhere else.
    """
    sample, schema, walls = later.sample, later.log.schema, {}
    joins, longest = sample.space.joins, later.record.longest if later.record else {}
    for queue in counted_queues(sample, schema):
        name, lengths = schema.state[queue].name, sample.s[:, queue]
        at_top = lengths == lengths.max()
        elsewhere = later.agrees[sample.free & ~at_top]
        obeyed = elsewhere.sum() > FOLLOWED_AGREEMENT * len(elsewhere)
        if (
            (obeyed or 0 < lengths.max() < longest.get(name, 0))
            and later.chosen[at_top][:, joins == queue].sum() >= FEWEST_TURNED_AWAY
            and not (joins[sample.action[at_top]] == queue).any()
        ):
            walls[name] = int(lengths.max())
    return walls
