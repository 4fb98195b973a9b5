"""The contract of a diagnostic."""

import re
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from sactfw.core.components import Recipe
from sactfw.core.diagnostic import STAGES, Audit, Finding
from sactfw.core.log import Log
from sactfw.core.sample import Sample
from sactfw.evaluation.context import EvaluationContext
from sactfw.evaluation.diagnostics import STATUSES
from sactfw.preparation.sample import prepare
from sactfw.registry.recipe import with_engine_chosen
from sactfw.testing.base import Checks, expect, leaving_unchanged
from sactfw.testing.examples import OneQueue, TwoQueues, example_log
from sactfw.testing.service import service_log


class DiagnosticChecks(Checks):
    @cached_property
    def finding(self) -> Finding:
        return self._check(_audit(example_log()))

    def exercise(self) -> object:
        return self.finding

    def check_declarations(self) -> None:
        expect(self.component.title, "It needs a title: the question that it asks.")
        expect(self.component.stage in STAGES, f"stage must be one of {STAGES}.")

    def check_quiet_on_a_sound_log(self) -> None:
        expect(self.finding.status != "warning", f"It warns of a sound log: {self.finding.text}")

    def check_log_with_departures(self) -> None:
        finding = self._check(_audit(service_log()))
        expect(
            finding.status != "warning", f"It warns of a sound log with departures: {finding.text}"
        )

    def check_same_answer(self) -> None:
        expect(self._check(_audit(example_log())) == self.finding, "The same log gave another.")

    def check_quotes_no_row(self) -> None:
        """Outcomes of eight digits, none of which may stand in the text."""
        audit = _audit(example_log())
        reward = np.random.default_rng(0).integers(10**7, 10**8, len(audit.sample))
        finding = self._check(replace(audit, sample=replace(audit.sample, reward=1.0 * reward)))
        quoted = set(re.findall(r"\d{8}", finding.text.replace(",", "")))
        expect(quoted.isdisjoint(map(str, reward)), "It quotes one row's outcome. Summarise.")

    def check_short_log(self) -> None:
        self._check(_audit(example_log(OneQueue, 60)))

    def check_log_without_times_or_covariates(self) -> None:
        self._check(_audit(example_log(OneQueue, 300, time=None, covariates=())))

    def check_missing_outcomes(self) -> None:
        audit = _audit(example_log())
        reward = np.where(np.arange(len(audit.sample)) % 5, audit.sample.reward, np.nan)
        finding = self._check(replace(audit, sample=replace(audit.sample, reward=reward)))
        expect(
            finding.status != "warning", f"Outcomes missing at random set it off: {finding.text}"
        )

    def check_three_actions(self) -> None:
        if self.takes_three_actions:
            self._check(_audit(example_log(TwoQueues)))

    def _check(self, audit: Audit) -> Finding:
        if self.component.stage == "sample":
            self._run(audit)
            audit = replace(
                audit, fold=None, predictions=None, stationary=None, effective_rows=None
            )
        return self._run(audit)

    def _run(self, audit: Audit) -> Finding:
        def check(sample: Sample) -> Finding:
            return self.component.check(replace(audit, sample=sample))

        finding = leaving_unchanged(check, audit.sample)
        expect(isinstance(finding, Finding), "check must return a Finding.")
        expect(finding.status in STATUSES, f"status must be one of {STATUSES}.")
        expect(
            finding.number is None or np.isfinite(finding.number), "number must be finite or None."
        )
        expect(finding.finding, "A finding needs its text.")
        expect(finding.remedy or finding.status != "warning", "A warning needs a remedy.")
        return finding


@cache
def _audit(log: Log) -> Audit:
    """With the logged practice as the policy."""
    prepared = prepare(log)
    context = EvaluationContext(prepared, with_engine_chosen(Recipe("average", 0), prepared.sample))
    return context.audit(context.scorer.logged())
