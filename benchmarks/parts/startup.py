"""CPU time of short commands, as pip installs them, beside `import pandas` and the release."""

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
from benchmarks.stamp import PRODUCT, RELEASE, ROOT

LOG = "log.path=../log.csv log.treatment=w log.outcome=y log.state=k log.time=time"
COMMANDS = {
    "`--help`": "--help",
    "`task=decide`, one row": "task=decide policy=fit log.path=../row.csv out=decided.csv",
    "a fit of 1,500 rows": f"{LOG} out=again tracking.enabled=false",
    "the same, tracked": f"{LOG} out=again",
}
FIRST_FIT = f"{LOG} out=fit learner=varying_coefficient tracking.enabled=false"


def startup(commands: int, rounds: int, discarded: int, before: str) -> Result:
    """The commands take turns, so that a change in the machine's pace slows them alike."""
    titles = list(COMMANDS)[:commands]
    with TemporaryDirectory() as scratch:
        now, released = Path(scratch, "now"), Path(scratch, "released")
        frame = sactfw.component("system", "mm1").simulate(1500)
        frame.to_csv(Path(scratch, "log.csv"), index=False)
        frame.head(1).to_csv(Path(scratch, "row.csv"), index=False)
        for checkout, home in [(ROOT, now), (Path(before), released)]:
            _install(checkout, home)
            _cpu_seconds(_sactfw(FIRST_FIT), home)
        runs = {("pandas", now): ["-c", "import pandas"]}
        runs |= {(t, home): _sactfw(COMMANDS[t]) for t in titles for home in (now, released)}
        found = [
            {key: _cpu_seconds(words, key[1]) for key, words in runs.items()}
            for _ in range(discarded + rounds)
        ]
        last = now / ("again" if (now / "again").exists() else "fit")
        learning = json.loads((last / "summary.json").read_text("utf-8"))["fit_cpu_seconds"]
    seconds = {key: median(one[key] for one in found[discarded:]) for key in runs}
    pairs = {title: [seconds[title, now], seconds[title, released]] for title in titles}
    return {"pandas": seconds["pandas", now], "learning": learning, "seconds": pairs}


def _install(checkout: Path, home: Path) -> None:
    """That checkout's sactfw alone, compiled, to stand before this environment's on the path."""
    source, site = home / "source", home / "site"
    source.mkdir(parents=True)
    # From a copy, since building leaves files behind.
    for name in (*PRODUCT, "setup.py", "README.md"):
        if (checkout / name).is_dir():
            litter = shutil.ignore_patterns("__pycache__", "*.egg-info")
            shutil.copytree(checkout / name, source / name, ignore=litter)
        else:
            shutil.copy(checkout / name, source)
    _cpu_seconds(["-m", "pip", "install", "--no-deps", "--target", str(site), str(source)], home)
    (site / "hydra_plugins").mkdir(exist_ok=True)
    (site / "hydra_plugins/sactfw_groups.py").touch()  # Hides ours, where that commit has none.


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
    yield Job(startup, sizes.pick(full, tiny), needs=("before",))


def show(runs: pd.DataFrame) -> str:
    run = runs.iloc[0]
    rows = [
        {
            "command": title,
            "CPU seconds": f"{now:.2f}",
            "÷ importing pandas": f"{now / run['pandas']:.2f}",
            f"÷ {RELEASE}": f"{now / released:.2f}",
        }
        for title, (now, released) in run["seconds"].items()
    ]
    return paragraphs(
        table(rows),
        f"Importing pandas takes {run['pandas']:.2f} s. Learning is {run['learning']:.1f} s of "
        "a fit.",
    )


STARTUP = Part(jobs, {"startup": show}, timed=True)
