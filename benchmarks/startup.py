"""CPU time of short commands, beside `import pandas` and beside an earlier commit.

    python benchmarks/startup.py [--against fff83c5] [--repeats 7]

HEAD is measured, as pip installs it. The commands take turns, so that a busy machine slows them
alike. Each figure is a median.
"""

import argparse
import os
import resource
import shlex
import subprocess
import sys
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parents[1]
LOG = "log.path=log.csv log.treatment=w log.outcome=y log.state=k log.time=time"
COMMANDS = {
    "--help": "--help",
    "decide one row": "task=decide policy=fit log.path=row.csv out=decided.csv",
    "fit 1,500 rows": f"{LOG} out=again tracking.enabled=false",
    "the same, tracked": f"{LOG} out=again",
}


def cpu_seconds(words: list[str], folder: Path, site: str = "") -> float:
    def spent() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    before, variables = spent(), os.environ | {"PYTHONPATH": site, "MLFLOW_TRACKING_URI": ""}
    subprocess.run(
        [sys.executable, *words], cwd=folder, env=variables, check=True, capture_output=True
    )
    return spent() - before


def install(commit: str, folder: Path) -> str:
    """That commit's sactfw alone, compiled, to stand before this environment's on the path."""
    source, site = folder / commit / "source", folder / commit / "site"
    subprocess.run(["git", "clone", "-q", "--no-checkout", ROOT, source], check=True)
    subprocess.run(["git", "-C", source, "checkout", "-q", commit], check=True)
    cpu_seconds(["-m", "pip", "install", "--no-deps", "--target", str(site), str(source)], folder)
    (site / "hydra_plugins").mkdir(exist_ok=True)
    (site / "hydra_plugins/sactfw_groups.py").touch()  # Hides ours, where that commit has none.
    return str(site)


def sactfw(line: str) -> list[str]:
    return ["-m", "sactfw", *shlex.split(line)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", default="fff83c5")
    parser.add_argument("--repeats", type=int, default=7)
    options = parser.parse_args()
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        sites = install("HEAD", folder), install(options.against, folder)
        cpu_seconds(sactfw("task=simulate system=mm1 n=1500 out=log.csv"), folder)
        (folder / "row.csv").write_text(
            "".join((folder / "log.csv").read_text().splitlines(True)[:2])
        )
        cpu_seconds(sactfw(f"{LOG} out=fit learner=varying_coefficient"), folder)
        runs = {("pandas", ""): ["-c", "import pandas"]}
        runs |= {(name, site): sactfw(line) for name, line in COMMANDS.items() for site in sites}
        rounds = [
            {key: cpu_seconds(words, folder, key[1]) for key, words in runs.items()}
            for _ in range(options.repeats + 1)
        ]
    seconds = {key: median(found[key] for found in rounds[1:]) for key in runs}
    pandas = seconds["pandas", ""]
    print(f"import pandas: {pandas:.2f} CPU seconds\n")
    print(f"| command | CPU seconds | over pandas | {options.against} | over {options.against} |")
    print("| --- " * 5 + "|")
    for name in COMMANDS:
        ours, theirs = (seconds[name, site] for site in sites)
        print(f"| {name} | {ours:.2f} | {ours / pandas:.2f} | {theirs:.2f} | {ours / theirs:.2f} |")


if __name__ == "__main__":
    main()
