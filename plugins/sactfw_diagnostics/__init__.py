"""The built-in diagnostics, in the order in which they are shown."""

from sactfw.plugin import hookimpl


@hookimpl
def sactfw_diagnostics() -> dict[str, str]:
    return {
        "overlap": "sactfw_diagnostics.overlap:Overlap",
        "thin_states": "sactfw_diagnostics.exposure:ThinStates",
        "effective_sample_size": "sactfw_diagnostics.exposure:EffectiveSampleSize",
        "regeneration": "sactfw_diagnostics.exposure:Regeneration",
        "drift": "sactfw_diagnostics.drift:Drift",
        "cycle": "sactfw_diagnostics.cycles:Cycle",
        "covariates_and_state": "sactfw_diagnostics.independence:CovariatesAndState",
        "next_state_and_covariates": "sactfw_diagnostics.independence:NextStateAndCovariates",
        "next_state_and_history": "sactfw_diagnostics.independence:NextStateAndHistory",
        "recorded_after_decision": "sactfw_diagnostics.leakage:RecordedAfterDecision",
        "calibration": "sactfw_diagnostics.effects:Calibration",
        "ranking": "sactfw_diagnostics.effects:Ranking",
        "backtest": "sactfw_diagnostics.backtest:Backtest",
        "hidden_confounding": "sactfw_diagnostics.confounding:HiddenConfounding",
        "given_propensities": "sactfw_diagnostics.confounding:GivenPropensities",
        "other_outcomes": "sactfw_diagnostics.outcomes:OtherOutcomes",
        "possible_outcomes": "sactfw_diagnostics.outcomes:PossibleOutcomes",
        "missing_outcomes": "sactfw_diagnostics.missing:MissingOutcomes",
        "clusters": "sactfw_diagnostics.exposure:Clusters",
        "cluster_confounding": "sactfw_diagnostics.confounding:ClusterConfounding",
        "hidden_returns": "sactfw_diagnostics.returns:HiddenReturns",
        "potential_outcomes": "sactfw_diagnostics.potential:PotentialOutcomes",
    }
