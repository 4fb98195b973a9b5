"""`evaluate`: the long-run value of a given policy on a log."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sactfw.api.external_policy import ExternalPolicy, check_policy
from sactfw.api.follow_up import follow_up
from sactfw.api.later.limits import kept_to
from sactfw.api.later.log import LaterLog
from sactfw.api.later.outdated import as_it_now_runs
from sactfw.api.warnings import idle_options, sorted_by_harm
from sactfw.constants.estimation import FEWEST_ROWS_AN_ACTION
from sactfw.core.components import Recipe
from sactfw.core.conditions import features_of
from sactfw.core.constraints import Constraints, HardRule
from sactfw.core.errors import SactError, require
from sactfw.core.log import Log
from sactfw.core.sample import Sample
from sactfw.core.threads import one_blas_thread
from sactfw.estimation.outcome_parts import with_outcome_settled
from sactfw.estimation.sact import Sact
from sactfw.evaluation.context import EvaluationContext
from sactfw.evaluation.diagnostics import Options, Suite
from sactfw.evaluation.given import GivenPolicy
from sactfw.evaluation.results import Evaluation
from sactfw.io.cells.text import name_key
from sactfw.io.logs.codings import in_terms_of
from sactfw.policy.policy import Policy
from sactfw.preparation.sample import prepare
from sactfw.registry.discovery import resolve
from sactfw.registry.recipe import check_objective, featurizer_for, with_engine_chosen, work_model
from sactfw.rules.columns import with_columns
from sactfw.text.covariates import with_room_for_scores, with_scores

_OVERRULED = (
    "In some states the policy chose an action whose queue was full. It is valued as if those "
    "units got the first feasible action."
)


def evaluate(
    policy: Any,
    log: Log,
    objective: str | None = None,
    seed: int = 0,
    *,
    diagnostics: Options | None = None,
    work: Any = None,
    engine: Any = None,
    featurizer: Any = None,
) -> Evaluation:
    """Estimate a given policy's long-run value in the system that made a log.

    A policy that was learned from this same log will look too good here. Its honest value is in
    the summary of its fit.

    Parameters
    ----------
    policy : Policy or callable
        Anything with a `decide(frame)`, or such a function. Given the covariates and the state
        columns, it returns one of the log's action labels for each row.
    log : Log
        From `read_log` or `simulate`.
    objective : {"average", "rate"}, optional
        By default the policy's own, or else "average".
    seed, diagnostics, work, engine, featurizer
        As for `fit`.

    Returns
    -------
    Evaluation
        The value as `estimate`, its 95% interval from `low` to `high`, and whether it is
        `reliable`. `logged` is the logged practice's value and `gain` the gain over that, each
        with the same fields. `warnings` says what was amiss, and `breakdown` has the groups, the
        outcome's parts and the waits. For a `Policy`, `follow_up` says whether its promised gain
        arrived, and what has shifted since its fit.

    Raises
    ------
    SactError
        If the policy cannot decide on this log's rows.

    Examples
    --------
    >>> import sactfw
    >>> log = sactfw.simulate("mm1", n=2000)
    >>> value = sactfw.evaluate(lambda frame: (frame["x1"] > 0) & (frame["k"] < 3), log)
    >>> value.low < value.estimate < value.high
    True
    """
    if not isinstance(log, Log):
        raise SactError(
            f"evaluate needs a Log, but got a {type(log).__name__}. Call sactfw.read_log."
        )
    check_policy(policy)
    log = with_room_for_scores(log)
    if is_fitted := isinstance(policy, Policy):
        log = with_columns(_with_scores_of(policy, log), policy.schema.covariate_names)
        policy = replace(policy, schema=in_terms_of(policy.schema, log))
    if objective is None:
        objective = policy.objective if is_fitted else "average"
    check_objective(objective, log)
    require(0 <= seed < 2**31 - 1000, "seed", "from 0 to about two billion", seed)
    suite, engine = Suite.of(diagnostics), resolve("engine", "auto" if engine is None else engine)
    work, featurizer = work_model(log, work), featurizer_for(log, featurizer)
    recipe = Recipe(objective, seed, work=work, engine=engine, featurizer=featurizer)
    with one_blas_thread():
        prepared = prepare(log)
        ExternalPolicy(policy, log, prepared.sample.space).rehearse()
        later = LaterLog.of(policy, log, prepared.sample) if is_fitted else None
        if later and (log := as_it_now_runs(later)) is not later.log:
            prepared = prepare(log)
            later = replace(later, log=log, sample=prepared.sample)
        # The policy goes by its own scores, and the models that value it by this log's.
        _, prepared = with_scores(log, prepared, recipe, Sact.folds)
        recipe = replace(
            with_engine_chosen(recipe, prepared.sample), constraints=_obeyed(policy, log)
        )
        untried = _never_broken(recipe.constraints.restrictions, prepared.sample)
        prepared = replace(prepared, sample=replace(prepared.sample, untried=untried))
        prepared, parts = with_outcome_settled(prepared, recipe)
        context = EvaluationContext(prepared, recipe, parts=parts)
        external = ExternalPolicy(policy, log, prepared.sample.space)
        given = GivenPolicy(context, suite, external.decider)
        evaluation, findings = given.evaluation(), given.findings
        unshifted = partial(given.value_after, lambda s: ExternalPolicy(policy, log, s).decider)
        found = follow_up(later, evaluation, unshifted) if later else None
        if found and (limits := kept_to(policy, context)):
            found["limits"] = limits
    overruled = [_OVERRULED] if external.overruled else []
    of_log, notes = sorted_by_harm([*log.reading.warnings, *prepared.warnings])
    every = [*evaluation.warnings, *overruled, *of_log, *idle_options(context), *findings.warnings]
    warnings = tuple(dict.fromkeys(map(str, every)))
    return replace(evaluation, warnings=warnings, follow_up=found, notes=tuple(notes))


def _with_scores_of(policy: Policy, log: Log) -> Log:
    if (text := policy.schema.text) is None:
        return log
    columns = {} if log.texts is None else {name_key(n): t for n, t in log.texts.items()}
    for name in (name for name in text.columns if name_key(name) not in columns):
        raise SactError(f"The policy reads the text in '{name}'. Name that column in log.text.")
    scores = text.of([columns[name_key(name)].tolist() for name in text.columns], len(log))
    own = dict(zip(text.names, scores.T, strict=True))
    return replace(log, covariates=log.covariates.assign(**own))


def _obeyed(policy: Any, log: Log) -> Constraints:
    """A saved policy's hard rules, for the checks, if the log is encoded as they expect."""
    if not isinstance(policy, Policy):
        return Constraints()
    own, schema = policy.schema, log.schema
    if (own.covariates, own.state, own.actions) != (
        schema.covariates,
        schema.state,
        schema.actions,
    ):
        return Constraints()
    return Constraints(tuple(r for r in policy.rule.restrictions if isinstance(r, HardRule)))


def _never_broken(rules: Sequence[HardRule], sample: Sample) -> tuple[HardRule, ...]:
    """Those on covariates alone whose other actions this log, too, has hardly tried."""
    untried: list[HardRule] = []
    if sample.contrasts is not None:
        return ()
    for rule in (
        each for each in rules if max(features_of(each.condition), default=0) < sample.x.shape[1]
    ):
        kind = sample.take(rule.condition.holds(sample.features))
        against = ~rule.allows(kind.x, kind.s)[np.arange(len(kind)), kind.action]
        untried += [rule] * bool(against.sum() < FEWEST_ROWS_AN_ACTION)
    return tuple(untried)
