"""A simulated system's optimal rule against its direct rule, both with the true effects."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sactfw.compare.output import write_all
from sactfw.core.schema import Column
from sactfw.report.drawing.effects import Effects, draw_effects
from sactfw.report.drawing.occupancy import draw_occupancy
from sactfw.simulation.api import truth
from sactfw.simulation.truth import TrueRule, Truth

MOST_STATES = 11
MOST_DRAWS = 2048


def write_oracle(
    system: Any, objective: str | None, folder: Path
) -> tuple[pd.DataFrame, list[str]]:
    """Returns the table of the rules' values, and the names of the files."""
    known = truth(system, objective)
    rules = {"Direct rule": known.direct, "Optimal rule": known.optimal}
    values = pd.DataFrame(
        [(name, rule.value, rule.regret) for name, rule in rules.items()],
        columns=["rule", "value", "regret"],
    )
    shares = {name: rule.stationary for name, rule in rules.items()}
    columns = [Column(name) for name in known.states]
    figures = {"occupancy": draw_occupancy(shares, known.states.to_numpy(float), columns)}
    if len(known.labels) == 2:
        figures["effects"] = _effects(known, rules)
    tables = {"values": values, "thresholds": known.optimal.thresholds}
    return values, write_all(folder, tables, figures)


def _effects(known: Truth, rules: dict[str, TrueRule]) -> Figure:
    """At the states with a choice that either rule meets most, and on one axis those between."""
    visits = np.maximum(*(rule.stationary for rule in rules.values())) * known.feasible.all(axis=1)
    shown = np.sort(np.argsort(-visits, kind="stable")[:MOST_STATES])
    if known.states.shape[1] == 1:
        shown = np.arange(shown[-1] + 1)[-2 * MOST_STATES :]
    rewards = known.rewards[shown, :MOST_DRAWS]
    panels = {
        name: Effects(
            rewards[..., 1] - rewards[..., 0],
            rule.thresholds["threshold"].to_numpy()[shown],
            rule.stationary[shown],
        )
        for name, rule in rules.items()
    }
    labels = [", ".join(f"{x:g}" for x in state) for state in known.states.to_numpy()[shown]]
    return draw_effects(panels, labels, ", ".join(known.states), "True effect")
