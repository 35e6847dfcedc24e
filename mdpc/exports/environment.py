"""A model as a Gymnasium environment."""

from typing import Any

import gymnasium
import numpy as np

from mdpc import sampling
from mdpc.compiler.model import Model
from mdpc.errors import refusal
from mdpc.planner import lookahead
from mdpc.planner.objective import Objective
from mdpc.planner.payoffs import payoffs
from mdpc.states import Names
from mdpc.views.decisions import STOP

Info = dict[str, Any]


class Environment(gymnasium.Env[Any, Any]):
    """An observation numbers the value of each name in `Model.variables`, then the steps to go.

    An action that does not apply stands for the first that does, so no agent can beat the plan.
    The step that ends a run also pays what the last state earns.
    """

    def __init__(self, model: Model, objective: Objective, dead_end_cost: float) -> None:
        self._model = model
        self._objective = objective
        self._pay = payoffs(model, objective)
        self._dead_end_cost = dead_end_cost
        self._names = Names(model)
        domains = self._names.domains().values()
        self._codes = [{value: code for code, value in enumerate(values)} for values in domains]
        self._start = (
            sampling.initial(model) if model.init else sampling.uniform(model, model.manager.one)
        )
        self._samplers: dict[int, sampling.Sampler] = {}
        self._applicable: list[int] = []
        self._state: sampling.State = ()
        self._steps_to_go: int | None = None
        self._is_over = True
        may_stop = objective.name == "reward" or not model.actions
        self.actions = [action.name for action in model.actions] + [STOP] * may_stop
        self.discount = objective.discount
        steps = [] if objective.horizon is None else [objective.horizon + 1]
        self.observation_space = gymnasium.spaces.MultiDiscrete([*map(len, domains), *steps])
        self.action_space = gymnasium.spaces.Discrete(len(self.actions))

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Any, Info]:
        """`options={"state": ...}` starts from that state."""
        super().reset(seed=seed)
        self._steps_to_go, self._is_over = self._objective.horizon, False
        if options and "state" in options:
            self._enter(tuple(self._names.state(options["state"])))
        else:
            self._enter(self._start(self.np_random.random))
        return self._observed()

    def step(self, action: Any) -> tuple[Any, float, bool, bool, Info]:
        if not self.action_space.contains(action):
            raise refusal(
                "E042", f"an action is a number below {len(self.actions)}, not {action!r}"
            )
        if self._is_over:
            raise refusal("E042", "no run is under way", help="call reset() first")
        if not self._applicable or action == len(self._model.actions):
            reward, self._is_over = self._on_ending(), True
        else:
            reward = self._take(int(action) if action in self._applicable else self._applicable[0])
        observation, info = self._observed()
        return observation, reward, self._is_over, False, info

    def _take(self, action: int) -> float:
        reward = self._pay.state(self._state) + self._pay.actions[action](self._state)
        if action not in self._samplers:
            transition = self._model.actions[action].transition
            self._samplers[action] = sampling.Sampler(self._model, transition)
        if self._steps_to_go is not None:
            self._steps_to_go -= 1
        self._enter(self._samplers[action](self._state, self.np_random.random))
        self._is_over = not self._applicable
        return reward + self.discount * self._on_ending() if self._is_over else reward

    def _enter(self, state: sampling.State) -> None:
        self._state = state
        self._applicable = (
            [] if self._steps_to_go == 0 else lookahead.applicable(self._model, state)
        )

    def _on_ending(self) -> float:
        if self._objective.name == "cost" and not self._model.goal(self._state):
            return -self._dead_end_cost
        return self._pay.state(self._state) + self._pay.goal(self._state)

    def _observed(self) -> tuple[Any, Info]:
        named, mask = self._names.named(self._state), np.zeros(len(self.actions), np.int8)
        mask[self._applicable] = mask[len(self._model.actions) :] = 1
        codes = [known[value] for known, value in zip(self._codes, named.values(), strict=True)]
        codes += [] if self._steps_to_go is None else [self._steps_to_go]
        info = {"state": named, "action_mask": mask, "steps_to_go": self._steps_to_go}
        return np.array(codes, np.int64), info
