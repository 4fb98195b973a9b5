"""The paper's recipe and the built-in baselines."""

from sactfw.plugin import hookimpl


@hookimpl
def sactfw_baselines() -> dict[str, str]:
    return {
        "sact_paper": "sactfw_baselines.paper:SactPaper",
        "direct": "sactfw_baselines.paper:Direct",
        "fqi": "sactfw_baselines.rl.fqi:FQI",
        "cql": "sactfw_baselines.rl.cql:CQL",
        "sact_tabular": "sactfw_baselines.tabular:SactTabular",
        "collapsed": "sactfw_baselines.tabular:Collapsed",
        "logged": "sactfw_baselines.simple:Logged",
        "treat_all": "sactfw_baselines.simple:TreatAll",
        "single_threshold": "sactfw_baselines.single_threshold:SingleThreshold",
        "policy_tree": "sactfw_baselines.policy_tree:PolicyTree",
    }
