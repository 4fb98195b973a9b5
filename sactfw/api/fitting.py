"""`fit`: from a log to a policy, its value and its summary."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from sactfw.api.constraining import completed
from sactfw.api.follow_up import training_of
from sactfw.api.result import Result
from sactfw.api.simplifying import kind_of, with_simple_rule
from sactfw.api.summary import describe_fit, plain, text_in, with_findings
from sactfw.core.components import Method, Recipe, run_method
from sactfw.core.errors import SactError
from sactfw.core.log import Log
from sactfw.core.threads import one_blas_thread
from sactfw.estimation.evidence import untried_kinds
from sactfw.estimation.outcome_parts import with_outcome_settled
from sactfw.estimation.sact import Sact
from sactfw.evaluation.assessment import assess_learned
from sactfw.evaluation.context import EvaluationContext, vetted
from sactfw.evaluation.diagnostics import Options, Suite
from sactfw.evaluation.obeying import obeying
from sactfw.policy.policy import Policy
from sactfw.preparation.sample import prepare
from sactfw.registry.discovery import registry, resolve
from sactfw.registry.recipe import make_recipe, with_engine_chosen
from sactfw.rules.binding import bound
from sactfw.simulation.api import exact
from sactfw.text.covariates import with_room_for_scores, with_scores


def fit(
    log: Log,
    method: Any = "sact",
    *,
    objective: str | None = None,
    seed: int = 0,
    learner: Any = None,
    kernel: Any = None,
    solver: Any = None,
    intervals: bool = True,
    system: Any = None,
    progress: Callable[[str], None] = lambda _: None,
    diagnostics: Options | None = None,
    work: Any = None,
    engine: Any = None,
    rules: Mapping[str, Any] | None = None,
    featurizer: Any = None,
) -> Result:
    """Learn a policy from a log, estimate what it is worth, and check the assumptions.

    Each component is given as a registered name, as a dict of a `name` and options, or as an
    instance. `sactfw task=list` shows the names.

    Parameters
    ----------
    log : Log
        From `read_log` or `simulate`.
    method : str, dict or Method, default "sact"
        The whole way from the log to a rule: SACT, or a baseline to compare it with.
    objective : {"average", "rate"}, optional
        Whether to seek the best mean outcome for each arrival, or the best total for each unit of
        time. By default the objective of `system`, or else "average".
    seed : int, default 0
        The same seed gives the same policy.
    learner : str, dict or Learner, optional
        Learns each unit's effect. An EconML or scikit-learn estimator will do too.
    kernel : str, dict or Kernel, optional
        Learns how the state moves. Naming one gives up the pricing of each unit's work.
    solver : str, dict or Solver, optional
        Finds the thresholds. These three default to the method's own choice.
    intervals : bool, default True
        If false, the policy is not valued, and only the quick checks run.
    system : str, dict or System, optional
        The simulated system behind the log. It adds the policy's true value and regret to the
        summary, and no method sees it.
    progress : callable, optional
        Called with a short description as each step begins.
    diagnostics : dict, optional
        Options for the checks, as {name: {option: value}}.
    work : str, dict or Work, optional
        Learns how long each unit holds a server. It needs a log with departures.
    engine : str, dict or Engine, optional
        The model of the system on which the rule is planned and valued: "chain", "replay",
        "network" or "quota". By default the one that suits the log.
    rules : dict, optional
        What the policy must obey. `always` and `never` give, by action, a condition in SQL, as in
        {1: "tier = 'gold'"}. `at_most` limits long-run averages, as in {"mean_wait": 0.1}. `parity`
        limits the gap in shares treated, as in {"by": "band", "gap": 0.05}. `extrapolate=True`
        lets the policy give an action to a kind of unit that never got it in the log.
    featurizer : str, dict or Featurizer, optional
        Turns the columns of `log.text` into numbers. By default it counts common words.

    Returns
    -------
    Result
        Its `policy` decides, its `summary` has the values and warnings, and `save` writes both.

    Raises
    ------
    SactError
        If an argument is wrong, or the log is too poor to learn from, or a limit cannot be
        met. The text gives the remedy.

    Examples
    --------
    >>> import sactfw
    >>> result = sactfw.fit(sactfw.simulate("mm1", n=2000))
    >>> gain = result.summary["gain"]["over_logged"]
    >>> gain["reliable"] and gain["low"] > 0
    True
    """
    if not isinstance(log, Log):
        raise SactError(f"fit needs a Log, but got a {type(log).__name__}. Call sactfw.read_log.")
    system = None if system is None else resolve("system", system)
    if objective is None:
        objective = "average" if system is None else system.objective
    parts = {"learner": learner, "kernel": kernel, "solver": solver}
    chosen, recipe = make_recipe(
        log, method, parts, objective, seed, progress, work, engine, featurizer
    )
    suite = Suite.of(diagnostics)
    with one_blas_thread():
        log, context, seconds = learn(log, chosen, recipe, rules)

        def concluded(context: EvaluationContext) -> Result:
            result = conclude(log, chosen, context, suite, seconds, intervals)
            if system is not None:
                progress("Computing the exact value")
                result.summary["exact"] = plain(exact(system, result.policy, objective))
            return result

        return simplifiable(context, chosen, concluded)


def learn(
    log: Log, method: Method, recipe: Recipe, rules: Mapping[str, Any] | None, refusing: bool = True
) -> tuple[Log, EvaluationContext, dict[str, float]]:
    """Also gives the log with any further column that the rules read, and the time that it took.

    `refusing` is as for `obeying`.
    """
    started, started_cpu = time.perf_counter(), time.process_time()
    log, asked, extrapolates, remarks = bound(rules, with_room_for_scores(log))
    log, prepared = with_scores(log, prepare(log), recipe, folds_of(method))
    recipe = with_engine_chosen(recipe, prepared.sample)
    untried = tuple(kind.rule for kind in untried_kinds(prepared.sample, log.schema))
    is_given = recipe.learner is not None and recipe.learner.given_effects
    sample = replace(prepared.sample, untried=() if extrapolates or is_given else untried)
    prepared = replace(prepared, sample=sample, warnings=(*prepared.warnings, *remarks))
    prepared, parts = with_outcome_settled(prepared, recipe)
    sample = prepared.sample
    constraints = completed(asked, parts, sample)
    recipe = replace(recipe, constraints=constraints)
    learned = vetted(run_method(method, sample, recipe), sample, recipe)
    context = EvaluationContext(prepared, recipe, learned, parts, untried)
    context = obeying(context, method, refusing)
    seconds = {
        "fit_seconds": time.perf_counter() - started,
        "fit_cpu_seconds": time.process_time() - started_cpu,
    }
    return log, context, seconds


def folds_of(method: Method) -> int:
    """The text's scores are held out by the folds that will value the rule."""
    return method.folds if isinstance(method, Sact) and method.folds > 1 else Sact.folds


def conclude(
    log: Log,
    method: Method,
    context: EvaluationContext,
    suite: Suite,
    seconds: dict[str, float],
    intervals: bool = True,
    unchanged: EvaluationContext | None = None,
) -> Result:
    """Value the rule and check the log. `unchanged` is as for `assess_learned`."""
    recipe, learned = context.recipe, context.learned
    assert learned is not None
    if intervals:
        recipe.progress("Valuing the policy")
        assessment, findings = assess_learned(context, suite, method, unchanged)
    else:
        assessment, findings = None, suite.run(context.audit(), "sample")
    sample = context.sample.onto(learned.rule.space) if unchanged else context.sample
    if sample.service and sample.service.grid and not unchanged and context.system.follows_paths:
        sample = sample.onto(sample.service.grid)
    summary = describe_fit(log, method, context, len(sample.space)) | seconds
    if log.texts is not None:
        summary["text"] = text_in(log, context, assessment)
    summary = plain(with_findings(summary, context, assessment, findings))
    name = kind_of(learned.rule) if context.unsimplified else registry().entry_of(method).name
    training = training_of(log, context.sample, learned.rule, assessment)
    schema = log.schema
    if schema.text and context.unsimplified:  # A card asks nothing of the text.
        schema = replace(schema, text=schema.text.unread)
    policy = Policy(learned.rule, schema, recipe.objective, name, training=training)
    return Result(policy, summary, log, sample, assessment)


def simplifiable(
    context: EvaluationContext, method: Method, concluded: Callable[[EvaluationContext], Result]
) -> Result:
    """The concluded result, which can conclude its own card or tree in the same way."""
    full = concluded(context)

    def simplify(kind: str) -> Result:
        with one_blas_thread():
            context.recipe.progress("Simplifying the rule")
            simple = with_simple_rule(context, method, kind)
            return replace(concluded(simple.having(assessed=full.assessment)), _simplify=simplify)

    return replace(full, _simplify=simplify)
