"""The built-in CADE learners."""

from sactfw.plugin import hookimpl


@hookimpl
def sactfw_learners() -> dict[str, str]:
    return {
        "boosting": "sactfw_learners.boosting:Boosting",
        "auto": "sactfw_learners.auto:Auto",
    }
