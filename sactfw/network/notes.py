"""What was learned of a network, in words, for the summary."""

from sactfw.network.model import FittedNetwork, FittedPaths

_RULE = "a unit's threshold is the sum, over stations, of the price there times the work it adds"


def notes_on(fitted: FittedNetwork) -> dict[str, str]:
    """By topic. The summary's `stations` has each station's own figures."""
    paths, congestion = fitted.paths, fitted.congestion
    met = ["the waits along its path"] * (len(fitted.outcomes.grid.served) > 1)
    met += ["giving up"] * (len(fitted.outcomes.grid.gave_up) > 0)
    met += ["the pace of its service"] * any(pace.follows_load for pace in paths.paces)
    met += ["the numbers that it finds"] * bool(congestion.crowding.any())
    return {
        "learner": fitted.outcomes.learner_note,
        "kernel": "replays of the network take its place",
        "work": _on_paths(paths),
        "outcome": f"modelled with {', '.join(met)}"
        if met
        else "congestion shows no bearing on it",
        "rule": _RULE,
    }


def _on_paths(paths: FittedPaths) -> str:
    later = paths.logged.total(1.0 * ~paths.legs.at_once[paths.logged.leg]) > 0
    how = "depend on the covariates" if paths.differs else "are alike for all units of an action"
    return f"{later.mean():.0%} of cases make a later stay, and paths and work {how}"
