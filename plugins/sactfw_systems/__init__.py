"""The built-in simulated systems."""

from sactfw.plugin import hookimpl


@hookimpl
def sactfw_systems() -> dict[str, str]:
    return {
        "emergency": "sactfw_systems.paper:Emergency",
        "support": "sactfw_systems.paper:Support",
        "mm1": "sactfw_systems.paper:MM1",
    }
