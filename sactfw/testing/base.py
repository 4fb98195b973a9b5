"""What every component must do, whatever its kind."""

import dataclasses
from collections.abc import Callable, Mapping
from copy import deepcopy
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from omegaconf import OmegaConf

from sactfw.core.arrays import Floats
from sactfw.core.sample import Sample
from sactfw.policy.policy import Policy, load_policy
from sactfw.registry.discovery import Entry


class CheckFailed(AssertionError):
    """A component does not keep its contract."""


def expect(condition: Any, failure: str) -> None:
    if not condition:
        raise CheckFailed(failure)


def expect_same(first: Any, second: Any, failure: str) -> None:
    same = np.shape(first) == np.shape(second) and np.allclose(first, second, 1e-5, 1e-5, True)
    expect(same, failure)


def expect_held_out(predicted: Floats, noise: Floats) -> None:
    """Rewards of pure noise can be predicted only by a model that saw them."""
    predicted = predicted - predicted.mean()
    score = predicted @ noise / (np.linalg.norm(predicted) + 1e-9)
    expect(score < 4, "A fold's model predicts the noise of rows that it should not have seen.")


def reloaded(policy: Policy) -> Policy:
    with TemporaryDirectory() as folder:
        policy.save(Path(folder) / "policy")
        return load_policy(Path(folder) / "policy", trust=True)


def leaving_unchanged(use: Callable[[Sample], Any], sample: Sample) -> Any:
    """`use` of a copy of the sample, which must come back as it went."""
    given = deepcopy(sample)
    result = use(given)
    for name, before in vars(sample).items():
        if isinstance(before, np.ndarray):
            expect_same(before, getattr(given, name), f"It wrote into sample.{name}. Copy first.")
    return result


class Checks:
    """Methods named `check_...` are the checks. They share fits through cached properties."""

    def __init__(self, component: Any, parts: Mapping[str, Any]) -> None:
        self.component, self.parts = component, parts
        self._before = repr(vars(component))

    def by_name(self) -> dict[str, Callable[[], None]]:
        names = [name for kind in type(self).__mro__ for name in vars(kind)]
        return {n.removeprefix("check_"): getattr(self, n) for n in names if n.startswith("check_")}

    @property
    def takes_three_actions(self) -> bool:
        return (self.component.max_actions or 3) >= 3

    def exercise(self) -> object:
        """Have the component do its work once."""
        raise NotImplementedError

    def check_options(self) -> None:
        kind = type(self.component)
        Entry(kind.group, kind.__name__, kind, kind.__module__, "").load()
        for option in dataclasses.fields(kind):
            missing = option.default is option.default_factory is dataclasses.MISSING
            expect(not missing, f"The option '{option.name}' needs a default.")
        try:
            OmegaConf.structured(kind)
        except Exception as error:
            raise CheckFailed(
                f"Hydra cannot hold its options ({str(error).splitlines()[0]}). Use bool, int, "
                "float, str, list or dict, each of which may be optional."
            ) from error

    def check_description(self) -> None:
        kind = type(self.component)
        # A dataclass without a docstring is given its signature as one.
        written = kind.__doc__ and not kind.__doc__.startswith(f"{kind.__name__}(")
        expect(written, "It needs a docstring, whose first line task=list shows.")

    def check_keeps_no_state(self) -> None:
        self.exercise()
        expect(
            repr(vars(self.component)) == self._before,
            "It changed its own attributes, but folds share it across threads. Return what it "
            "learns instead.",
        )
