"""`task=compare`: an experiment's runs, or a system's optimal and direct rules, side by side."""

from pathlib import Path

import pandas as pd

from sactfw.cli import console
from sactfw.cli.composition.groups import build
from sactfw.cli.config import Config
from sactfw.cli.places import place
from sactfw.cli.tasks import Closing, Progress
from sactfw.compare.labels import label_runs
from sactfw.compare.oracle import write_oracle
from sactfw.compare.output import write_comparison
from sactfw.compare.table import summarise
from sactfw.core.errors import SactError, suggest
from sactfw.tracking.history import JOB_TAG, SWEEP_TAG, read_runs
from sactfw.tracking.store import Store


def run(config: Config, progress: Progress) -> Closing:
    out = place(config)
    progress("Solving the system" if config.oracle else "Reading the runs")
    table, files, notes = (_oracle if config.oracle else _runs)(config, out)

    def show() -> None:
        console.say("\n".join(["", *console.table(table), ""]))
        console.section("Notes", notes)
        console.section("Outputs", [f"{out}  ({', '.join(files)})"], wrap=False)

    return Closing(f"wrote {out}", show)


def _oracle(config: Config, out: Path) -> tuple[pd.DataFrame, list[str], list[str]]:
    if not config.system:
        raise SactError("oracle=true draws the rules of a simulated system. Add system=NAME.")
    return *write_oracle(build("system", config.system), config.objective, out), []


def _runs(config: Config, out: Path) -> tuple[pd.DataFrame, list[str], list[str]]:
    tracking = config.tracking
    tracked = read_runs(Store.at(tracking.uri), tracking.experiment)
    if tracking.sweep:
        sweeps = list(tracked[SWEEP_TAG].dropna().unique())
        if tracking.sweep not in sweeps:
            hint = suggest(tracking.sweep, sweeps) if sweeps else "It has none."
            raise SactError(f"The experiment has no sweep '{tracking.sweep}'. {hint}")
        tracked = tracked[tracked[SWEEP_TAG] == tracking.sweep]
    # Evaluations, and runs that other programs logged, have no job.
    tracked = tracked[tracked[JOB_TAG].notna()]
    finished = tracked[tracked["status"] == "FINISHED"]
    unfinished = len(set(tracked[JOB_TAG]) - set(finished[JOB_TAG]))
    if config.system and "system" in finished:
        finished = finished[finished["system"] == config.system["name"]]
    if finished.empty:
        raise SactError(
            f"The experiment '{tracking.experiment}' has no finished fit to compare. Run a sweep "
            "first, such as: sactfw -m method=sact,direct n=2000 'seed=range(3)'"
        )
    runs = label_runs(finished)
    notes = ["Value and regret are medians, q1 and q3 are quartiles, and fit_seconds is a mean."]
    notes += [f"Jobs that failed or are unfinished are left out: {unfinished:,}."] * (
        unfinished > 0
    )
    if repeats := len(finished) - len(runs):
        notes.append(f"Runs that a newer one with the same name and seed replaces: {repeats:,}.")
    return summarise(runs), write_comparison(runs, out), notes
