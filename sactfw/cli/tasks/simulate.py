"""`task=simulate`: writes a system's log, and prints the command that fits it."""

from sactfw.cli import console
from sactfw.cli.config import Config
from sactfw.cli.inputs import simulated
from sactfw.cli.places import place
from sactfw.cli.starting import fit_command
from sactfw.cli.tasks import Closing, Progress
from sactfw.core.errors import SactError
from sactfw.io.files.writers import write_table, writer_for


def run(config: Config, progress: Progress) -> Closing:
    if config.log.path:
        raise SactError("task=simulate reads no log.path. Name the file to write with out=FILE.")
    out = place(config, ".csv")
    writer_for(out)
    progress("Simulating the log")
    system, frame, keys = simulated(config)
    write_table(frame, out)
    line = f"Wrote {len(frame):,} arrivals to {out}"
    if keys.get("station"):
        line = f"Wrote {frame[keys['case']].nunique():,} arrivals in {len(frame):,} rows to {out}"
    command = fit_command(out, keys, objective=config.objective or system.objective)
    return Closing(line, lambda: console.say(f"{line}. To fit them:\n\n  {command}\n"))
