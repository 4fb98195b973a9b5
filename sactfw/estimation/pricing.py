"""The step beyond the paper: a unit's threshold is its state's price times its expected work."""

from collections.abc import Mapping
from dataclasses import replace

from sactfw.core.arrays import Ints
from sactfw.core.components import CrossFit, Learned, Recipe
from sactfw.core.sample import Sample
from sactfw.estimation.waiting import fit_outcomes
from sactfw.estimation.work import fit_work
from sactfw.registry.discovery import component, registry
from sactfw.replay.model import FittedService, FittedWork
from sactfw.replay.stage import Setting
from sactfw.replay.tuning import plan_for

FOLDS = 4
_UNPRICED = "one threshold for all units in a state, as "


def with_work_priced(
    learned: Learned, sample: Sample, recipe: Recipe, wanted: bool | None, usual: Mapping[str, str]
) -> Learned:
    """`learned` is the paper's rule, which stays where the note on "rule" says why."""
    if sample.service is None:
        return learned
    parts = {"kernel": recipe.kernel, "solver": recipe.solver}
    chosen = [g for g, part in parts.items() if registry().entry_of(part).name != usual[g]]
    if wanted is False:
        why = "work is not priced (method.price_work=true prices it)"
    elif sample.service.obstacle:
        why = f"the service cannot be replayed: {sample.service.obstacle}"
    elif wanted is None and chosen:
        why = f"a {chosen[0]} was chosen (method.price_work=true prices work instead)"
    else:
        return _priced(learned, sample, recipe)
    return replace(learned, notes={**learned.notes, "rule": _UNPRICED + why})


def fit_service(
    sample: Sample,
    fold: Ints,
    recipe: Recipe,
    by_state: CrossFit | None,
    work: FittedWork | None = None,
) -> FittedService:
    """`sample` has propensities."""
    recipe.progress("Learning the service")
    work = work or fit_work(sample, fold, recipe.work or component("work", "auto"), recipe.seed)
    learner = recipe.learner or component("learner", "auto")
    return FittedService(work, fit_outcomes(sample, fold, learner, recipe.seed, by_state))


def _priced(learned: Learned, sample: Sample, recipe: Recipe) -> Learned:
    assert sample.service is not None
    by_state = learned.cross_fit
    fold = by_state.fold if by_state else sample.folds(FOLDS, recipe.seed)
    fitted = fit_service(sample, fold, recipe, by_state)
    recipe.progress("Tuning the prices by replay")
    plan = plan_for(fitted, Setting(sample.space, sample.service), recipe.seed)
    rule = "a unit's threshold is its state's price times its expected work, as work differs"
    notes = {
        **learned.notes,
        "kernel": "replays of the service take its place",
        "work": fitted.work.note,
        "outcome": fitted.outcomes.note,
        "rule": rule if fitted.work.differs else _UNPRICED + "all need about the same work",
    }
    fold_rules = plan.fold_rules if by_state else None
    return replace(learned, rule=plan.rule, notes=notes, fold_rules=fold_rules, priced=plan)
