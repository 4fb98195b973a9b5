"""`task=decide`: a file's rows, with a saved policy's decisions added."""

from sactfw.cli import console
from sactfw.cli.config import Config
from sactfw.cli.inputs import saved_policy
from sactfw.cli.places import place
from sactfw.cli.tasks import Closing, Progress
from sactfw.core.errors import SactError
from sactfw.policy.decisions import decide_file
from sactfw.policy.exploring import Exploring


def run(config: Config, progress: Progress) -> Closing:
    policy, out = saved_policy(config), place(config, ".csv")
    if not config.log.path:
        raise SactError("task=decide needs log.path=FILE, the rows to decide on.")
    progress("Deciding")
    exploring = Exploring(config.explore, config.follow, config.seed)
    decided = decide_file(policy, config.log.path, out, exploring, **config.log_keys)
    counts = ", ".join(f"{label}: {count:,}" for label, count in decided.counts.items())

    def show() -> None:
        console.section("Log", [f"{decided.rows:,} rows", *decided.notes])
        console.section("Decisions", [counts])
        if config.explore:
            drawn = f"{100 * config.explore:g}% were drawn at random, with seed={config.seed}."
            written = console.listed(name for name in decided.columns if "propensity" in name)
            console.section("Pilot", [f"{drawn} Keep {written} for log.propensity."])
        console.section("Added", [console.listed(decided.columns)])
        console.section("Warnings", decided.warnings)
        console.section("Output", [str(out)], wrap=False)

    return Closing(counts, show)
