"""Which code was measured, and on what machine."""

import os
import platform
import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PRODUCT = ("sactfw", "plugins", "conf", "pyproject.toml")
RELEASE = "17b1335"
"""The commit with whose CPU time the part `replay_fit` compares, if given a checkout of it."""


class Refusal(Exception):
    """Going on would give figures that cannot be trusted."""


@dataclass(frozen=True)
class Stamp:
    commit: str
    cpu: str
    cores: int
    memory_gib: int
    python: str

    @staticmethod
    def here() -> "Stamp":
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        machine = _cpu_model(), os.cpu_count() or 1, round(memory / 2**30)
        return Stamp(product_commit(), *machine, platform.python_version())

    @property
    def machine(self) -> str:
        return (
            f"{self.cores} cores of {self.cpu} with {self.memory_gib} GiB of memory and "
            f"Python {self.python}"
        )

    @property
    def setting(self) -> str:
        """What figures depend on. Like machines differ a little in memory and Python's patch."""
        python = self.python.rpartition(".")[0]
        return f"commit {self.commit[:7]} on {self.cores} cores of {self.cpu} with Python {python}"


def product_commit(root: Path = ROOT) -> str:
    """The last that changed the product, so that a commit of docs or results voids nothing."""
    return _git(root, "log", "-1", "--format=%H", "--", *PRODUCT).strip()


def check_committed(commit: str, root: Path = ROOT) -> None:
    """The product's files must be those of `commit`."""
    if changed := _git(root, "status", "--porcelain", "--untracked-files=all", "--", *PRODUCT):
        raise Refusal(f"The product has changes that are not committed:\n{changed.rstrip()}")
    if product_commit(root) != commit:
        raise Refusal(f"The product is no longer that of commit {commit[:7]}.")


def check_release(folder: Path, release: str = RELEASE, root: Path = ROOT) -> None:
    """By its files, since an unpacked archive has no commit to ask for."""
    listed = _git(root, "ls-tree", "-r", release, "--", *PRODUCT).splitlines()
    hashes = {folder.resolve() / line.split("\t")[1]: line.split()[2] for line in listed}
    if not all(path.is_file() for path in hashes) or list(hashes.values()) != (
        _git(root, "hash-object", *map(str, hashes)).split()
    ):
        raise Refusal(f"{folder} is no checkout of {release}. Run: git worktree add DIR {release}")


def _git(root: Path, *words: str) -> str:
    # Without the option, `git status` takes a lock that would fail someone's commit.
    command = ["git", "--no-optional-locks", *words]
    done = subprocess.run(command, cwd=root, capture_output=True, text=True)
    if done.returncode:
        raise Refusal(f"The benchmarks need a clone with its history. {done.stderr.strip()}")
    return done.stdout


def _cpu_model() -> str:
    listing = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", listing.read_text() if listing.exists() else "")
    return found[1].strip() if found else platform.processor() or platform.machine()
