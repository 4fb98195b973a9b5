"""The built-in simulated systems."""

from sactfw.plugin import hookimpl


@hookimpl
def sactfw_systems() -> dict[str, str]:
    return {}
