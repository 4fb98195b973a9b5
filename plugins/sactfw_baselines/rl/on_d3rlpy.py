"""Runs d3rlpy's discrete CQL, with targets and the penalty taken over the feasible actions.

An observation's last columns say which actions are feasible. They mask the network's output and
are no input to it. Batches go straight to `update`: `fit` would pick them row by row from the
global generator, and log as it went.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from threading import Lock
from typing import Any

import numpy as np
import torch
from d3rlpy.algos import DiscreteCQLConfig
from d3rlpy.dataset import TransitionMiniBatch
from d3rlpy.models import MeanQFunctionFactory, VectorEncoderFactory
from d3rlpy.models.torch import (
    DiscreteMeanQFunction,
    DiscreteMeanQFunctionForwarder,
    QFunctionOutput,
)

from sactfw import SactError
from sactfw.plugin import Floats
from sactfw_baselines.rl.cql import CQL, QNetwork
from sactfw_baselines.rl.offline import Transitions

INFEASIBLE = -1e30
_TORCH_GLOBALS = Lock()


class FeasibleQ(DiscreteMeanQFunction):
    def forward(self, x: Any) -> QFunctionOutput:
        count = self._fc.out_features
        values = super().forward(x[:, :-count]).q_value
        return QFunctionOutput(values.masked_fill(x[:, -count:] == 0, INFEASIBLE), None, None)


@dataclass
class FeasibleQFactory(MeanQFunctionFactory):
    def create_discrete(self, encoder: Any, hidden_size: int, action_size: int) -> Any:
        q_function = FeasibleQ(encoder, hidden_size, action_size)
        return q_function, DiscreteMeanQFunctionForwarder(q_function, action_size)


def fit_q(settings: CQL, data: Transitions, discount: float, seed: int) -> QNetwork:
    centre, scale = _standardising(data)
    with _seeded_torch(seed):
        algorithm = DiscreteCQLConfig(
            learning_rate=settings.learning_rate,
            batch_size=settings.batch_size,
            gamma=discount,
            alpha=settings.alpha,
            target_update_interval=settings.target_update_interval,
            encoder_factory=VectorEncoderFactory(list(settings.hidden_units)),
            q_func_factory=FeasibleQFactory(),
        ).create(device="cpu:0")
        algorithm.create_impl(data.observation.shape[1:], data.feasible.shape[1])
        for batch in _batches(settings, data, centre, scale, seed):
            algorithm.update(batch)
    assert algorithm.impl
    layers = [m for m in algorithm.impl.q_function.modules() if isinstance(m, torch.nn.Linear)]
    weights = [layer.weight.detach().double().numpy().T.copy() for layer in layers]
    biases = [layer.bias.detach().double().numpy() for layer in layers]
    if not all(np.isfinite(weight).all() for weight in weights):
        raise SactError("CQL diverged. Raise method.reward_scale or lower method.learning_rate.")
    # The first layer takes over the standardising, and the last the rewards' scale.
    weights[0] /= scale[:, None]
    biases[0] -= centre @ weights[0]
    weights[-1] *= settings.reward_scale
    biases[-1] *= settings.reward_scale
    return QNetwork(data.features, tuple(weights), tuple(biases))


def _standardising(data: Transitions) -> tuple[Floats, Floats]:
    """Gives the centre and scale of each column of the observations.

    Numeric covariates get mean 0 and variance 1, which the paper's have. Counts stay.
    """
    numeric = np.arange(data.observation.shape[1]) < len(data.features.x.numbers)
    varies = numeric & (np.ptp(data.observation, axis=0) > 0)
    centre = np.where(numeric, data.observation.mean(axis=0), 0)
    return centre, np.where(varies, data.observation.std(axis=0), 1)


def _batches(
    settings: CQL, data: Transitions, centre: Floats, scale: Floats, seed: int
) -> Iterator[TransitionMiniBatch]:
    """Rows drawn with replacement, as d3rlpy draws them. No transition is terminal."""
    before, after, action, reward = (
        array.astype(np.float32)
        for array in (
            np.hstack([(data.observation - centre) / scale, data.feasible]),
            np.hstack([(data.next_observation - centre) / scale, data.next_feasible]),
            data.action[:, None],
            data.reward[:, None] / settings.reward_scale,
        )
    )
    generator, size = np.random.default_rng(seed), settings.batch_size
    zeros = np.zeros((size, 1), dtype=np.float32)
    for _ in range(settings.epochs * max(1, len(action) // size)):
        rows = generator.integers(len(action), size=size)
        yield TransitionMiniBatch(
            observations=before[rows],
            actions=action[rows],
            rewards=reward[rows],
            next_observations=after[rows],
            next_actions=zeros,
            terminals=zeros,
            intervals=zeros + 1,
            transitions=[],
        )


@contextmanager
def _seeded_torch(seed: int) -> Iterator[None]:
    """Runs PyTorch on one thread with a seed. Both are global, and are put back afterwards."""
    with _TORCH_GLOBALS, torch.random.fork_rng(devices=[]):
        threads = torch.get_num_threads()
        torch.set_num_threads(1)
        torch.default_generator.manual_seed(seed)
        try:
            yield
        finally:
            torch.set_num_threads(threads)
