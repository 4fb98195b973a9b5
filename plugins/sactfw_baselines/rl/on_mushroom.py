"""Runs MushroomRL's FQI, with each target's maximum taken over the feasible actions."""

import numpy as np
from mushroom_rl.algorithms.value import FQI as Agent
from mushroom_rl.core import MDPInfo
from mushroom_rl.policy import EpsGreedy
from mushroom_rl.utils.spaces import Box, Discrete
from sklearn.ensemble import ExtraTreesRegressor

from sactfw.plugin import Floats, Forest, Ints
from sactfw_baselines.rl.fqi import FQI, QForests
from sactfw_baselines.rl.offline import Transitions


class FeasibleTrees:
    """A forest for each action, as in MushroomRL's own regressor, but only for the feasible ones.

    A state's last columns say which actions are feasible. The trees never see them.
    """

    def __init__(
        self, settings: FQI, seed: int, input_shape: tuple[int], output_shape: tuple[int]
    ) -> None:
        self.width = input_shape[0] - output_shape[0]
        self.forests = [
            ExtraTreesRegressor(
                settings.trees, min_samples_leaf=settings.min_samples_leaf, random_state=seed + a
            )
            for a in range(output_shape[0])
        ]

    def fit(self, state: Floats, action: Ints, q: Floats) -> None:
        for a, forest in enumerate(self.forests):
            taken = action[:, 0] == a
            # An action that was never taken is worth the least that was seen.
            rows = np.flatnonzero(taken) if taken.any() else [q.argmin()]
            forest.fit(state[rows, : self.width], q[rows])

    def predict(self, state: Floats) -> Floats:
        q = np.full((len(state), len(self.forests)), -np.inf)
        for a, forest in enumerate(self.forests):
            rows = state[:, self.width + a] == 1
            if rows.any():
                q[rows, a] = forest.predict(state[rows, : self.width])
        return q


def fit_q(settings: FQI, data: Transitions, discount: float, seed: int) -> QForests:
    state = np.hstack([data.observation, data.feasible])
    next_state = np.hstack([data.next_observation, data.next_feasible])
    shape, count = state.shape[1:], data.feasible.shape[1]
    agent = Agent(
        MDPInfo(Box(-np.inf, np.inf, shape), Discrete(count), discount, np.inf),
        EpsGreedy(0.0),
        FeasibleTrees,
        settings.iterations,
        approximator_params={
            "input_shape": shape,
            "output_shape": (count,),
            "n_actions": count,
            "settings": settings,
            "seed": seed,
        },
        quiet=True,
    )
    steps = zip(state, data.action[:, None], data.reward, next_state, strict=True)
    agent.fit([(*step, False, False) for step in steps])
    forests = [
        Forest.of(
            [each.tree_ for each in forest.estimators_],
            lambda tree: tree.value[:, :, 0],
            single=True,
        )
        for forest in agent.approximator.model.forests
    ]
    return QForests(data.features, tuple(forests))
