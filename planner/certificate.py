"""Proves bounds on undiscounted values, in the manner of optimistic value iteration.

No policy earns more than a function U that no choice can improve on (Park induction; Hartmanns
and Kaminski, 2020). Such a U is sought just above a guess, by iterating with a small bonus on each
step, which leaves room for rounding. The bonus never lifts a choice above its best possible
outcome, so U comes out exactly level on a zero-cost loop, where the check then needs no room.
"""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from mdpc.planner.bellman import Bellman
from mdpc.planner.engine import Merging, PerChoice, PerState, somewhere

_GUESS_AT = (16, 64, 256, 1024)  # steps


class Effort(NamedTuple):
    noise: float  # bounds the rounding error of a backup
    bonus: float
    slack: float  # U may lie this far above the guess
    room: float  # and this far on the first try
    steps: int
    may_cancel: bool  # whether a loop may have gains and losses that sum to 0


def ceiling(
    bellman: Bellman, guess: PerState, policy: PerChoice, effort: Effort
) -> PerState | None:
    """An upper bound on the total payoff of every policy that ends, or None if none was found.

    `policy` is one that ends and is nearly the best. It only speeds the search.
    """
    engine, pay, allowed = bellman.engine, bellman.pay, bellman.allowed
    capped = allowed if effort.may_cancel else allowed & (abs(pay) <= 0)
    upwards = Merging(engine.rounding, 0, effort.noise)
    upper = _first_try(bellman, engine.maximum(guess, bellman.floor), effort)
    for step in range(effort.steps):
        mean, most = engine.expect(upper, allowed) + pay, engine.most(upper, capped) + pay
        level = capped & (most <= engine.spread(upper))
        strict = mean + effort.noise <= engine.spread(upper)
        if not somewhere(engine, engine.any(allowed & ~level & ~strict)):
            return upper
        raised = mean + effort.bonus
        raised = engine.where(capped & (most < raised), most, raised)
        upper = -engine.settle(-engine.best(raised, allowed, upper), upwards)[0]
        if engine.extremes(upper - guess)[1] > effort.slack:
            break
        if step in _GUESS_AT:
            floor = engine.where(engine.any(policy), float("-inf"), upper)
            leap = engine.guess(upper, pay + 2 * effort.bonus, policy, floor, 1)
            if leap is not None and engine.extremes(leap - guess)[1] < effort.slack:
                upper = engine.maximum(upper, leap)
    return None


def _first_try(bellman: Bellman, guess: PerState, effort: Effort) -> PerState:
    """The guess, bent so that most choices have room at once. Its diagram keeps its shape.

    A concave bend gives room wherever the outcomes differ in value (Jensen's inequality), and a
    slope gives room wherever a step has a payoff, if all payoffs have one sign.
    """
    engine = bellman.engine
    gains, losses = (
        somewhere(engine, engine.any(bellman.allowed & signed))
        for signed in (bellman.pay > 0, bellman.pay < 0)
    )
    if gains and losses:
        return guess
    tilt = 2 * (gains - losses)
    return engine.relabel(guess, lambda values: _bent(values, tilt, effort.room, 4 * effort.noise))


def _bent(values: Sequence[float], tilt: float, height: float, same: float) -> list[float]:
    """The ascending values, each raised by up to `height`. Those within `same` become equal."""
    tops: list[float] = []
    top_of = []
    for value in reversed(values):
        if not tops or tops[-1] - value > same:
            tops.append(value)
        top_of.append(len(tops))
    tops.reverse()
    gaps = [high - low for low, high in pairwise(tops)]
    # Close values need the sharper bend.
    bends = list(accumulate((min(pair) ** -0.5 for pair in pairwise(gaps)), initial=0.0))
    slopes = [tilt + 1 - 2 * bend / (bends[-1] or 1) for bend in bends]
    rise = list(accumulate(map(math.prod, zip(slopes, gaps, strict=False)), initial=0.0))
    least = min(rise)
    scale = height / ((max(rise) - least) or 1)
    return [tops[-i] + scale * (rise[-i] - least) for i in reversed(top_of)]


def floor(bellman: Bellman, guess: PerState, policy: PerChoice, effort: Effort) -> PerState | None:
    """A lower bound on what `policy`, which must end, earns whichever of its choices is made."""
    engine = bellman.engine
    ends = engine.where(engine.any(policy), float("-inf"), -bellman.floor)
    opposite = Bellman(engine, bellman.reward, -bellman.pay, policy, ends, 1)
    upper = ceiling(opposite, -guess, policy, effort)
    return None if upper is None else -upper
