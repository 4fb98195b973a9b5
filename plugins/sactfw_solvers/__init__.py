"""The built-in solvers."""

from sactfw.plugin import hookimpl


@hookimpl
def sactfw_solvers() -> dict[str, str]:
    return {
        "policy_iteration": "sactfw_solvers.policy_iteration:PolicyIteration",
        "rvi": "sactfw_solvers.rvi:RelativeValueIteration",
        "smooth": "sactfw_solvers.smooth:Smooth",
    }
