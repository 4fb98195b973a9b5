"""Results as JSON lines: a file for each part, whose first line is its stamp.

`PART.jsonl` holds the part's last complete measurement, which the page shows. A run appends to
`PART.unfinished.jsonl`, and replaces the complete file in one step once every job has a result.
So a table never mixes two commits or machines, and a run that stops early loses no table.
"""

import fcntl
import json
import math
import os
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.part import Job, Result
from benchmarks.stamp import ROOT, Refusal, Stamp

RESULTS = ROOT / "benchmarks" / "results"
DIGITS = 5
UNFINISHED = ".unfinished"

Key = tuple[str, str]
"""A measure's name, and its arguments as JSON."""


@dataclass
class Measurement:
    """The contents of one file: results of one part, at one commit and on one machine."""

    stamp: Stamp
    results: dict[Key, Result] = field(default_factory=dict)

    def __contains__(self, job: Job) -> bool:
        return _key_of(job) in self.results

    def frame(self, jobs: Iterable[Job]) -> pd.DataFrame:
        """A row for each job, with its arguments, labels and result."""
        rows = [{**job.arguments, **job.labels, **self.results[_key_of(job)]} for job in jobs]
        return pd.DataFrame(rows)


class Store:
    """The results in a folder, as seen by a run that would be stamped with `stamp`."""

    def __init__(self, folder: Path, stamp: Stamp) -> None:
        self.folder, self.stamp = folder, stamp
        self._files = {
            path.stem: _read(path, lines)
            for path in sorted(folder.glob("*.jsonl"))
            if (lines := _whole_lines(path).splitlines())
        }

    @classmethod
    @contextmanager
    def writing(cls, folder: Path, stamp: Stamp) -> Iterator["Store"]:
        """For one run at a time. Removes any unfinished line, and never a result."""
        folder.mkdir(parents=True, exist_ok=True)
        with _locked(folder):
            store = cls(folder, stamp)
            for path in folder.glob(f"*{UNFINISHED}.jsonl"):
                os.truncate(path, len(_whole_lines(path)))
            yield store

    def complete(self, part: str, jobs: Iterable[Job]) -> Measurement | None:
        """The part's last complete measurement, of any commit, if it has all these jobs."""
        measured = self._files.get(part)
        return measured if measured and all(job in measured for job in jobs) else None

    def missing(self, jobs: Iterable[Job], options: Collection[str] = ()) -> list[Job]:
        """The jobs that no part has measured at this commit and machine, with these options."""
        known = self._current_results()
        return [job for job in jobs if not job.is_answered_by(known.get(_key_of(job)), options)]

    def add(self, part: str, job: Job, result: Result) -> None:
        """Add to the part's unfinished measurement. One of another commit or machine is dropped."""
        name, result = part + UNFINISHED, _rounded(result)
        if not self._is_current(name):
            self._files[name] = Measurement(self.stamp)
            self._path(name).write_text(_line(asdict(self.stamp)))
        with self._path(name).open("a") as file:
            file.write(_record(job, result))
        self._files[name].results[_key_of(job)] = result

    def finish(self, part: str, jobs: Sequence[Job], options: Collection[str] = ()) -> None:
        """Replace the part's complete measurement, if no job is missing any more."""
        if self.missing(jobs, options):
            return
        known, unfinished = self._current_results(), part + UNFINISHED
        earlier = [self._files[name].stamp for name in (part, unfinished) if self._is_current(name)]
        stamp = earlier[0] if earlier else self.stamp
        results = {_key_of(job): known[_key_of(job)] for job in jobs}
        records = (_record(job, results[_key_of(job)]) for job in jobs)
        draft = self._path(part).with_suffix(".draft")
        draft.write_text(_line(asdict(stamp)) + "".join(records))
        draft.replace(self._path(part))
        self._files[part] = Measurement(stamp, results)
        self._path(unfinished).unlink(missing_ok=True)
        self._files.pop(unfinished, None)

    def _current_results(self) -> dict[Key, Result]:
        """Of all parts, since they share jobs. Unfinished files are the newer, and so prevail."""
        names = sorted(filter(self._is_current, self._files), key=lambda n: n.endswith(UNFINISHED))
        return {key: result for name in names for key, result in self._files[name].results.items()}

    def _is_current(self, name: str) -> bool:
        return name in self._files and self._files[name].stamp.setting == self.stamp.setting

    def _path(self, name: str) -> Path:
        return self.folder / f"{name}.jsonl"


def _read(path: Path, lines: list[bytes]) -> Measurement:
    try:
        header, *records = map(json.loads, lines)
        results = {_key(measure, arguments): result for measure, arguments, result in records}
        return Measurement(Stamp(**header), results)
    except (TypeError, ValueError):
        raise Refusal(f"{path} is damaged, or no result of the benchmarks.") from None


def _key(measure: str, arguments: Mapping[str, Any]) -> Key:
    return measure, json.dumps(arguments, sort_keys=True)


def _key_of(job: Job) -> Key:
    return _key(job.measure.__name__, job.arguments)


def _record(job: Job, result: Result) -> str:
    return _line([job.measure.__name__, job.arguments, result])


def _line(value: Any) -> str:
    return json.dumps(value, separators=(",", ":")) + "\n"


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
