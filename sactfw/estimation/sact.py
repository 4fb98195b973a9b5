"""State-aware CADE thresholding: the steps of SACT that are the same under every engine.

The engine does the rest. `sactfw.engines.chain` follows Algorithm 1 of Hu, Li and Wager.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from importlib import import_module
from math import inf
from typing import ClassVar

from sactfw.core.components import Learned, Learner, Method, Nuisances, Recipe, changed_options
from sactfw.core.constraints import Constraints
from sactfw.core.deferred import deferred
from sactfw.core.errors import require
from sactfw.core.fitted import FittedSystem, Plan, Planning
from sactfw.core.problem import Dynamics
from sactfw.core.remarks import Remark, does_nothing
from sactfw.core.sample import Sample
from sactfw.estimation.baseline_reward import ESTIMATORS
from sactfw.estimation.drift import drift
from sactfw.estimation.nuisances import estimate_nuisances
from sactfw.estimation.outliers import winsorized
from sactfw.estimation.propensity import propensities
from sactfw.recovery.unknown import why_unknown
from sactfw.registry.discovery import component, registry


@dataclass
class Sact(Method):
    """Treats a unit when its effect exceeds the state's threshold, pooling across states."""

    parts: ClassVar[Mapping[str, str]] = {
        "learner": "auto",
        "kernel": "auto",
        "solver": "policy_iteration",
    }
    prices_work_by_default: ClassVar[bool] = True
    default_caution: ClassVar[float] = 0.75
    folds: int = 4
    """Folds of whole blocks for cross-fitting. 1 is a single split into two halves."""
    baseline_reward: str = "pooled"
    """How each state's reward under control is estimated: pooled, doubly_robust or ipw."""
    clip: float = 0.05
    """Propensities are kept this far from 0 and 1 in the baseline reward."""
    draws: int = 2000
    """Rows that stand for the covariates' distribution at each state. Fewer with many states."""
    gap_effect: bool = False
    """For the rate objective, learn effects on the inter-arrival time, in place of the kernel's."""
    detrend: bool = True
    """If the outcome's level drifts over the log, take that out and learn again."""
    fence: bool = True
    """Winsorize the few outcomes, if any, that lie far beyond all the others."""
    price_work: bool | None = field(default=None, kw_only=True)
    """Where the log has departures, charge each unit for its expected work. Default: yes, unless
    a kernel is named, which only the chain can use, and the engine is not."""
    caution: float | None = field(default=None, kw_only=True)
    """Standard errors taken off the rewards at long queues that the log seldom saw. Default: 0.75.
    0 plans as if the model were right there."""

    def __post_init__(self) -> None:
        require(self.folds >= 1, "method.folds", "at least 1", self.folds)
        require(0 < self.clip < 0.5, "method.clip", "between 0 and 0.5", self.clip)
        require(0 <= (self.caution or 0) < inf, "method.caution", "at least 0", self.caution)
        require(self.draws >= 1, "method.draws", "at least 1", self.draws)
        require(
            self.baseline_reward in ESTIMATORS,
            "method.baseline_reward",
            f"one of {', '.join(ESTIMATORS)}",
            self.baseline_reward,
        )

    def warm_up(self) -> None:
        import_module("lightgbm")

    def learn(self, sample: Sample, recipe: Recipe) -> Learned:
        seed, notes, ignored = recipe.seed, {}, {}
        sample, warnings = winsorized(sample) if self.fence else (sample, ())
        recipe.progress("Estimating the logging policy")
        sample = replace(sample, propensity=propensities(sample, seed))

        # Whole regenerative blocks go into the folds. Rows of fold -1 only train.
        fold = sample.folds(self.folds if self.folds > 1 else Sact.folds, seed)
        engine = recipe.engine
        if engine is None or engine.obstacle(sample):  # Another method may pass on what it likes.
            engine = component("engine", "auto")
        system = engine.fit(sample, fold, recipe)
        unpriced = self._why_unpriced(sample, recipe, system)
        on_chain_instead = bool(unpriced) and system.follows_units
        single_split = self.folds == 1 and (on_chain_instead or not system.follows_units)
        if on_chain_instead or single_split:
            engine = component("engine", "chain") if on_chain_instead else engine
            fold = sample.folds(2, seed) - 1 if single_split else fold
            system = engine.fit(sample, fold, recipe)
        elif self.folds == 1:
            ignored["method.folds"] = f"a replay needs every row held out, and took {Sact.folds}"

        if self.detrend and (trend := drift(sample, system.predictions)) is not None:
            recipe.progress("Taking out the drift")
            moved = trend.max() - trend.min()
            notes["drift"] = f"the outcome's level moved by {moved:.2g}, which was taken out"
            sample = replace(sample, reward=sample.reward - trend)
            system = engine.fit(sample, fold, recipe)

        caution = self.default_caution if self.caution is None else self.caution
        options = Planning(self.baseline_reward, self.clip, self.draws, self.gap_effect, caution)

        def replan(constraints: Constraints) -> Plan:
            return system.plan(replace(options, constraints=constraints))

        plan = replan(recipe.constraints)

        if unpriced and sample.service:
            notes["rule"] = f"one threshold for all units in a state, as {unpriced}"
        if on_chain_instead:
            notes["engine"] = notes["work"] = "it only values the rule, which the chain planned"
        if unpriced and self.price_work:
            ignored["method.price_work"] = unpriced
        learned = Learned(
            plan.rule,
            {topic: note for topic, note in {**plan.notes, **notes}.items() if note},
            (*warnings, *self._did_nothing({**plan.ignored, **ignored}, recipe)),
            plan.solution,
            propensity=sample.propensity,
            priced=plan if plan.rule.work_cost or plan.rule.path_cost else None,
            plan=plan,
            replan=replan,
        )
        if single_split:
            return learned

        # Only other methods read these two, and a replay has no use for a kernel.
        @cache
        def nuisances() -> Nuisances:
            outcomes = system.outcomes
            return estimate_nuisances(sample, recipe, outcomes.model, outcomes, system.predictions)

        return replace(
            learned,
            cross_fit=system.outcomes,
            fold_rules=plan.fold_rules,
            dynamics=deferred(Dynamics, lambda: nuisances().dynamics),
            nuisances=deferred(Nuisances, nuisances),
            system=system,
            engine=engine,
        )

    def _why_unpriced(self, sample: Sample, recipe: Recipe, system: FittedSystem) -> str:
        """Why units are not to be charged for their work, as a clause. Empty if they are."""
        if sample.service is None:
            return why_unknown(sample) or "the log shows no service (log.departure and log.joins)"
        if not (self.price_work or (self.price_work is None and self.prices_work_by_default)):
            return "work is not priced (method.price_work=true prices it)"
        if not system.follows_units:
            if obstacle := sample.service.obstacle:
                return f"the service cannot be replayed: {obstacle}"
            return "the engine takes all units to be alike (engine=replay prices their work)"
        named = recipe.kernel and registry().entry_of(recipe.kernel).name != Sact.parts["kernel"]
        if named and self.price_work is None and not recipe.engine_named:
            return "a kernel was chosen, which only the chain can use (leave it out to price work)"
        return ""

    def _did_nothing(self, ignored: Mapping[str, str], recipe: Recipe) -> list[Remark]:
        """A warning for each of the ignored keys that is not at its default."""
        given = changed_options(self)
        for group in ("kernel", "solver"):
            usual = self.parts.get(group)
            if usual and group in ignored and getattr(recipe, group) != component(group, usual):
                given.append(group)
        return [does_nothing(key, ignored[key]) for key in given if key in ignored]


def with_usual_parts(recipe: Recipe, learner: Learner | None = None) -> Recipe:
    """A quiet recipe with SACT's default parts, by which every method's rule is valued alike."""
    parts = {group: component(group, name) for group, name in Sact.parts.items()}
    parts["learner"] = learner or parts["learner"]
    return replace(recipe, progress=lambda _: None, **parts)
