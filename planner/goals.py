"""The three goal objectives. With no discount a small residual proves nothing, so iteration only
gives a guess, and certificates bound the optimum from above and the policy's value from below.
"""

import math
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

from mdpc.errors import LimitError, refusal
from mdpc.planner import certificate, graph, stopping
from mdpc.planner.bellman import Bellman, Iterate
from mdpc.planner.engine import Engine, Merging, PerChoice, PerState, norm, somewhere
from mdpc.planner.options import Options
from mdpc.planner.shortcuts import Shortcuts

_MOST_ATTEMPTS = 8
_STEPS_TO_PROVE = 20_000
_STEPS_TO_PROVE_CANCELLING = 2_000  # a loop whose payoffs cancel would use them all


class _Proof(NamedTuple):
    error: float
    loss: float
    caveat: str = ""


def iterate(engine: Engine, options: Options, start: PerState | None) -> Iterator[Iterate]:
    """Yields the start, and then each backup."""
    problem = stopping.prepare(engine, options.objective)
    bellman, tolerance = problem.bellman, (options.max_error or options.epsilon) / 2
    values = problem.start(0) if start is None else problem.unreported(start)
    unproved = 1.0 if options.objective.name == "goal-probability" else math.inf
    may_gain = somewhere(engine, engine.any(bellman.allowed & (bellman.pay > 0)))
    downwards = Merging(engine.rounding, 0, math.inf)
    shortcut = Shortcuts(bellman, options.algorithm, downwards, problem.direction)
    threshold, attempt, due_at = tolerance / 1000, 0, 0
    yield Iterate(problem.reported(values), unproved)
    for backups in count(1):
        worths = bellman.worths(values)
        best = bellman.best(worths)
        residual, noise = norm(engine, best - values), bellman.noise(norm(engine, values))
        is_stalled = residual <= 2 * noise
        # A proof is far quicker for values that have stopped moving, so they get a chance to.
        if residual > threshold:
            due_at = backups * (1 if options.max_error else 2)
        is_due = is_stalled or (residual <= threshold and backups >= due_at)
        if may_gain and (is_due or backups & (backups - 1) == 0):
            _refuse_if_unbounded(bellman, values, worths, noise)
        if is_due:
            threshold = residual / 100
            policy = _policy(bellman, values, worths, residual + 4 * noise)
            if policy is not None:
                steps = 4 * backups + (_STEPS_TO_PROVE_CANCELLING if may_gain else _STEPS_TO_PROVE)
                effort = certificate.Effort(
                    noise, 4 * residual + 4 * noise, tolerance, tolerance / 4, steps, may_gain
                )
                if proof := _prove(bellman, values, policy, effort, is_stalled):
                    chosen, error = policy | problem.settled, min(proof.error, unproved)
                    reported, loss = problem.reported(values), min(proof.loss, unproved)
                    yield Iterate(reported, error, residual, None, chosen, loss, proof.caveat)
                    return
            elif is_stalled:  # a loop holds up a value that was guessed too high
                if (attempt := attempt + 1) > _MOST_ATTEMPTS:
                    raise LimitError("the values are too large to be found with doubles")
                shortcut = Shortcuts(bellman, options.algorithm if attempt < 2 else None, downwards)
                values, threshold = problem.start(attempt), tolerance / 1000
                continue
        values, _ = engine.settle(best, downwards)
        yield Iterate(problem.reported(values), unproved, residual, threshold)
        guess = shortcut(values, worths, best, residual)
        values = values if guess is None else guess
        del worths, best


def _refuse_if_unbounded(
    bellman: Bellman, values: PerState, worths: PerChoice, noise: float
) -> None:
    """Round a loop the values cancel, so if no step of it loses and one gains, the loop gains."""
    engine = bellman.engine
    harmless = bellman.at_least(worths, values - 2 * noise)
    gainful = worths > engine.spread(values + 1000 * noise)
    states = graph.recurrent(engine, harmless, gainful)
    if somewhere(engine, states):
        message = "the total reward is unbounded: a loop can go on gaining for ever"
        raise refusal("E041", message, help="give --discount 0.9, or a --horizon")


def _policy(
    bellman: Bellman, values: PerState, worths: PerChoice, slack: float
) -> PerChoice | None:
    """The choices that keep up the values and lead to an end. Where ending is as good, it ends."""
    engine, enough = bellman.engine, values - slack
    goes_on = bellman.floor < enough
    chosen = bellman.at_least(worths, enough - slack) & engine.spread(goes_on)
    return (
        None if somewhere(engine, goes_on & ~engine.any(chosen)) else graph.ending(engine, chosen)
    )


def _prove(
    bellman: Bellman, values: PerState, policy: PerChoice, effort: certificate.Effort, is_last: bool
) -> _Proof | None:
    """None if the bounds are not yet tight. If no further backup can help, the best there are."""
    engine, gaps, caveat = bellman.engine, [], ""
    for side in (certificate.ceiling, certificate.floor):
        bound = side(bellman, values, policy, effort)
        if bound is None and not is_last:
            return None
        if bound is None:
            caveat = "the runs are too long, or the values too large"
            bound = side(bellman, values, policy, effort._replace(slack=math.inf))
        if bound is None and side is certificate.ceiling and effort.may_cancel:
            caveat = "a loop's gains and losses cancel to within rounding, so it may gain for ever"
        gaps.append(math.inf if bound is None else norm(engine, bound - values))
    return _Proof(max(gaps) + effort.noise, sum(gaps) + effort.noise, caveat)
