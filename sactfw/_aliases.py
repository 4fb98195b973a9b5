"""Module paths of earlier releases. A pickle names the module of each class and function in it."""

import sys
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pkgutil import resolve_name
from types import ModuleType

MOVED = {
    "sactfw.arrays": "sactfw.core.arrays",
    "sactfw.data.log": "sactfw.core.log",
    "sactfw.data.sample": "sactfw.core.sample",
    "sactfw.data.schema": "sactfw.core.schema",
    "sactfw.data.states": "sactfw.core.state_space",
    "sactfw.errors": "sactfw.core.errors",
    "sactfw.evaluation.api": "sactfw.api.evaluation",
    "sactfw.fitting": "sactfw.api.fitting",
    "sactfw.framework.components": "sactfw.core.components",
    "sactfw.framework.hooks": "sactfw.registry.hooks",
    "sactfw.framework.registry": "sactfw.registry.discovery",
    "sactfw.models.base": "sactfw.core.model",
    "sactfw.models.design": "sactfw.core.models.design",
    "sactfw.models.forest": "sactfw.core.models.forest",
    "sactfw.models.rule": "sactfw.core.rule",
    "sactfw.models.trees": "sactfw.core.models.trees",
    "sactfw.planning.chain": "sactfw.core.chain",
    "sactfw.planning.problem": "sactfw.core.problem",
    "sactfw.reading.api": "sactfw.io.logs.api",
    "sactfw.result": "sactfw.api.result",
    "sactfw.sact.dynamics": "sactfw.estimation.dynamics",
    "sactfw.sact.method": "sactfw.estimation.sact",
    "sactfw.sact.outcomes": "sactfw.estimation.outcomes",
    "sactfw.sact.propensity": "sactfw.estimation.propensity",
    "sactfw.threads": "sactfw.core.threads",
    "sactfw_learners.scores": "sactfw_learners.single_index",
}
RENAMED = {
    "sactfw.core.models.service": {
        "Awaited": "sactfw.core.models.waiting:OutcomeOverWaits",
        "ByFate": "sactfw.core.models.waiting:OutcomeGivenWait",
        "Constant": "sactfw.core.models.work:Constant",
        "WorkPriced": "sactfw.core.models.work:WorkPriced",
    },
}
PACKAGES = {name.rpartition(".")[0] for name in MOVED}


class _Aliases(MetaPathFinder, Loader):
    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        known = name in MOVED or name in RENAMED or name in PACKAGES
        return ModuleSpec(name, self, is_package=name in PACKAGES) if known else None

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ in MOVED:
            vars(module)["__getattr__"] = partial(getattr, import_module(MOVED[module.__name__]))
        for name, target in RENAMED.get(module.__name__, {}).items():
            setattr(module, name, resolve_name(target))


def install() -> None:
    """Last in line, so that it is asked only for what does not exist."""
    sys.meta_path.append(_Aliases())
