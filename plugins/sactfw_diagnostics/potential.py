"""Whether the outcomes that are given for every action are those that the log went on to record."""

from dataclasses import dataclass

import numpy as np

from sactfw.plugin import Audit, Diagnostic, Finding
from sactfw_diagnostics.constants import MOST_DISAGREEING_OUTCOMES, ROUNDED_OUTCOME_TOLERANCE


@dataclass
class PotentialOutcomes(Diagnostic):
    """Compares each row's outcome with the potential outcome of the action that it got."""

    title = "Does the logged outcome agree with log.potential_outcomes?"
    stage = "sample"
    undermines = "no logged outcome bears out log.potential_outcomes"
    spares_logged = True

    def check(self, audit: Audit) -> Finding:
        sample = audit.sample
        if sample.contrasts is None:
            return Finding.skipped("The log gives one outcome a unit (log.potential_outcomes).")
        stays = sample.stays
        waited = np.zeros(len(sample), bool) if stays is None else (stays.wait > 0) | stays.gave_up
        if not audit.schema.settings.get("outcome"):
            return _without_an_outcome(float(waited.mean()))
        rows, who = (
            np.isfinite(sample.reward) & ~waited,
            "rows" + " that did not wait" * any(waited),
        )
        if not rows.any():
            return Finding.skipped("Every unit waited, which may have changed its outcome.")
        apart = np.abs(sample.contrasts[rows, sample.action[rows]])
        differs = apart > ROUNDED_OUTCOME_TOLERANCE * sample.reward[rows].std() + 1e-12
        count, name = int(differs.sum()), audit.schema.outcome
        if not count:
            return Finding.ok(
                0, f"In all {len(differs):,} {who}, '{name}' is the outcome of the action given."
            )
        action = audit.schema.actions[np.bincount(sample.action[rows][differs]).argmax()]
        finding = (
            f"In {count:,} of {len(differs):,} {who}, '{name}' is not the potential outcome of the "
            f"action given, most often under {audit.schema.treatment}={action}."
        )
        # A few slips matter only if they are large.
        if apart @ apart <= MOST_DISAGREEING_OUTCOMES * len(apart) * sample.reward[rows].var():
            return Finding.note(float(differs.mean()), finding)
        return Finding.warning(
            differs.mean(),
            finding,
            "Give them in the outcome's own units, with its costs. If waiting changes the outcome, "
            "name log.departure. If they are predictions, use learner=scores instead.",
        )


def _without_an_outcome(share_waiting: float) -> Finding:
    remedy = "Name the outcome that each unit really had in log.outcome."
    if share_waiting <= MOST_DISAGREEING_OUTCOMES:
        taken = "There is no logged outcome, so congestion is taken to change no unit's own."
        return Finding.note(None, taken, remedy)
    return Finding.warning(
        share_waiting,
        f"{share_waiting:.0%} of the units waited or gave up, and no logged outcome shows what "
        "that cost them. The rule and its value take waiting to be free.",
        remedy,
    )
