"""Chooses what each figure shows of a policy, so that it stays legible at any size of problem."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sactfw.core.arrays import Floats, Ints
from sactfw.core.model import Model
from sactfw.core.models.work import WorkCost
from sactfw.core.schema import Column
from sactfw.core.trial import LimitCurve
from sactfw.evaluation.results import Assessment, CapacityCurve
from sactfw.explain.cases import DRAWS_A_STATE, predictions_at
from sactfw.policy.stations import shows_every_state
from sactfw.quota.grid import Grid
from sactfw.report.drawing import canvas
from sactfw.report.drawing.effects import Effects, draw_effects
from sactfw.report.drawing.grids import MOST_CELLS, widest_first
from sactfw.report.drawing.occupancy import draw_occupancy
from sactfw.report.drawing.quota import draw_pace, draw_quota_thresholds
from sactfw.report.drawing.service import Trade, Units, draw_capacity, draw_limits, draw_work
from sactfw.report.drawing.stations import Prices, draw_lengths, draw_prices
from sactfw.report.drawing.thresholds import draw_thresholds
from sactfw.report.labels import label, percent
from sactfw.report.prices import price_curves
from sactfw.report.states import period_bounds, typical
from sactfw.report.subject import PILOT, Subject
from sactfw.report.wording.constraints import has_limits, is_share, measure

MOST_PANELS = 4
MOST_VIOLINS = 8
MOST_VIOLINS_IN_ONE_COLUMN = 10
MOST_OPTIONS_WITH_WORK = 2
MOST_KEYS = 24
OFF_THE_SCALE = 0.01
QUIET_TO_BUSY, WORK_DRAWS = (0.08, 0.5, 0.95), 2000


@dataclass(frozen=True)
class Picture:
    png: bytes
    notes: list[str]
    """What was left out or renamed, for the caption."""


def draw_figures(subject: Subject, curve: CapacityCurve | None = None) -> dict[str, Picture]:
    """By file name. Without an assessment there is only the quick one."""
    names, pictures = _Names.of(subject), {}
    if subject.policy.rule.path_cost:
        pictures["prices"] = _prices(subject, names)
    is_tabled = not subject.is_network or shows_every_state(subject.policy.rule)
    if subject.has_thresholds and is_tabled and np.isfinite(subject.thresholds).any():
        has_quota = subject.schema.quota is not None
        pictures["thresholds"] = (
            _quota_thresholds(subject) if has_quota else _thresholds(subject, names)
        )
        if subject.assessment:
            pictures["effects"] = _effects(subject, names)
            if subject.work and (picture := _work(subject, subject.work, names)):
                pictures["work"] = picture
    if subject.assessment and curve:
        pictures["capacity"] = _capacity(subject, subject.assessment, curve, names)
    assessment = subject.assessment
    if assessment and has_limits(subject.summary) and (curves := assessment.limit_curves()):
        pictures["limits"] = _limits(subject, curves)
    if assessment and subject.is_network:
        pictures |= _lengths(subject, assessment, names)
    elif assessment and subject.schema.quota:
        met = {n: _by_time(subject, assessment.stationary[key]) for key, n in subject.rules.items()}
        pictures["pace"] = Picture(canvas.png(draw_pace(met, *_quota_axes(subject))), [])
    elif subject.assessment:
        shares = {name: subject.assessment.stationary[key] for key, name in subject.rules.items()}
        figure = draw_occupancy(shares, subject.sample.space.values, names.columns, canvas.NARROW)
        summed = ["Shares are summed over the other state columns."] * (len(names.columns) > 2)
        pictures["occupancy"] = Picture(canvas.png(figure), summed + _pooled(subject) + names.key)
    return pictures


@dataclass(frozen=True)
class _Names:
    """The log's words, with a numbered stand-in for any that no installed font can draw."""

    columns: list[Column]
    actions: list[str]
    key: list[str]

    @staticmethod
    def of(subject: Subject) -> "_Names":
        stand_ins: dict[str, str] = {}

        def shown(text: str) -> str:
            if canvas.drawable(text):
                return text
            return stand_ins.setdefault(text, f"[{len(stand_ins) + 1}]")

        actions = [shown(action) for action in subject.actions[1:]]
        columns = [replace(column, name=shown(column.name)) for column in subject.columns]
        columns = [replace(c, levels=c.levels and tuple(map(shown, c.levels))) for c in columns]
        most = MOST_KEYS + len(columns) * subject.is_network
        listed = "; ".join(f"{mark} {text}" for text, mark in list(stand_ins.items())[:most])
        return _Names(columns, actions, [f"Key: {listed}."] if listed else [])


def _thresholds(subject: Subject, names: _Names) -> Picture:
    states = subject.sample.space.values
    order = widest_first(states)
    drawn, others = order[:2], order[2:]
    contexts = _contexts(states[:, others], subject.shares)
    panels = {}
    for inside in contexts[: max(MOST_PANELS // len(names.actions), 1)]:
        where = [f"{names.columns[j].name}: {label(names.columns[j], states[inside[0], j])}"
                 for j in others]  # fmt: skip
        for action, thresholds in zip(names.actions, subject.thresholds.T, strict=True):
            title = ", ".join([action] * (len(names.actions) > 1) + where)
            panels[title] = np.full(len(states), np.nan)
            panels[title][inside] = thresholds[inside]
    if len(drawn) == 2:
        panels = dict(list(panels.items())[:MOST_PANELS])
    figure = draw_thresholds(panels, states[:, drawn], [names.columns[j] for j in drawn])
    left_out = len(panels) < len(contexts) * len(names.actions)
    notes = ["Only the commonest panels are drawn."] * left_out + _pooled(subject)
    return Picture(canvas.png(figure), notes + names.key)


def _quota_thresholds(subject: Subject) -> Picture:
    """Every treatment uses one of the quota, so all have the same threshold."""
    weights = subject.shares + 1e-12
    weighed = _by_time(subject, weights * np.nan_to_num(subject.thresholds[:, 0]))
    thresholds = (weighed / _by_time(subject, weights))[:, :-1]
    met = _by_time(subject, subject.shares)
    figure = draw_quota_thresholds(thresholds, met, *_quota_axes(subject))
    pooled = "These are averages over periods of all kinds. thresholds.csv has each kind's own."
    return Picture(canvas.png(figure), [pooled] * (len(Grid(subject.sample.space).states) > 1))


def _by_time(subject: Subject, by_state: Floats) -> Floats:
    """Phases by counts of the quota: the sum over the other state columns."""
    return by_state[Grid(subject.sample.space).states].sum(axis=0)


def _quota_axes(subject: Subject) -> tuple[Floats, tuple[str, ...]]:
    return Grid(subject.sample.space).counts, period_bounds(subject.schema)


def _prices(subject: Subject, names: _Names) -> Picture:
    curves = price_curves(subject)
    stations = [
        Prices(names.columns[c.station].name, (c.at_once, c.later), c.shares, tuple(c.usual[::2]))
        for c in curves
    ]
    figure = draw_prices(stations, f"Price per {subject.schema.time_unit or 'unit of time'}")
    others = "phases of the cycle" if subject.schema.cycle else "other state columns"
    notes = {
        "A later stay is priced by what the station is expected to hold by then, so its line is "
        "flatter.": any(curve.later is not None for curve in curves),
        f"A line is the average over the {others}, and its shade runs from the cheapest to the "
        "dearest.": len(curves[0].shares) > 1,
        "Stations that share servers are counted together.": any(c.pooled for c in curves),
        "Rarer lengths are in thresholds.csv.": True,
    }
    return Picture(canvas.png(figure), [note for note, holds in notes.items() if holds] + names.key)


def _lengths(subject: Subject, assessment: Assessment, names: _Names) -> dict[str, Picture]:
    """A network's occupancy by station, unless its states skip some lengths."""
    space = subject.sample.space
    lengths = space.values[:, space.queues].T.astype(int)
    if not all(0 < each.max() == len(np.unique(each)) - 1 for each in lengths):
        return {}
    shares = [
        {name: np.bincount(each, assessment.stationary[key]) for key, name in subject.rules.items()}
        for each in lengths
    ]
    # The last length stands for all beyond it, unless the station is full there.
    beyond = []
    for queue, by_rule in zip(space.queues, shares, strict=True):
        for name, share in by_rule.items():
            if len(share) - 1 < space.capacity[queue]:
                by_rule[name] = share[:-1]
                where = f"“{subject.columns[queue].name}” ({name.lower()})"
                beyond += [f"{percent(share[-1])} at {where}"] * int(share[-1] >= OFF_THE_SCALE)
    figure = draw_lengths([names.columns[queue].name for queue in space.queues], shares)
    notes = [f"Arrivals that find more than is drawn: {', '.join(beyond)}."] if beyond else []
    return {"occupancy": Picture(canvas.png(figure), notes + names.key)}


def _pooled(subject: Subject) -> list[str]:
    wide = any(len(np.unique(column)) > MOST_CELLS for column in subject.sample.space.values.T)
    return [f"Where over {MOST_CELLS} values are drawn, neighbours are taken together."] * wide


def _contexts(others: Floats, shares: Floats) -> list[Ints]:
    """The states that agree in the columns that a heat map cannot show, commonest first."""
    context = np.unique(others, axis=0, return_inverse=True)[1].ravel()
    ranked = np.argsort(-np.bincount(context, shares), kind="stable")
    return [np.flatnonzero(context == c) for c in ranked[: MOST_PANELS + 1]]


def _less_limits(subject: Subject, model: Model, shown: Ints, draws: int) -> Floats:
    """The model's predictions at these states, less the rule's further costs for the same units."""
    predicted, *costs = (
        predictions_at(part, subject.sample, shown, subject.summary["seed"], draws)
        for part in (model, *subject.policy.rule.costs)
    )
    return predicted - sum(costs)


def _effects(subject: Subject, names: _Names) -> Picture:
    space, shares = subject.sample.space, subject.shares
    free = ~space.forced
    most = MOST_VIOLINS if len(names.columns) > 1 else MOST_VIOLINS_IN_ONE_COLUMN
    shown = typical(subject.prominence, free, most)
    # The widest column runs fastest, so that neighbours in the figure are neighbouring states.
    shown = shown[np.lexsort(space.values[shown][:, widest_first(space.values)].T)]
    rule = subject.policy.rule
    effects = _less_limits(subject, rule.model, shown, DRAWS_A_STATE)
    effects = effects - effects[:, :, :1]
    if rule.path_cost:  # Its model takes off the whole price, and not just that beyond the average.
        average = subject.thresholds[shown] - rule.prices_at(space.values[shown])[:, 1:]
        effects[:, :, 1:] += np.nan_to_num(average)[:, None]
    panels = {
        action if len(names.actions) > 1 else "": Effects(
            effects[:, :, a + 1], subject.thresholds[shown, a], shares[shown]
        )
        for a, action in enumerate(names.actions[:MOST_PANELS])
    }
    states = [
        ", ".join(label(column, v) for column, v in zip(names.columns, values, strict=True))
        for values in space.values[shown]
    ]
    xlabel = ", ".join(column.name for column in names.columns)
    ylabel = "Net effect" if subject.work or rule.path_cost or rule.costs else "Effect"
    figure = draw_effects(panels, states, xlabel, ylabel, canvas.NARROW)
    notes = []
    if len(shown) < free.sum():
        notes.append(f"These are {len(shown)} typical states of the {free.sum():,} with a choice.")
    if len(panels) < len(names.actions):
        notes.append(f"Only the first {len(panels)} options are drawn.")
    return Picture(canvas.png(figure), notes + names.key)


def _work(subject: Subject, cost: WorkCost, names: _Names) -> Picture | None:
    """At a quiet, a usual and a busy state, for each option that joins a queue."""
    space, seed = subject.sample.space, subject.summary["seed"]
    lengths, panels = space.values[:, space.queues].sum(axis=1), {}
    joining = np.flatnonzero(space.joins[1:] >= 0) + 1
    for action in joining[:MOST_OPTIONS_WITH_WORK]:
        states = np.flatnonzero(
            np.isfinite(subject.thresholds[:, action - 1]) & space.feasible[:, 0]
        )
        if not len(states):
            continue
        # Each is the commonest state of its length.
        states = states[np.lexsort((-subject.shares[states], lengths[states]))]
        reached = np.cumsum(subject.shares[states] + 1e-12)
        at = np.searchsorted(reached, np.multiply(QUIET_TO_BUSY, reached[-1]))
        shown = states[np.searchsorted(lengths[states], lengths[states[at]])]
        rewards = _less_limits(subject, subject.policy.rule.rewards, shown, WORK_DRAWS)
        work = predictions_at(cost.work, subject.sample, shown, seed, WORK_DRAWS)
        for turn, state in enumerate(shown):
            where = zip(names.columns, space.values[state], strict=True)
            title = ", ".join(f"{column.name}: {label(column, value)}" for column, value in where)
            price, unit_work = cost.prices[state], work[turn]
            # What control would have cost is spared, and counts toward the effect.
            effects = rewards[turn, :, action] - rewards[turn, :, 0] + price[0] * unit_work[:, 0]
            key = names.actions[action - 1] * (len(names.actions) > 1), title, turn
            panels[key] = Units(unit_work[:, action], effects, price[action])
    if not panels:
        return None
    titles = [f"{action} at {title}" if action else title for action, title, _ in panels]
    figure = draw_work(titles, list(panels.values()), subject.schema.time_unit)
    spared = "The effect includes the price of the work that the other queue is spared."
    notes = [spared] * int(space.joins[0] >= 0)
    if len(joining) > MOST_OPTIONS_WITH_WORK:
        notes.append(f"Only the first {MOST_OPTIONS_WITH_WORK} options are drawn.")
    return Picture(canvas.png(figure), notes + names.key)


def _capacity(
    subject: Subject, assessment: Assessment, curve: CapacityCurve, names: _Names
) -> Picture:
    sign = -1 if subject.schema.minimize else 1
    lines = {
        subject.rules.get(rule, PILOT): assessment.value[rule].estimate
        + sign * getattr(curve, rule)
        for rule in ("policy", "logged")
    }
    queues = ", ".join(names.columns[queue].name for queue in curve.queues)
    marks = {curve.now: "today"}
    if what_if := subject.summary.get("what_if"):
        today = what_if["today"]["servers"][subject.schema.state_names[curve.queues[0]]]
        marks = {curve.now: "asked about"} | ({today: "today"} if today else {})
    figure = draw_capacity(
        lines, curve.servers, marks, f"Servers at {queues}", f"Value {subject.per}"
    )
    return Picture(canvas.png(figure), names.key)


def _limits(subject: Subject, curves: Sequence[LimitCurve]) -> Picture:
    trades, key = [], list[str]()
    for curve in curves[:MOST_PANELS]:
        station = None if curve.by else curve.key.partition(f"at_most.{curve.of}.")[2] or None
        name = measure(curve.of, subject.summary, curve.by, station)
        if not canvas.drawable(name):
            key.append(f"[{len(key) + 1}] is: {name}.")
            name = f"[{len(key)}]"
        trades.append(Trade(name, curve.limits, curve.gains, curve.limit, is_share(curve.of)))
    notes = [f"Only the first {MOST_PANELS} limits are drawn."] * (len(curves) > MOST_PANELS)
    return Picture(canvas.png(draw_limits(trades, f"Gain {subject.per}")), notes + key)
