"""CPU time of short commands, as pip installs them, beside `import pandas`."""

import json
import os
import resource
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import pandas as pd

import sactfw
from benchmarks.part import Job, Part, Result, Sizes
from benchmarks.showing import paragraphs, table
from benchmarks.stamp import PRODUCT, ROOT

LOG = "log.path=../log.csv log.treatment=w log.outcome=y log.state=k log.time=time"
COMMANDS = {
    "`--help`": "--help",
    "`task=decide`, one row": "task=decide policy=fit log.path=../row.csv out=decided.csv",
    "a fit of 1,500 rows": f"{LOG} out=again tracking.enabled=false",
    "the same, tracked": f"{LOG} out=again",
}
FIRST_FIT = f"{LOG} out=fit learner=varying_coefficient tracking.enabled=false"


def startup(commands: int, rounds: int, discarded: int) -> Result:
    """The commands take turns, so that a change in the machine's pace slows them alike."""
    titles = list(COMMANDS)[:commands]
    with TemporaryDirectory() as scratch:
        home = Path(scratch, "home")
        frame = sactfw.component("system", "mm1").simulate(1500)
        frame.to_csv(Path(scratch, "log.csv"), index=False)
        frame.head(1).to_csv(Path(scratch, "row.csv"), index=False)
        _install(home)
        _cpu_seconds(_sactfw(FIRST_FIT), home)
        runs = {"pandas": ["-c", "import pandas"]} | {t: _sactfw(COMMANDS[t]) for t in titles}
        found = [
            {key: _cpu_seconds(words, home) for key, words in runs.items()}
            for _ in range(discarded + rounds)
        ]
        last = home / ("again" if (home / "again").exists() else "fit")
        learning = json.loads((last / "summary.json").read_text("utf-8"))["fit_cpu_seconds"]
    seconds = {key: median(one[key] for one in found[discarded:]) for key in runs}
    return {"pandas": seconds.pop("pandas"), "learning": learning, "seconds": seconds}


def _install(home: Path) -> None:
    """sactfw alone, compiled, to stand before this environment's editable one on the path."""
    source, site = home / "source", home / "site"
    source.mkdir(parents=True)
    # From a copy, since building leaves files behind.
    for name in (*PRODUCT, "setup.py", "README.md"):
        if (ROOT / name).is_dir():
            litter = shutil.ignore_patterns("__pycache__", "*.egg-info")
            shutil.copytree(ROOT / name, source / name, ignore=litter)
        else:
            shutil.copy(ROOT / name, source)
    _cpu_seconds(["-m", "pip", "install", "--no-deps", "--target", str(site), str(source)], home)


def _sactfw(line: str) -> list[str]:
    return ["-m", "sactfw", *shlex.split(line)]


def _cpu_seconds(words: list[str], home: Path) -> float:
    def spent() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    own = {"PYTHONPATH": str(home / "site"), "MLFLOW_TRACKING_URI": ""}
    variables, started = os.environ | own | {"MLFLOW_DISABLE_TELEMETRY": "true"}, spent()
    done = subprocess.run(
        [sys.executable, *words], cwd=home, env=variables, capture_output=True, text=True
    )
    if done.returncode:
        raise RuntimeError(f"{shlex.join(words)} failed:\n{done.stderr}")
    return spent() - started


def jobs(sizes: Sizes) -> Iterator[Job]:
    full = {"commands": len(COMMANDS), "rounds": 11, "discarded": 1}
    tiny = {"commands": 2, "rounds": 1, "discarded": 0}
    yield Job(startup, sizes.pick(full, tiny))


def show(runs: pd.DataFrame) -> str:
    run = runs.iloc[0]
    rows = [
        {
            "command": title,
            "CPU seconds": f"{seconds:.2f}",
            "÷ importing pandas": f"{seconds / run['pandas']:.2f}",
        }
        for title, seconds in run["seconds"].items()
    ]
    return paragraphs(
        table(rows),
        f"Importing pandas takes {run['pandas']:.2f} s. Of a fit's time, "
        f"{run['learning']:.1f} s goes on learning the policy.",
    )


STARTUP = Part(jobs, {"startup": show}, timed=True)
