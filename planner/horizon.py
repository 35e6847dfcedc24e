"""The horizon objective: one backup, and one policy, for each step."""

from collections.abc import Iterator

from mdpc.planner.approximation import Merger
from mdpc.planner.bellman import Iterate, timed
from mdpc.planner.engine import Engine, norm
from mdpc.planner.options import Options

_FOR_MERGING = 0.99  # of --max-error
_FOR_ROUNDING = 0.01  # of epsilon, for merged leaves and again for ties


def iterate(
    engine: Engine, options: Options, start: Iterate | None, done: int
) -> Iterator[Iterate]:
    """Yields the stages after `start`, which is for `done` steps to go; without it, from 0 steps.

    Each bound is for its own stage.
    """
    bellman, values = timed(engine, options.objective)
    discount, horizon = bellman.discount, options.objective.horizon or 0
    future = max(1, steps_ahead(discount, horizon))
    fine = _FOR_ROUNDING * options.epsilon / future
    merge = Merger(
        engine, fine, _FOR_MERGING * (options.max_error or 0) / future, options.max_nodes
    )
    if start is None:
        values, error = merge(values) if options.max_nodes else (values, 0.0)
        start = Iterate(
            values,
            error + bellman.noise(0),
            chosen=bellman.allowed & ~bellman.allowed,
            policy_loss=0,
        )
        yield start._replace(residual=bellman.largest_pay + 2 * norm(engine, values))
    values, error, loss = start.values, start.error_bound, start.policy_loss
    for _ in range(done, horizon):
        noise = bellman.noise(norm(engine, values))
        worths = bellman.worths(values)
        best = bellman.best(worths)
        chosen, slack = bellman.ties(worths, best, fine)
        del worths
        before, (values, moved) = values, merge(bellman.reward + best)
        loss = discount * loss + 2 * (discount * error + noise) + slack
        error = discount * error + noise + moved
        is_precise = error <= (options.max_error or options.epsilon) or merge.is_forced
        caveat = "" if is_precise else "the values are too large"
        yield Iterate(values, error, norm(engine, values - before), None, chosen, loss, caveat)


def steps_ahead(discount: float, steps: int) -> float:
    """1 + d + d^2 + ..., over this many steps."""
    return steps if discount == 1 else (1 - discount**steps) / (1 - discount)
