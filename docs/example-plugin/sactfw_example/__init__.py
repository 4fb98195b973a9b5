"""One component of each kind for sactfw, but for an engine."""

from sactfw.plugin import hookimpl


@hookimpl
def sactfw_systems() -> dict[str, str]:
    return {"impatient": "sactfw_example.impatient:Impatient"}


@hookimpl
def sactfw_learners() -> dict[str, str]:
    return {"ridge": "sactfw_example.ridge:Ridge"}


@hookimpl
def sactfw_kernels() -> dict[str, str]:
    return {"recent": "sactfw_example.recent:Recent"}


@hookimpl
def sactfw_solvers() -> dict[str, str]:
    return {"rounded": "sactfw_example.rounded:Rounded"}


@hookimpl
def sactfw_work_models() -> dict[str, str]:
    return {"log_linear": "sactfw_example.log_linear:LogLinear"}


@hookimpl
def sactfw_featurizers() -> dict[str, str]:
    return {"letters": "sactfw_example.letters:Letters"}


@hookimpl
def sactfw_baselines() -> dict[str, str]:
    return {"top_share": "sactfw_example.top_share:TopShare"}


@hookimpl
def sactfw_diagnostics() -> dict[str, str]:
    return {"missing_covariates": "sactfw_example.missing:MissingCovariates"}
