"""Shifts in how units come and go: their arrivals, work and patience, and the queue's pace."""

import numpy as np

from sactfw.api.later.log import LaterLog, Shift
from sactfw.constants.follow_up import (
    FEWEST_TO_GIVE_UP_OTHERWISE,
    SERVICE_CHANGE_ERRORS,
    SMALLEST_PATIENCE_SHIFT,
    SMALLEST_SERVICE_CHANGE,
)
from sactfw.core.arrays import Floats, Ints
from sactfw.core.sample import Sample
from sactfw.core.service import Change
from sactfw.policy.service_record import Pace, counted_queues, leaving, waiting


def shifts_in_flows(later: LaterLog, same_staffing: bool = True) -> list[Shift]:
    timed = later.log.schema.time_unit == later.policy.schema.time_unit
    arrivals = _of_arrivals(later) if timed else None
    of_stays = [_of_work(later), _of_patience(later)] if timed else []
    gap_ratio = arrivals.undoing.demand if arrivals and arrivals.undoing else 1.0
    pace = _of_pace(later, gap_ratio) if same_staffing else None
    return [shift for shift in (arrivals, *of_stays, pace) if shift]


def _of_arrivals(later: LaterLog) -> Shift | None:
    training, gap, name = later.policy.training, later.sample.gap, "time between arrivals"
    if not (training and training.gap and gap is not None):
        return None
    ratio = clear_ratio(later, gap, np.full(len(gap), training.gap))
    return Shift(name, _longer(name, ratio), Change(demand=ratio)) if ratio else None


def _of_work(later: LaterLog) -> Shift | None:
    stays, name = later.sample.stays, "time on a server"
    if later.work is None or stays is None:
        return None
    ratio = clear_ratio(later, np.where(stays.censored, np.nan, stays.work), later.work)
    if not ratio:
        return None
    unsure = " Without log.start, a new rota can look the same." * (later.log.start is None)
    return Shift(name, _longer(name, ratio) + unsure, Change(work=1 / ratio))


def clear_ratio(later: LaterLog, values: Floats, expected: Floats) -> float | None:
    excess, total = np.nan_to_num(values - expected), expected[np.isfinite(values)].sum()
    before = later.policy.training.rows if later.policy.training else len(values)
    error = np.sqrt(later.sample.variance_of_sum(excess) * (1 + len(values) / before))
    least = max(SMALLEST_SERVICE_CHANGE * total, SERVICE_CHANGE_ERRORS * error)
    return float(1 + excess.sum() / total) if abs(excess.sum()) > least else None


def _longer(name: str, ratio: float) -> str:
    way = "longer" if ratio > 1 else "shorter"
    return f"The {name} is {abs(ratio - 1):.0%} {way} than the policy learned."


def _of_patience(later: LaterLog) -> Shift | None:
    """A log-rank test against the fit's hazard, over the waits that its log had."""
    before, stays = later.record.patience if later.record else None, later.sample.stays
    if before is None or stays is None:
        return None
    waited = waiting(later.sample)
    waits = stays.wait[waited]
    expected = float(np.interp(waits, before.waits, before.hazard).sum())
    seen = int((stays.gave_up[waited] & (waits <= before.waits[-1])).sum())
    error = np.sqrt(max(seen, expected) + expected**2 / max(before.gave_up, 1))
    least = max(SMALLEST_PATIENCE_SHIFT * expected, SERVICE_CHANGE_ERRORS * error)
    if abs(seen - expected) <= max(least, FEWEST_TO_GIVE_UP_OTHERWISE):
        return None
    text = (
        f"Units give up {'sooner' if seen > expected else 'later'} than they did: {seen:,} gave "
        f"up, where the same waits would have lost about {expected:,.0f} before."
    )
    undoing = Change(patience=seen / max(expected, 1e-9)) if seen else None
    return Shift("time before giving up", text, undoing)


def _of_pace(later: LaterLog, gap_ratio: float) -> Shift | None:
    """Longer gaps let more leave, by at most their ratio, and that is no further shift."""
    sample, schema, earlier = later.sample, later.log.schema, later.policy.schema
    paces, queues = later.record.paces if later.record else [], counted_queues(sample, schema)
    same_layout = (schema.state, schema.actions) == (earlier.state, earlier.actions)
    if not (paces and same_layout and len(paces[0].leaving) == len(queues)):
        return None
    place = _places_among(list(paces), sample)
    met, texts = place >= 0, []
    # The fit's own means have errors too, each shared by all the later rows of its state.
    repeats = np.bincount(place[met], minlength=len(paces))
    weight = met.sum() + repeats**2 @ [1 / pace.rows for pace in paces]
    expected = np.array([pace.leaving for pace in paces])[place[met]]
    for queue, seen, usual in zip(queues, leaving(sample, queues)[met].T, expected.T, strict=True):
        if not usual.sum() > 0:
            continue
        ratio = seen.sum() / usual.sum()
        error = np.sqrt(np.mean((seen - usual) ** 2) * weight) / usual.sum()
        excess = ratio - np.clip(ratio, min(gap_ratio, 1), max(gap_ratio, 1))
        if abs(excess) > max(SMALLEST_SERVICE_CHANGE, SERVICE_CHANGE_ERRORS * error):
            way, cause = ("more", "shorter") if excess > 0 else ("fewer", "longer")
            texts.append(
                f"At the same lengths, {abs(ratio - 1):.0%} {way} units leave "
                f"'{schema.state[queue].name}' between arrivals than did. The service may "
                f"have changed, or the rule may pick units whose stays are {cause}."
            )
    return Shift("pace of the queue", " ".join(texts), may_be_the_rule=True) if texts else None


def _places_among(paces: list[Pace], sample: Sample) -> Ints:
    """For each row, the pace of its state and action, or -1."""
    values = np.array([pace.state for pace in paces])
    states, places = sample.space.locate(values), np.full(sample.space.feasible.shape, -1)
    same = np.flatnonzero((sample.space.values[states] == values).all(axis=1))
    places[states[same], np.array([pace.action for pace in paces])[same]] = same
    return np.where(sample.next_state >= 0, places[sample.state, sample.action], -1)
