"""Values a policy that was not learned from this log, in its service or in a changed one."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

from sactfw.constants.follow_up import ALWAYS_FOLLOWED, FOLLOWED_AGREEMENT
from sactfw.core.errors import SactError
from sactfw.core.scoring import Decider, Score, Scorer
from sactfw.core.service import Change
from sactfw.core.state_space import StateSpace
from sactfw.evaluation.assessment import sensitivity_in
from sactfw.evaluation.breakdown import breakdown_of
from sactfw.evaluation.context import EvaluationContext
from sactfw.evaluation.deciders import agreement_with
from sactfw.evaluation.diagnostics import Findings, Suite
from sactfw.evaluation.intervals import Estimator
from sactfw.evaluation.operations import operations_of
from sactfw.evaluation.results import Estimate, Evaluation
from sactfw.evaluation.verdicts import Verdicts


@dataclass(frozen=True, eq=False)
class GivenPolicy:
    context: EvaluationContext
    suite: Suite
    decider: Decider

    def evaluation(self) -> Evaluation:
        context, scores = self.context, self._scores
        space, schema = context.scorer.data.sample.space, context.prepared.schema
        verdicts = self._verdicts(context.scorer, scores)
        gain, deciders = (
            verdicts.gain("policy", "logged"),
            [self.decider] * len(context.outcomes.models),
        )
        return Evaluation(
            **vars(verdicts.value("policy")),
            objective=context.recipe.objective,
            logged=verdicts.value("logged"),
            gain=gain,
            operations={r: operations_of(s, space, schema) for r, s in scores.items()},
            warnings=gain.reasons,
            backtest=context.backtest.measures if context.backtest else None,
            sensitivity=sensitivity_in(context, scores["policy"].weights, gain),
            diagnostics=self.findings.all,
            breakdown=breakdown_of(context, verdicts, {"policy": deciders}),
        )

    def value_after(
        self, decider_in: Callable[[StateSpace], Decider], change: Change
    ) -> Estimate | None:
        """None if the engine cannot model the change."""
        context = self.context
        try:
            changed = context.system.with_change(change)
        except SactError:
            return None
        scorer = changed.scorer(context.sample, context.recipe.objective)
        after = self._score(scorer, decider_in(scorer.data.sample.space))
        if self._agreement >= ALWAYS_FOLLOWED:
            # The log itself shows the rule's value now, so only the difference needs the models.
            now, logged = self._scores["policy"], self._scores["logged"]
            scale = now.mean_gap / after.mean_gap
            after = replace(
                after,
                value=after.value + scale * (logged.value - now.value),
                terms=after.terms + scale * (logged.terms - now.terms),
                weights=after.weights + scale * (logged.weights - now.weights),
            )
        return self._verdicts(scorer, {"policy": after}).value("policy")

    @cached_property
    def findings(self) -> Findings:
        audit = self.context.audit(self._scores["policy"])
        followed = self._agreement > FOLLOWED_AGREEMENT
        return self.suite.run(replace(audit, followed=followed), "value")

    @cached_property
    def _agreement(self) -> float:
        return agreement_with(self.decider, self.context.sample)

    @cached_property
    def _scores(self) -> dict[str, Score]:
        scorer = self.context.scorer
        return {"policy": self._score(scorer, self.decider), "logged": scorer.logged()}

    def _score(self, scorer: Scorer, decider: Decider) -> Score:
        [policy] = scorer.policies([[decider] for _ in self.context.outcomes.models])
        others = 1 - self._agreement
        if self._agreement > FOLLOWED_AGREEMENT and policy.overlap.against_practice > others:
            # A replay asks of units in other states, where a rule in use did otherwise by design.
            overlap = replace(policy.overlap, against_practice=others)
            unseen = policy.unseen_error * overlap.unchecked / policy.overlap.unchecked
            return replace(policy, overlap=overlap, unseen_error=unseen)
        return policy

    def _verdicts(self, scorer: Scorer, scores: dict[str, Score]) -> Verdicts:
        estimator = Estimator(scorer.data, self.context.prepared.schema.minimize)
        return Verdicts(estimator, scores, self.findings)
