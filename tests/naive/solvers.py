"""Reference solutions, by graph search and by policy iteration with direct linear solves.

A policy is a list with an action's name for each state, or None to stop there.
"""

import math
from collections import defaultdict

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

_BETTER = 1e-12  # a smaller relative gain is rounding


class UnboundedError(Exception):
    """Some policy earns more than any bound."""


def _leading_to(targets, successors):
    """The states with a path to `targets`, each with the next state on a shortest one."""
    predecessors = defaultdict(list)
    for i, row in enumerate(successors):
        for j in row:
            predecessors[j].append(i)
    queue, towards = list(targets), dict.fromkeys(targets)
    for j in queue:
        for i in predecessors[j]:
            if i not in towards:
                towards[i] = j
                queue.append(i)
    return towards


class Reference:
    """One objective on an `Explicit`. Inside, more is always better, so costs are negated."""

    def __init__(self, mdp, objective, discount=1, horizon=None):
        self.mdp, self.objective, self.horizon = mdp, objective, horizon
        self.discount = float(discount) if objective in ("discounted", "horizon") else 1
        self.sign = -1 if objective == "cost" else 1
        self._states = range(len(mdp.states))

    def _on_stopping(self, i):
        if self.objective == "goal-probability":
            return float(self.mdp.goals[i])
        if self.objective == "cost":
            return 0 if self.mdp.goals[i] else -math.inf
        return self.mdp.rewards[i] + self.mdp.goal_rewards[i]

    def _earned(self, i, action):
        if action is None:
            return self._on_stopping(i)
        gain, cost, _ = self.mdp.steps[i][action]
        other = {"goal-probability": 0, "cost": -cost}
        return other.get(self.objective, self.mdp.rewards[i] + gain - cost)

    def _successors(self, i, action):
        return {} if action is None else self.mdp.steps[i][action].successors

    def _choices(self, i):
        may_stop = self.objective in ("reward", "goal-probability") or not self.mdp.steps[i]
        return [*self.mdp.steps[i], *([None] if may_stop else [])]

    def worth(self, i, action, values):
        """The value of taking the action, or of stopping, with `values` to follow."""
        future = sum(p * values[j] for j, p in self._successors(i, action).items())
        return self.sign * self._earned(i, action) + self.discount * future

    def stages(self, policies=None):
        """The values with 0, 1, ... steps to go: the best, or with `policies[k]` at k steps."""
        stages = [list(map(self._on_stopping, self._states))]
        for k in range(1, self.horizon + 1):
            choices = [[policies[k][i]] if policies else self._choices(i) for i in self._states]
            stages.append(
                [max(self.worth(i, a, stages[-1]) for a in choices[i]) for i in self._states]
            )
        return stages

    def _never_stopping(self, policy):
        rows = [self._successors(i, action) for i, action in enumerate(policy)]
        stops = [i for i in self._states if not rows[i]]
        return set(self._states) - _leading_to(stops, rows).keys()

    def evaluate(self, policy):
        """The exact values. Earning or paying for ever, undiscounted, counts as the worst."""
        rows = [self._successors(i, action) for i, action in enumerate(policy)]
        earned = np.array([self._earned(i, a) for i, a in enumerate(policy)], dtype=float)
        idle, doomed = set(), set(np.flatnonzero(np.isinf(earned)).tolist())
        if self.discount == 1:
            endless = self._never_stopping(policy)
            if self.objective != "cost":
                idle = endless - _leading_to([i for i in endless if earned[i]], rows).keys()
            doomed |= endless - _leading_to(idle, rows).keys()
        doomed = list(_leading_to(doomed, rows))
        matrix = sparse.lil_array((len(rows), len(rows)))
        for i in set(self._states) - idle - set(doomed):
            for j, p in rows[i].items():
                matrix[i, j] = self.discount * p
        earned[doomed] = 0
        values = spsolve((sparse.eye_array(len(rows)) - matrix).tocsc(), earned)
        values[doomed] = -math.inf
        return (self.sign * values).tolist()

    def _surely_to_the_goal(self):
        """A policy that reaches the goal with probability 1 from wherever one can."""
        safe, goals = set(self._states), [i for i in self._states if self.mdp.goals[i]]
        while True:
            allowed = [
                {a: step.successors for a, step in steps.items() if step.successors.keys() <= safe}
                for steps in self.mdp.steps
            ]
            towards = _leading_to(goals, [set().union(*rows.values()) for rows in allowed])
            if towards.keys() == safe:
                return [
                    next((a for a, row in allowed[i].items() if towards.get(i) in row), None)
                    for i in self._states
                ]
            safe = set(towards)

    def solve(self):
        """The optimal values.

        Without a discount the first policy stops with probability 1. Only strict improvements
        are made, so a later one that does not stop has found a loop that pays on average.
        """
        if self.objective == "horizon":
            return self.stages()[-1]
        if self.objective == "cost":
            policy = self._surely_to_the_goal()
        else:
            policy = [self._choices(i)[-1] for i in self._states]
        while True:
            if self.discount == 1 and self._never_stopping(policy):
                raise UnboundedError
            values = self.evaluate(policy)
            margin = _BETTER * max([1, *(abs(x) for x in values if math.isfinite(x))])
            improved = list(policy)
            for i in self._states:
                worth = {a: self.sign * self.worth(i, a, values) for a in self._choices(i)}
                if max(worth.values()) > self.sign * values[i] + margin:
                    improved[i] = max(worth, key=worth.get)
            if improved == policy:
                return values
            policy = improved
