"""The paper's recipe and the built-in baselines."""

from sactfw.plugin import hookimpl


@hookimpl
def sactfw_baselines() -> dict[str, str]:
    return {}
