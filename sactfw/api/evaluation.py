"""`evaluate`: the long-run value of a given policy on a log."""

from dataclasses import replace
from typing import Any

from threadpoolctl import threadpool_limits

from sactfw.api.external_policy import OutsideDecider, check_policy
from sactfw.core.errors import SactError, require
from sactfw.core.log import Log
from sactfw.diagnostics import suite
from sactfw.diagnostics.finding import warnings_of
from sactfw.estimation.propensity import propensities
from sactfw.evaluation.intervals import Estimator
from sactfw.evaluation.operations import operations_of
from sactfw.evaluation.reference import gather
from sactfw.evaluation.results import Evaluation
from sactfw.evaluation.scores import score_logged, score_policies
from sactfw.evaluation.verdicts import Verdicts
from sactfw.policy.policy import Policy
from sactfw.preparation.sample import prepare
from sactfw.registry.recipe import check_objective

_OVERRULED = (
    "In some states the policy chose an action whose queue was full. It is valued as if those "
    "units got the first action with room."
)


def evaluate(policy: Any, log: Log, objective: str | None = None, seed: int = 0) -> Evaluation:
    """The policy's long-run value in the system that made `log`, with a 95% interval.

    `policy` has a `decide(frame)`, or is such a function: given covariates and state columns, it
    returns one of the log's labels for each row. `objective` is by default the policy's own, or
    else "average". A policy that was learned from this same log will look too good here; its
    honest value is in the summary of its fit.
    """
    if not isinstance(log, Log):
        raise SactError(
            f"evaluate needs a Log, but got a {type(log).__name__}. Call sactfw.read_log."
        )
    check_policy(policy)
    if objective is None:
        objective = policy.objective if isinstance(policy, Policy) else "average"
    check_objective(objective, log)
    require(0 <= seed < 2**31 - 1000, "seed", "from 0 to about two billion", seed)
    with threadpool_limits(1, "blas"):
        prepared = prepare(log)
        decider = OutsideDecider(policy, log, prepared.sample.space)
        decider.rehearse()
        sample = replace(prepared.sample, propensity=propensities(prepared.sample, seed))
        prepared, evidence = replace(prepared, sample=sample), gather(sample, objective, seed)
        [score] = score_policies(evidence, [[decider] for _ in evidence.outcomes.models])
        scores = {"policy": score, "logged": score_logged(evidence)}
        diagnostics = [
            *suite.check_exposure(log, prepared, score.law.sum(axis=1)),
            *suite.check_assumptions(log, prepared, evidence.predictions),
        ]
        estimator = Estimator(evidence, log.schema.minimize)
        verdicts = Verdicts(estimator, scores, diagnostics)
        gain = verdicts.gain("policy", "logged")
        return Evaluation(
            **vars(verdicts.value("policy")),
            objective=objective,
            logged=verdicts.value("logged"),
            gain=gain,
            operations={
                rule: operations_of(scored.law, sample.space, log.schema)
                for rule, scored in scores.items()
            },
            warnings=(
                *gain.reasons,
                *([_OVERRULED] if decider.overruled else []),
                *log.reading.warnings,
                *prepared.warnings,
                *warnings_of(diagnostics),
            ),
        )
