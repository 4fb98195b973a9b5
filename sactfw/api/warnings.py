"""Warnings about a fit as a whole, which neither the reader nor a diagnostic can give."""

from collections.abc import Iterator, Sequence

import numpy as np

from sactfw.constants.replay_planning import SMALLEST_ADMITTED_SHARE
from sactfw.core.components import changed_options
from sactfw.core.remarks import Remark, Severity, does_nothing, severity_of
from sactfw.evaluation.context import EvaluationContext
from sactfw.registry.discovery import registry

UNITS_TRIED, MOST_STATES_TRIED = 500, 24


def sorted_by_harm(warnings: Sequence[str]) -> tuple[list[str], list[str]]:
    """Those that stay warnings, and those that are only notes."""
    notes = [str(text) for text in warnings if severity_of(text) is Severity.NOTE]
    return [text for text in warnings if severity_of(text) is not Severity.NOTE], notes


def warnings_on_fit(context: EvaluationContext, valued: bool) -> list[Remark]:
    return [
        *_stays_empty(context),
        *_work_not_priced(context.unsimplified or context),
        *idle_options(context),
        *_unconverged(context),
        *(_against_a_pilot(context) if valued else ()),
    ]


def idle_options(context: EvaluationContext) -> Iterator[Remark]:
    """Warns of options of the work model and the engine that did nothing."""
    recipe, learned = context.recipe, context.learned
    if recipe.work and context.sample.service is None:
        reason = "the log shows no service whose work could be learned"
        named = registry().entry_of(recipe.work).name != "auto"
        for key in ["work"] if named else changed_options(recipe.work):
            yield does_nothing(key, reason)
    if recipe.engine and not (context.planned_by_units or (learned and learned.system)):
        for key in changed_options(recipe.engine):
            if key.partition(".")[2] in recipe.engine.planning_options:
                yield does_nothing(key, "this rule was not planned by that engine")


def _work_not_priced(context: EvaluationContext) -> Iterator[Remark]:
    """An aside, since the rule is valued as it is and the gain that is told holds."""
    learned, service, backtest = context.learned, context.sample.service, context.backtest
    if not (learned and service and backtest and backtest.work_differs):
        return
    if not (learned.rule.work_cost or learned.rule.path_cost) and not service.obstacle:
        how = learned.notes.get("rule")
        why = f"It has {how}." if how else "The default method, sact, does."
        yield Remark(
            "Some units need more work than others, but this rule does not charge each for its "
            f"own, which can give up most of the gain. {why}",
            Severity.ASIDE,
        )


def _stays_empty(context: EvaluationContext) -> Iterator[Remark]:
    """Warns of a rule that admits nobody to an empty service, unless the log bears that out."""
    assert context.learned is not None
    rule = context.learned.rule
    space, sample, joining = rule.space, context.sample, rule.space.joins >= 0
    empty = space.values[~space.values[:, space.queues].any(axis=1)]
    if sample.service and sample.service.grid:  # Many stations are hardly ever empty at once.
        return
    if joining[0] or not joining.any() or not len(empty):
        return
    rows = np.arange(0, len(sample), len(sample) // UNITS_TRIED + 1)
    x, empty = sample.x[rows], empty[:: len(empty) // MOST_STATES_TRIED + 1]
    if rule.probabilities_grid(x, empty)[..., joining].any():
        return
    admitted = rule.probabilities(x, sample.s[rows])[:, joining].sum(axis=1).mean()
    if sample.s[:, space.queues].any(axis=1).all():
        cause = "which the log never shows"
    elif admitted > SMALLEST_ADMITTED_SHARE:
        cause = "though it admits units to a busier one"
    else:
        return
    yield Remark(
        f"This rule admits nobody to an empty service, {cause}. Once empty, the service would stay "
        "so. Give a log that also shows short queues, name log.departure so that the cost of "
        "waiting is learned, or try another solver or learner."
    )


def _unconverged(context: EvaluationContext) -> Iterator[Remark]:
    solution = context.learned.solution if context.learned else None
    if solution is not None and not solution.converged:
        yield Remark(
            f"The solver stopped after {solution.iterations:,} iterations without converging, so "
            "the thresholds may be off. Raise solver.max_iterations, or use "
            "solver=policy_iteration.",
            Severity.ASIDE,
        )


def _against_a_pilot(context: EvaluationContext) -> Iterator[Remark]:
    """Warns where the known propensities are those of one rule with a share drawn evenly."""
    sample = context.prepared.sample
    if sample.propensity is None or context.prepared.proposal is not None:
        return
    free = sample.propensity[sample.space.feasible[sample.state].all(axis=1)].round(6)
    if len(free) and not np.ptp(free.max(axis=1)) and np.ptp(free.argmax(axis=1)):
        yield Remark(
            "This log is a pilot, so today's practice includes its random decisions, and part of "
            "the gain comes from ending those. To compare with the rule that it followed, name "
            "that rule's or the staff's choice in log.proposal.",
            Severity.ASIDE,
        )
