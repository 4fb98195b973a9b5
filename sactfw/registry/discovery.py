"""Finds components by group and name. A broken package harms only the runs that ask for it."""

import dataclasses
import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from pkgutil import resolve_name
from typing import Any

import pluggy

from sactfw import __version__
from sactfw.core.errors import SactError, suggest
from sactfw.registry import hooks

HOOKS = {
    "system": "sactfw_systems",
    "learner": "sactfw_learners",
    "kernel": "sactfw_kernels",
    "solver": "sactfw_solvers",
    "method": "sactfw_baselines",
    "diagnostic": "sactfw_diagnostics",
    "work": "sactfw_work_models",
    "engine": "sactfw_engines",
    "featurizer": "sactfw_featurizers",
}
GROUPS = ("system", "learner", "kernel", "solver", "work", "engine", "featurizer", "method")
"""Those of which a run chooses one."""
OF_ANY_METHOD = ("work", "engine", "featurizer")
"""Those that serve whichever method is run, and `evaluate` too. A config has them only if named."""
BASES = "System, Learner, Kernel, Solver, Work, Engine, Featurizer, Method or Diagnostic"
_OF_THE_CORE = {
    ("method", "sact"): "sactfw.estimation.sact:Sact",
    ("engine", "auto"): "sactfw.engines.auto:AutoEngine",
    ("engine", "chain"): "sactfw.engines.chain:ChainEngine",
    ("engine", "replay"): "sactfw.engines.replay:ReplayEngine",
    ("engine", "network"): "sactfw.engines.network:NetworkEngine",
    ("engine", "quota"): "sactfw.engines.quota:QuotaEngine",
    ("featurizer", "words"): "sactfw.text.featurizer:Words",
}
# An earlier release left these names free, so a user's component of the same name keeps it.
_ONCE_FREE = {
    "system": {
        *("ward", "desk", "calls", "hospital", "shifts", "deadline"),
        *("priority", "quick_first", "clinic", "fast_track", "icu"),
        *("escalation", "callbacks", "stepdown", "blocking", "specialists", "readmission"),
        *("chat", "hurry", "batching", "pools", "reviews"),
    },
    "learner": {"scores"},
    "engine": {"quota"},
    "diagnostic": {
        *("backtest", "hidden_confounding", "given_propensities"),
        *("other_outcomes", "possible_outcomes", "missing_outcomes"),
        *("clusters", "cluster_confounding"),
        *("hidden_returns", "potential_outcomes"),
    },
}


@dataclass(frozen=True)
class Entry:
    """One registered component, which may not have been imported yet."""

    group: str
    name: str
    target: type | str
    provider: str
    version: str

    @property
    def gives_way(self) -> bool:
        return self.provider == hooks.PROJECT and self.name in _ONCE_FREE.get(self.group, ())

    def load(self) -> type:
        try:
            kind = resolve_name(self.target) if isinstance(self.target, str) else self.target
        except (Exception, SystemExit) as error:
            raise SactError(
                f"{self.group}={self.name} from the package '{self.provider}' failed to import "
                f"({type(error).__name__}: {error}). Repair or reinstall that package."
            ) from error
        if _group_of(kind) != self.group or not _is_own_dataclass(kind):
            raise SactError(
                f"{self.group}={self.name} from the package '{self.provider}' must be a dataclass "
                f"that subclasses sactfw.plugin.{self.group.title()}, but is {kind!r}."
            )
        return kind


@dataclass
class Registry:
    entries: dict[str, dict[str, Entry]] = field(default_factory=lambda: {g: {} for g in HOOKS})
    models: dict[str, type | str] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    clashes: dict[tuple[str, str], str] = field(default_factory=dict)

    def add(self, entry: Entry) -> None:
        earlier = self.entries[entry.group].setdefault(entry.name, entry)
        if earlier is entry or earlier.gives_way:
            self.entries[entry.group][entry.name] = entry
            return
        clash = (
            f"The packages '{earlier.provider}' and '{entry.provider}' both offer "
            f"{entry.group}={entry.name}."
        )
        if earlier.provider == hooks.PROJECT:
            self.problems.append(f"{clash} The built-in one is used; rename the other.")
        else:
            self.clashes[entry.group, entry.name] = f"{clash} Rename one or uninstall one."
            self.problems.append(self.clashes[entry.group, entry.name])

    def add_package(self, point: metadata.EntryPoint) -> None:
        provider, version = (point.dist.name, point.dist.version) if point.dist else ("?", "?")
        manager = pluggy.PluginManager(hooks.PROJECT)
        manager.add_hookspecs(hooks)
        try:
            plugin = point.load()
            manager.register(plugin)
            self.problems += _misspelt_hooks(manager, plugin, provider)
            for group, hook in HOOKS.items():
                for offer in getattr(manager.hook, hook)():
                    for name, target in offer.items():
                        self.add(Entry(group, name, target, provider, version))
            for offer in manager.hook.sactfw_models():
                self.models = {**offer, **self.models}
        except (Exception, SystemExit) as error:
            self.problems.append(
                f"The plugin package '{provider}' failed to load "
                f"({type(error).__name__}: {error}). Repair or uninstall it."
            )

    def find(self, group: str, name: str) -> Entry:
        if group not in HOOKS:
            raise SactError(f"There is no group '{group}'. {suggest(group, HOOKS)}")
        if (group, name) in self.clashes:
            raise SactError(self.clashes[group, name])
        if name not in self.entries[group]:
            missing = f"There is no {group} '{name}'. {suggest(name, self.entries[group])}"
            raise SactError("\n".join([missing, *self.problems]))
        return self.entries[group][name]

    def entry_of(self, instance: object) -> Entry:
        """Where a component came from. One that was never registered goes by its class name."""
        kind, group = type(instance), _group_of(type(instance)) or "?"
        for entry in self.entries.get(group, {}).values():
            if entry.target in (kind, f"{kind.__module__}:{kind.__qualname__}"):
                return entry
        return Entry(group, kind.__name__, kind, kind.__module__, "unknown")


@cache
def registry() -> Registry:
    discovered = Registry()
    for (group, name), target in _OF_THE_CORE.items():
        discovered.add(Entry(group, name, target, hooks.PROJECT, __version__))
    points = metadata.entry_points(group=hooks.PROJECT)
    for point in sorted(points, key=lambda p: not (p.dist and p.dist.name == hooks.PROJECT)):
        discovered.add_package(point)
    return discovered


def register(name: str, kind: type) -> None:
    """Add a component to this process's registry, without packaging it.

    Parameters
    ----------
    name : str
        The name by which to choose it. Registering that name again replaces the class.
    kind : type
        A dataclass that subclasses one of the kinds in `sactfw.plugin`, such as `Solver`.

    Raises
    ------
    SactError
        If the class is no component, or an installed package already offers that name.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> import sactfw
    >>> from sactfw.plugin import Sact
    >>> @dataclass
    ... class ManyFolds(Sact):
    ...     folds: int = 8
    >>> sactfw.register("many_folds", ManyFolds)
    >>> sactfw.component("method", "many_folds").folds
    8
    """
    group = _group_of(kind)
    if group is None:
        raise SactError(f"{kind!r} must subclass {BASES}.")
    entry = Entry(group, name, kind, kind.__module__, "unpackaged")
    entry.load()
    earlier = registry().entries[group].get(name)
    if earlier and earlier.version != entry.version and not earlier.gives_way:
        raise SactError(
            f"The package '{earlier.provider}' already offers {group}={name}. Pick another name."
        )
    registry().entries[group][name] = entry


def component(group: str, name: str, /, **options: Any) -> Any:
    """Build a registered component.

    Parameters
    ----------
    group : str
        One of "system", "learner", "kernel", "solver", "work", "engine", "featurizer", "method"
        and "diagnostic".
    name : str
        Its registered name. `sactfw task=list` shows them all, with their options.
    **options
        Values for its options, in place of their defaults.

    Returns
    -------
    Component
        An instance, which `fit` and the other functions take in place of a name.

    Raises
    ------
    SactError
        If the name or an option is unknown. The text suggests the nearest.

    Examples
    --------
    >>> import sactfw
    >>> sactfw.component("solver", "smooth", degree=1).degree
    1
    """
    kind = registry().find(group, name).load()
    known = [option.name for option in dataclasses.fields(kind)]
    for option in options:
        if option not in known:
            hint = suggest(option, known) if known else "It has none."
            raise SactError(f"{group}={name} has no option '{option}'. {hint}")
    return kind(**options)


def resolve(group: str, choice: Any) -> Any:
    """A component from its name, a mapping of its name and options, its class or itself."""
    if isinstance(choice, str):
        return component(group, choice)
    if isinstance(choice, Mapping) and "name" in choice:
        return component(group, choice["name"], **{k: v for k, v in choice.items() if k != "name"})
    if _group_of(choice) == group:
        return choice()
    if _group_of(type(choice)) == group:
        return choice
    if group == "learner" and hasattr(choice, "fit"):
        return component(group, "estimator", estimator=choice)
    raise SactError(
        f"{group} must be a registered name or a sactfw.plugin.{group.title()}, "
        f"but is {choice!r}. Choose from: {', '.join(registry().entries[group])}."
    )


def _group_of(kind: object) -> str | None:
    group = getattr(kind, "group", None) if isinstance(kind, type) else None
    return group if group in HOOKS else None


def _is_own_dataclass(kind: type) -> bool:
    """False also for a subclass that declares options but lacks the decorator."""
    if not dataclasses.is_dataclass(kind):
        return False
    return set(inspect.get_annotations(kind)) <= set(kind.__dataclass_fields__)


def _misspelt_hooks(manager: pluggy.PluginManager, plugin: object, provider: str) -> list[str]:
    problems, known = [], [*HOOKS.values(), "sactfw_models"]
    implemented = {caller.name for caller in manager.get_hookcallers(plugin) or ()}
    for name in sorted(implemented.difference(known)):
        problems.append(
            f"The plugin package '{provider}' implements '{name}', which is no hook. "
            f"{suggest(name, known)}"
        )
    for name in known:
        if name not in implemented and callable(getattr(plugin, name, None)):
            problems.append(f"The plugin package '{provider}' lacks @hookimpl on '{name}'.")
    return problems
