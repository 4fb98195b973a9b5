"""The part of a fit's account that a board signs: the card, the rules, the groups and the costs."""

from collections.abc import Mapping
from typing import Any

from sactfw.cli.console import aligned, section
from sactfw.report.labels import MINUS, percent
from sactfw.report.wording.card import CardWords
from sactfw.report.wording.constraints import constraints_in
from sactfw.report.wording.costs import cost_rows
from sactfw.report.wording.estimates import Cell, cell_of
from sactfw.report.wording.groups import groups_in, losses_of_access

MOST_GROUPS = 16
MOST_LOSSES = 2


def show_card(card: CardWords, summary: Mapping[str, Any]) -> None:
    control, *options = map(str, summary["actions"])
    if card.bands:
        rows = [
            [f"{item.name} is {row.text}", *row.cells] for item in card.items for row in item.rows
        ]
        rows = [["points", *options], *rows, ["total needed", *options]]
        rows += [[band.text, *band.cells] for band in card.bands]
        lines = [*plain_table(rows), f"A unit that reaches no cut-off gets {control}."]
    else:
        lines = [
            f"{number}. Is {fork.name} {fork.text}? Yes: {yes}. No: {no}."
            for number, fork in enumerate(card.forks, 1)
            for yes, no in [[a if isinstance(a, str) else f"go to {a}" for a in fork.answers]]
        ]
    label = "Card" if card.bands else "Tree"
    section(label, lines or [f"Give everyone {card.for_everyone}."], wrap=False)
    if simplified := summary.get("simplified"):
        loss = cell_of(simplified["gives_up"])
        gives_up = f", and gives up {with_interval(loss)}" if loss else ""
        agrees = percent(simplified["agreement"])
        section("", [f"It makes {agrees} of the full rule's choices{gives_up}."])


def show_constraints(summary: Mapping[str, Any]) -> None:
    lines = (" ".join([each.text, *each.facts, each.caution]) for each in constraints_in(summary))
    section("Rules", (line.replace(MINUS, "-") for line in lines))


def show_costs(summary: Mapping[str, Any]) -> None:
    rows = [
        [name, with_interval(policy), with_interval(logged)]
        for name, (policy, _, logged) in cost_rows(summary).items()
    ]
    if rows:
        section("Costs", plain_table([["", "this policy", "logged practice"], *rows]), wrap=False)


def show_groups(summary: Mapping[str, Any]) -> None:
    rows = [
        [
            f"{column}: {group.label}",
            *(
                cell.estimate if cell else "-"
                for cell in map(group.treated.get, ("logged", "policy"))
            ),
            with_interval(group.gain),
        ]
        for column, groups in groups_in(summary).items()
        for group in groups
    ]
    if rows:
        heads, more = ["", "treated in the log", "by this policy", "gain"], len(rows) - MOST_GROUPS
        rest = [f"and {more:,} more groups in the report"] * (more > 0)
        section("Groups", plain_table([heads, *rows[:MOST_GROUPS]]) + rest, wrap=False)
    section("Access", losses_of_access(summary)[:MOST_LOSSES])


def with_interval(cell: Cell | None) -> str:
    if cell is None:
        return "-"
    text = f"{cell.estimate} ({cell.interval}{'' if cell.reliable else ', unreliable'})"
    return text.replace(MINUS, "-")


def plain_table(rows: list[list[str]]) -> list[str]:
    plain = [[name, *(cell.replace(MINUS, "-") for cell in cells)] for name, *cells in rows]
    return aligned(plain, right=range(1, len(rows[0])))
