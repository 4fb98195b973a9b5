"""The model's assumptions: covariates are fresh draws, and the state is Markov."""

from dataclasses import dataclass

import numpy as np

from sactfw.plugin import Audit, Diagnostic, Finding
from sactfw_diagnostics.association import Link, strongest_link
from sactfw_diagnostics.constants import (
    SMALLEST_COVARIATE_LINK,
    SMALLEST_DYNAMICS_LINK,
    STEPS_AHEAD,
)
from sactfw_diagnostics.signals import running_sum, signals_of

_UNDER_A_QUOTA = "Under a quota the log's own periods are run again, which needs no such thing."
_KINDS_IN_STATE = "Put the kind of unit in log.state, with a count of each kind in service."
_NAME_DEPARTURES = (
    "If some kinds of unit take longer to serve, name the time at which each left in "
    "log.departure, so that work is priced. Or put a count of each kind in log.state."
)


@dataclass
class CovariatesAndState(Diagnostic):
    """Correlates each covariate with each state column."""

    title = "Do the same kinds of unit arrive in every state?"
    undermines = "the kinds of unit that arrive depend on the state"
    spares_logged = True

    def check(self, audit: Audit) -> Finding:
        if audit.schema.quota:
            return Finding.skipped(_UNDER_A_QUOTA)
        signals = signals_of(audit)
        link = strongest_link(signals.covariates, signals.state, SMALLEST_COVARIATE_LINK)
        if link is None or not link.significant:
            return quiet(link, "No covariate clearly depends on the state")
        return Finding.warning(
            link.size,
            f"The covariate {link.cause} depends on the state {link.effect} (correlation "
            f"{link.correlation:.2f}), but the thresholds assume the same mix of units in every "
            "state.",
            "If it describes the system, move it to log.state. If it follows the hour or the day, "
            "set log.cycle. If it is recorded after the decision, add it to log.ignore.",
        )


@dataclass
class NextStateAndCovariates(Diagnostic):
    """Correlates each covariate with the state's next moves, given the state and action."""

    title = "Do all units load the system alike?"
    undermines = "some units load the system more than others, which the values do not allow for"
    spares_logged = True

    def check(self, audit: Audit) -> Finding:
        if audit.schema.quota:
            return Finding.skipped(_UNDER_A_QUOTA)
        differs = audit.backtest is not None and audit.backtest.work_differs
        if audit.by_replay:
            finding = "Some units need more work than others" if differs else "Units need like work"
            return Finding.ok(differs, f"{finding}, and the replays give each its own.")
        if differs and audit.sample.service:
            obstacle = audit.sample.service.obstacle
            why = f"the service cannot be replayed: {obstacle}"
            return Finding.warning(
                differs,
                "Some units need more work than others, but "
                f"{why if obstacle else 'the engine takes all to be alike'}.",
                _KINDS_IN_STATE if obstacle else "Use engine=replay, which gives each its own.",
            )
        signals = signals_of(audit)
        link = strongest_link(signals.covariates, signals.future, SMALLEST_DYNAMICS_LINK)
        if link is None or not link.significant:
            return quiet(link, "No covariate clearly predicts the next states")
        return Finding.warning(
            link.size,
            f"The next state depends on the covariates: {link.cause} predicts {link.effect} "
            f"(correlation {link.correlation:.2f}), but all units in a state face one threshold.",
            _KINDS_IN_STATE if audit.backtest else _NAME_DEPARTURES,
        )


@dataclass
class NextStateAndHistory(Diagnostic):
    """Tests the Markov property: correlates earlier moves and actions with the next move."""

    title = "Does the state say all that the past could?"

    def check(self, audit: Audit) -> Finding:
        if audit.schema.quota:
            return Finding.skipped(_UNDER_A_QUOTA)
        if audit.by_replay:
            return Finding.skipped(
                "Replays follow each unit, and do not need the state to say all."
            )
        signals = signals_of(audit)
        sample = signals.sample
        follows = np.roll(sample.next_state >= 0, 1)
        past = [
            (name.replace("the ", "an earlier ", 1), values) for name, values in signals.surprises
        ]
        past += [(name, running_sum(values, STEPS_AHEAD)) for name, values in past]
        past += [("the previous action", sample.action == a) for a in range(1, sample.n_actions)]
        earlier = [
            (name, signals.beyond_state(np.where(follows, np.roll(values, 1), np.nan)))
            for name, values in past
        ]
        link = strongest_link(
            signals.on_rows(earlier), signals.on_rows(signals.surprises), SMALLEST_DYNAMICS_LINK
        )
        if link is None or not link.significant:
            return quiet(link, "Earlier history does not clearly predict the next state")
        return Finding.warning(
            link.size,
            f"The next state depends on earlier history: given the state and action, {link.cause} "
            f"still predicts {link.effect} (correlation {link.correlation:.2f}). The thresholds "
            "and values are then approximate.",
            "Add to log.state what carries over, such as the staff on duty or the time that the "
            "current service has run, or set log.cycle.",
        )


def quiet(link: Link | None, finding: str) -> Finding:
    if link is None:
        return Finding.skipped("The log has too few rows, or nothing that varies, for this check.")
    if link.suspect:
        return Finding.note(
            link.size,
            f"The log cannot settle this: {link.cause} goes with {link.effect} (correlation "
            f"{link.correlation:.2f}), but in too few separate stretches to rule out chance.",
        )
    return Finding.ok(link.size, f"{finding} (the largest correlation is {link.size:.2f}).")
