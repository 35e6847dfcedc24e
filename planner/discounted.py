"""The discounted objective: value iteration with the paper's stopping rule.

If one backup moves no value more than r, its result is within r * d / (1 - d) of the optimum, and
its greedy policy within twice that.
"""

import math
from collections.abc import Iterator

from mdpc.planner.bellman import FOR_ROUNDING, TOO_LARGE, Iterate, exact_merging, timed
from mdpc.planner.engine import Engine, PerState, norm
from mdpc.planner.options import Options
from mdpc.planner.shortcuts import Shortcuts


def iterate(engine: Engine, options: Options, start: PerState | None) -> Iterator[Iterate]:
    """Yields the start, and then each backup."""
    bellman, values = timed(engine, options.objective)
    values = values if start is None else start
    discount, epsilon = bellman.discount, options.epsilon
    future = 1 / (1 - discount)
    target = epsilon / (2 * discount * future) if discount else math.inf
    fine = FOR_ROUNDING * epsilon / future
    shortcut = Shortcuts(bellman, options.algorithm, exact_merging(fine))
    ideal = math.inf  # the most that the residual would be by now, if nothing were rounded
    yield Iterate(values, norm(engine, values) + bellman.largest_pay * future)
    while True:
        worths = bellman.worths(values)
        best = bellman.best(worths)
        backed_up = bellman.reward + best
        change = abs(backed_up - values)
        residual, noise = norm(engine, change), bellman.noise(norm(engine, values))
        values, moved = engine.settle(backed_up, exact_merging(fine))
        error = (discount * residual + noise) * future + moved
        is_done = residual < target and error <= (1 - FOR_ROUNDING) * epsilon / 2
        if not is_done and noise * future > epsilon / 4:
            # Doubles cannot give the bound, so go on only while something moves beyond rounding.
            is_done = engine.extremes(change - abs(values) * 2 * engine.rounding)[1] < target / 2
        ideal = min(ideal, residual) * discount
        if is_done or ideal < target / 1000:
            break
        yield Iterate(values, error, residual, target)
        if (guess := shortcut(values, worths, best, residual)) is not None:
            values, ideal = guess, math.inf
        del worths, best, backed_up, change  # or a reordering would have to move them too
    chosen, slack = bellman.ties(worths, best, fine)
    loss = 2 * (error - moved) + slack * future
    yield Iterate(values, error, residual, target, chosen, loss, TOO_LARGE * (error > epsilon))
