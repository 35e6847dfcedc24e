"""The discounted objective: value iteration with the paper's stopping rule.

If one backup moves no value more than r, its result is within r * d / (1 - d) of the optimum, and
its greedy policy within twice that (Puterman, Markov Decision Processes, theorem 6.3.1).
"""

import math
from collections.abc import Iterator

from mdpc.planner.approximation import Merger
from mdpc.planner.bellman import Iterate, exact_merging, timed
from mdpc.planner.engine import Engine, Merging, PerState, norm
from mdpc.planner.options import Options
from mdpc.planner.shortcuts import Shortcuts

_FOR_MERGING = 0.7  # of --max-error; the rest is for stopping early
_FOR_ROUNDING = 0.01  # of epsilon, for merged leaves and again for ties


def iterate(engine: Engine, options: Options, start: PerState | None) -> Iterator[Iterate]:
    """Yields the start, and then each backup."""
    bellman, values = timed(engine, options.objective)
    values = values if start is None else start
    discount, epsilon, max_error = bellman.discount, options.epsilon, options.max_error
    future = 1 / (1 - discount)
    target = epsilon / (2 * discount * future) if discount else math.inf
    fine = _FOR_ROUNDING * epsilon / future
    merge = Merger(engine, fine, _FOR_MERGING * (max_error or 0) / future, options.max_nodes)
    shortcut = Shortcuts(bellman, options.algorithm, exact_merging(fine))
    size = norm(engine, values)
    error = size + bellman.largest_pay * future
    ideal = math.inf  # what the residual would be at most by now, if nothing were rounded or merged
    yield Iterate(values, error)
    while True:
        worths = bellman.worths(values)
        best = bellman.best(worths)
        backed_up = bellman.reward + best
        change = abs(backed_up - values)
        residual, noise = norm(engine, change), bellman.noise(size)
        before = min(error, (residual + noise) * future)  # the error of `values`
        values, moved = merge(backed_up)
        error, size = discount * before + noise + moved, norm(engine, values)
        ideal = min(ideal * discount if ideal < math.inf else ideal, residual)
        loss = 2 * (discount * min(before, residual + noise) + noise) * future
        is_precise = residual < target and error <= epsilon / 2 * (1 - _FOR_ROUNDING)
        if max_error:
            is_done = is_precise = error <= max_error
        else:
            is_done = is_precise or (merge.is_forced and ideal * future < error / 100)
        if (
            not is_done
            and (noise + (0 if max_error or merge.is_forced else moved)) * future
            > (max_error or epsilon) / 8
        ):
            # Doubles cannot give the bound, so go on only while something moves by more than rounding.
            is_done = engine.extremes(change - abs(values) * 2 * engine.rounding)[1] < target / 2
        if is_done or ideal < min(target, (max_error or epsilon) / future) / 1000:
            break
        yield Iterate(values, error, residual, target)
        guess = None if merge.is_forced else shortcut(values, worths, best, residual)
        del worths, best, backed_up, change
        if guess is not None:
            values, ideal = guess, math.inf
            error += norm(engine, guess) + size
            size = norm(engine, guess)
    chosen, slack = bellman.ties(worths, best, fine)
    if max_error and error < max_error:  # what is left of the allowance shrinks the result
        values, moved = engine.settle(values, Merging(0, 1.99 * (max_error - error), 0, 0.5))
        error += moved
    caveat = (
        "" if error <= (max_error or epsilon) or merge.is_forced else "the values are too large"
    )
    yield Iterate(values, error, residual, target, chosen, loss + slack * future, caveat)
