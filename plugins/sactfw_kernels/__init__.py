"""The built-in kernel estimators."""

from sactfw.plugin import hookimpl


@hookimpl
def sactfw_kernels() -> dict[str, str]:
    return {
        "auto": "sactfw_kernels.auto:Auto",
        "empirical": "sactfw_kernels.empirical:Empirical",
        "anchored": "sactfw_kernels.empirical:Anchored",
        "occupancy": "sactfw_kernels.occupancy:Occupancy",
        "neighbours": "sactfw_kernels.neighbours:Neighbours",
        "rates": "sactfw_kernels.rates.kernel:Rates",
    }
