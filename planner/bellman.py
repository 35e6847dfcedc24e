"""The Bellman equation of one problem on one engine, and the steps that iterations report."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from mdpc.planner.engine import Engine, Merging, PerChoice, PerState, norm
from mdpc.planner.objective import Objective
from mdpc.planner.payoffs import payoffs

FOR_ROUNDING = 0.01  # of the error allowed, for merging leaves and again for ties
TOO_LARGE = "the values are too large"
_SAME_VALUE = 1e-12  # leaves this close, for their size, differ only by rounding
_SAME_WORTH = 1e-11  # and so do actions


class Iterate(NamedTuple):
    values: PerState  # as they are reported
    error_bound: float
    residual: float = math.inf
    target: float | None = None  # for the residual
    chosen: PerChoice | None = None  # the policy, where one belongs to the result
    policy_loss: float = math.inf
    caveat: str = ""  # why the precision asked for was not reached


@dataclass(frozen=True)
class Bellman:
    """V = reward + the greater of `floor` and the best allowed pay + discount * expect(V)."""

    engine: Engine
    reward: PerState
    pay: PerChoice
    allowed: PerChoice
    floor: PerState  # what ending the run gives, or minus infinity where it must go on
    discount: float

    def worths(self, values: PerState, allowed: PerChoice | None = None) -> PerChoice:
        wanted = self.allowed if allowed is None else allowed
        return self.engine.expect(values * self.discount, wanted) + self.pay

    def best(self, worths: PerChoice, allowed: PerChoice | None = None) -> PerState:
        return self.engine.best(worths, self.allowed if allowed is None else allowed, self.floor)

    def guess(self, values: PerState) -> PerState | None:
        pay = self.pay + self.engine.spread(self.reward)
        return self.engine.guess(values, pay, self.allowed, self.floor + self.reward, self.discount)

    def at_least(self, worths: PerChoice, enough: PerState) -> PerChoice:
        return self.allowed & (worths >= self.engine.spread(enough))

    def ties(self, worths: PerChoice, best: PerState, most: float) -> tuple[PerChoice, float]:
        """The actions that only rounding keeps from the best, and how far below it one can be."""
        engine, unit = self.engine, min(1, self.largest_pay)
        size = norm(engine, best)
        if (slack := (size + unit) * _SAME_WORTH) <= most:
            return self.at_least(worths, best - slack), slack
        # Values may span many orders of magnitude, so each has a slack of its own.
        slacks = engine.maximum(abs(best) * 2e-15, most)
        return self.at_least(worths, best - slacks), max(size * 2e-15, most)

    @cached_property
    def largest_pay(self) -> float:
        """A bound on what one step can gain or lose."""
        engine = self.engine
        by_action = engine.best(abs(self.pay), self.allowed, self.reward * 0)
        ending = engine.where(self.floor > -math.inf, self.floor, 0)
        return norm(engine, by_action) + norm(engine, self.reward) + norm(engine, ending)

    def noise(self, size: float) -> float:
        """A bound on the rounding error of one backup of values up to `size`."""
        return self.engine.rounding * (size + self.largest_pay)


def timed(engine: Engine, objective: Objective) -> tuple[Bellman, PerState]:
    """The equation for a discount or a horizon, and the values with no step to go."""
    pay = payoffs(engine.model, objective)
    reward, bonus = engine.per_state(pay.state), engine.per_state(pay.goal)
    floor = engine.where(engine.any(engine.applicable), -math.inf, bonus)
    gains = engine.per_choice(pay.actions)
    return Bellman(
        engine, reward, gains, engine.applicable, floor, objective.discount
    ), reward + bonus


def exact_merging(most: float) -> Merging:
    return Merging(_SAME_VALUE, 0, most)
