"""A policy's drivers and tree, in the log's own words."""

from dataclasses import dataclass

from sactfw.core.models.simple import Branch
from sactfw.evaluation.results import Estimate
from sactfw.explain.explanation import Explanation
from sactfw.report.labels import number, percent
from sactfw.report.subject import Subject
from sactfw.report.wording.card import asked_of
from sactfw.report.wording.estimates import figures

# A covariate that changes fewer decisions than this is not listed.
NEGLIGIBLE = 0.01
MOST_STATIONS = 4


@dataclass(frozen=True)
class DriverRow:
    name: str
    share: str
    width: float
    direction: str
    is_state: bool


@dataclass(frozen=True)
class Step:
    """A question about a column, or with no branches the action to take."""

    name: str
    text: str
    branches: tuple["Step", ...] = ()
    action: int = 0


def effect_sizes(subject: Subject, explanation: Explanation) -> list[str]:
    sentences = []
    for action, sizes in zip(subject.actions[1:], explanation.effects, strict=True):
        low, mean, high = (number(size, abs(sizes).max(), signed=True) for size in sizes)
        sentences.append(
            f"The estimated effect of “{action}” averages {mean}, and for eight arrivals in ten "
            f"it lies between {low} and {high}."
        )
    return sentences


def threshold_sizes(explanation: Explanation) -> list[str]:
    """A sentence to follow each of `effect_sizes`, where thresholds follow the path."""
    if explanation.thresholds is None:
        return []
    texts = (
        [number(size, abs(sizes).max(), signed=True) for size in sizes]
        for sizes in explanation.thresholds
    )
    return [
        f"Its threshold averages {mean}, and mostly lies between {low} and {high}."
        for low, mean, high in texts
    ]


def driver_rows(subject: Subject, explanation: Explanation) -> list[DriverRow]:
    state = "The quota used, and the time" if subject.schema.quota else "The state of the system"
    rows = [(state, explanation.changed_by_state, "", True)]
    by_station = sorted(explanation.changed_by_station.items(), key=lambda pair: -pair[1])
    for station, changed in by_station[:MOST_STATIONS]:
        rows.append((f"The number at “{subject.columns[station].name}”", changed, "", True))
    for driver in explanation.drivers:
        favoured = driver.higher_favours
        direction = "" if favoured is None else f"higher favours “{subject.actions[favoured]}”"
        if driver.through_work:
            direction = f"{direction}, by way of its work" if direction else "by way of its work"
        rows.append(
            (subject.schema.covariate_names[driver.covariate], driver.changed, direction, False)
        )
    rows = sorted((row for row in rows if row[1] >= NEGLIGIBLE), key=lambda row: -row[1])
    return [
        DriverRow(name, percent(share), round(100 * share / rows[0][1], 1), direction, is_state)
        for name, share, direction, is_state in rows
    ]


def steps(subject: Subject, explanation: Explanation) -> Step:
    shares = iter(explanation.leaf_shares)

    def step(tree: Branch) -> Step:
        if tree.condition is None:
            return Step(subject.actions[tree.action], percent(next(shares)), action=tree.action)
        return Step(*asked_of(subject, tree.condition), tuple(map(step, tree.branches)))

    return step(explanation.tree)


def cost(loss: Estimate, subject: Subject, full: str = "the learned rule") -> str:
    """What following a tree or a card gives up."""
    estimate, interval = figures(loss)
    amount = f"{estimate} {subject.per} (95% interval {interval})"
    if not loss.reliable:
        return f"The value that it gives up is estimated at {amount}, but that is unreliable."
    if loss.low > 0:
        return f"Following it in place of {full} gives up {amount}."
    if loss.high < 0:
        return f"On this log it does better than {full}: the value given up is {amount}."
    return f"The log shows no clear loss from following it: the value given up is {amount}."
