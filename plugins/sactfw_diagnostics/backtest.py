"""Whether the fitted service, replayed under the logged practice, gives the log back."""

from dataclasses import dataclass

from sactfw.plugin import Audit, Diagnostic, Finding

_OF_A_NETWORK = (
    "Check log.servers, log.priority, log.start and log.cycle. A replay cannot match a service "
    "that interrupts work, serves out of turn, or has users that the log lacks."
)
_OF_ONE_STAY = f"{_OF_A_NETWORK} If its pace follows the load, set engine=network."
_OF_BLOCKING = (
    "Blocking is not modelled, so this log cannot value another rule. Try the rule in a pilot "
    "before relying on it."
)


@dataclass
class Backtest(Diagnostic):
    """Compares waits, queues and giving up in the log with those in replays of its practice."""

    title = "Does a replay of today's practice match the log?"
    stage = "sample"
    undermines = "a replay of today's practice does not match the log"

    def check(self, audit: Audit) -> Finding:
        if audit.schema.quota:
            return Finding.skipped("Under a quota, a replay of today's practice is the log itself.")
        if audit.backtest is None:
            return Finding.skipped("A replay needs departures (log.departure) and queues.")
        queue, mismatches = audit.backtest.measures["mean_queue"], audit.backtest.mismatches
        if not mismatches:
            return Finding.ok(
                queue["replayed"],
                f"Replayed with fresh work, today's practice has a mean queue of "
                f"{queue['replayed']:.3g} against the log's {queue['logged']:.3g}, and its waits "
                "match too.",
            )
        remedy = _OF_A_NETWORK if audit.backtest.stations else _OF_ONE_STAY
        if any("blocking" in text for text in mismatches):
            remedy = _OF_BLOCKING
        text = f"The backtest failed: {'; '.join(mismatches)}."
        return Finding.warning(queue["replayed"], text, remedy)
