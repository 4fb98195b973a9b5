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
    """The results in a folder, or those of them that are of `commit`. All have one stamp."""

    def __init__(self, folder: Path, commit: str | None = None) -> None:
        self.folder = folder
        self.stamp: Stamp | None = None
        self._results: dict[tuple[str, str], Result] = {}
        self._void: list[Path] = []
        for path in sorted(folder.glob("*.jsonl")):
            lines = [json.loads(line) for line in _whole_lines(path).splitlines()]
            stamp = _stamp_in(lines[0], path) if lines else None
            if stamp is None or commit not in (None, stamp.commit):
                self._void.append(path)
                continue
            if self.stamp not in (None, stamp):
                raise Refusal(f"{path} is of another commit or machine than the files beside it.")
            self.stamp = stamp
            self._results |= {_key(path.stem, given): result for given, result in lines[1:]}

    @classmethod
    @contextmanager
    def writing(cls, folder: Path, stamp: Stamp) -> Iterator["Store"]:
        """For one run at a time. Removes what is of another commit, and any unfinished line."""
        folder.mkdir(parents=True, exist_ok=True)
        with _locked(folder):
            store = cls(folder, stamp.commit)
            store.stamp = store.stamp or stamp
            if store.stamp.kind_of_machine != stamp.kind_of_machine:
                raise Refusal(
                    f"The results are from {store.stamp.kind_of_machine}, and this machine has "
                    f"{stamp.kind_of_machine}. Empty {folder}, or name another with --results."
                )
            for path in store._void:
                path.unlink()
            for path in folder.glob("*.jsonl"):
                os.truncate(path, len(_whole_lines(path)))
            yield store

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


def _stamp_in(line: Any, path: Path) -> Stamp:
    try:
        return Stamp(**line)
    except TypeError:
        raise Refusal(f"{path} is no result of the benchmarks. Use another folder.") from None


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
