"""A part of the benchmarks: its jobs, and how their results are shown."""

import json
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import pandas as pd

Item = TypeVar("Item")
Result = dict[str, Any]


@dataclass(frozen=True)
class Job:
    """One call of `measure`. Parts that ask for the same call at one commit share its result."""

    measure: Callable[..., Result]
    arguments: Mapping[str, Any]
    labels: Mapping[str, Any] = field(default_factory=dict)
    """More columns for this part's tables. They are not stored."""
    needs: tuple[str, ...] = ()
    """Options of the command, whose paths `measure` also takes. They are not stored either."""
    optional: Mapping[str, str] = field(default_factory=dict)
    """Options that `measure` takes if they are given, each with a key that it adds to a result."""

    def is_answered_by(self, result: Result | None, options: Collection[str]) -> bool:
        """A result that was measured without an option does not do for a run that has it."""
        wanted = (key for option, key in self.optional.items() if option in options)
        return result is not None and all(key in result for key in wanted)

    def __str__(self) -> str:
        return f"{self.measure.__name__} {json.dumps(self.arguments, sort_keys=True)}"


@dataclass(frozen=True)
class Sizes:
    """Each size as it is given, or a tiny one in a smoke run."""

    smoke: bool = False

    def pick(self, full: Item, tiny: Item) -> Item:
        return tiny if self.smoke else full

    def seeds(self, logs: int) -> range:
        return range(self.pick(logs, 1))

    def rows(self, count: int) -> int:
        return self.pick(count, 600)

    @property
    def brief(self) -> dict[str, bool]:
        """The argument that tells a measure to cut corners."""
        return {"brief": True} if self.smoke else {}

    def some(self, items: Sequence[Item]) -> Sequence[Item]:
        return self.pick(items, items[:1])


@dataclass(frozen=True)
class Part:
    """Regions and figures get a row for each job: its arguments, labels and result."""

    jobs: Callable[[Sizes], Iterable[Job]]
    regions: Mapping[str, Callable[[pd.DataFrame], str]]
    """The text of each of its regions of the page."""
    figures: Callable[[pd.DataFrame], Mapping[str, bytes]] = lambda _: {}
    """PNG files, by name."""
    timed: bool = False
    """If so, each job has a new process and the whole machine."""
    remark: Callable[[pd.DataFrame], str] = lambda _: ""
    """What the command prints about the results, and the page leaves out."""
