"""Results as JSON lines: a file for each measure, whose first line is the stamp."""

import fcntl
import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.part import Job, Result
from benchmarks.stamp import ROOT, Refusal, Stamp

RESULTS = ROOT / "benchmarks" / "results"
DIGITS = 5


class Store:
    """The results in a folder. All have one stamp."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.stamp: Stamp | None = None
        self._results: dict[tuple[str, str], Result] = {}
        for path in sorted(folder.glob("*.jsonl")):
            if lines := _whole_lines(path).splitlines():
                self._read(path, lines)

    def _read(self, path: Path, lines: list[bytes]) -> None:
        try:
            header, *records = map(json.loads, lines)
            stamp = Stamp(**header)
            self._results |= {_key(path.stem, given): result for given, result in records}
        except (TypeError, ValueError):
            raise Refusal(f"{path} is damaged, or no result of the benchmarks.") from None
        if self.stamp not in (None, stamp):
            raise Refusal(f"{path} is of another commit or machine than the files beside it.")
        self.stamp = stamp

    @classmethod
    @contextmanager
    def writing(cls, folder: Path, stamp: Stamp) -> Iterator["Store"]:
        """For one run at a time. Removes any unfinished line, and never a result."""
        folder.mkdir(parents=True, exist_ok=True)
        with _locked(folder):
            store = cls(folder)
            store.stamp = store.stamp or stamp
            if mismatch := store.mismatch(stamp):
                raise Refusal(mismatch)
            for path in folder.glob("*.jsonl"):
                os.truncate(path, len(_whole_lines(path)))
            yield store

    def mismatch(self, stamp: Stamp) -> str | None:
        """Why a run with this stamp may not add to these results."""
        if self.stamp is None or self.stamp.setting == stamp.setting:
            return None
        return (
            f"The results are of {self.stamp.setting}, and this is {stamp.setting}. "
            f"Empty {self.folder}, or name another folder with --results."
        )

    def __contains__(self, job: Job) -> bool:
        return _key(job.measure.__name__, job.arguments) in self._results

    def add(self, job: Job, result: Result) -> None:
        assert self.stamp is not None
        name, result = job.measure.__name__, _rounded(result)
        with (self.folder / f"{name}.jsonl").open("a") as file:
            header = [] if file.tell() else [asdict(self.stamp)]
            for line in [*header, [job.arguments, result]]:
                file.write(json.dumps(line, separators=(",", ":")) + "\n")
        self._results[_key(name, job.arguments)] = result

    def frame(self, jobs: Iterable[Job]) -> pd.DataFrame:
        results = ((job, self._results[_key(job.measure.__name__, job.arguments)]) for job in jobs)
        return pd.DataFrame([{**job.arguments, **job.labels, **found} for job, found in results])


def _key(measure: str, arguments: Mapping[str, Any]) -> tuple[str, str]:
    return measure, json.dumps(arguments, sort_keys=True)


def _whole_lines(path: Path) -> bytes:
    """A run that was killed may have left part of one."""
    content = path.read_bytes()
    return content[: content.rfind(b"\n") + 1]


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_rounded(item) for item in value]
    if isinstance(value, float):
        return float(f"{value:.{DIGITS}g}") if math.isfinite(value) else None
    return value


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The system lifts the lock when its process ends, so a killed run leaves none."""
    handle = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise Refusal(f"Another run is writing to {folder}.") from None
        yield
    finally:
        os.close(handle)
