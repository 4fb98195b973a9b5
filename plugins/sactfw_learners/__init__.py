"""The built-in CADE learners and work models."""

from sactfw.plugin import hookimpl


@hookimpl
def sactfw_learners() -> dict[str, str]:
    return {
        "boosting": "sactfw_learners.boosting:Boosting",
        "auto": "sactfw_learners.auto:Auto",
        "varying_coefficient": "sactfw_learners.varying_coefficient:VaryingCoefficient",
        "causal_forest": "sactfw_learners.causal.forest:CausalForest",
        "x_learner": "sactfw_learners.causal.meta:XLearner",
        "dr_learner": "sactfw_learners.causal.meta:DRLearner",
        "r_learner": "sactfw_learners.causal.meta:RLearner",
        "estimator": "sactfw_learners.causal.estimator:Estimator",
        "tabular": "sactfw_learners.tabular:Tabular",
        "scores": "sactfw_learners.own_scores:Scores",
    }


@hookimpl
def sactfw_work_models() -> dict[str, str]:
    return {
        "auto": "sactfw_learners.work:Auto",
        "gamma": "sactfw_learners.work:Gamma",
        "boosting": "sactfw_learners.work:Boosting",
    }


@hookimpl
def sactfw_models() -> dict[str, str]:
    """Registers the models of the default learner and of work, which predict without SciPy."""
    return {
        "boosting.effect": "sactfw_learners.boosting:EffectTrees",
        "boosting.reward": "sactfw_learners.boosting:RewardTrees",
        "exponential": "sactfw_learners.exponential:Exponential",
        "given": "sactfw_learners.given:GivenEffects",
        "given.curve": "sactfw_learners.given:Curve",
        "hurdle": "sactfw_learners.hurdle:Hurdle",
        "terms": "sactfw_learners.terms.model:Terms",
        "terms.ranges": "sactfw_learners.terms.pieces:Ranges",
        "terms.soft": "sactfw_learners.terms.model:SoftTerms",
        "derived": "sactfw_learners.single_index:Derived",
        "derived.model": "sactfw_learners.single_index:OnDerived",
        "scores": "sactfw_learners.single_index:Scores",
        "scores.model": "sactfw_learners.single_index:Scored",
    }
