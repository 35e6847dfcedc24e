"""The ways to skip backups. Each only proposes values: a true backup judges them."""

from mdpc.planner.bellman import Bellman
from mdpc.planner.engine import Merging, PerChoice, PerState

_EVALUATION_SWEEPS = 10
_SETTLED = 1.1  # V is worth aggregating once a backup multiplies its leaves by no more than this
_FAILURES_ALLOWED = 12  # in a row; a guess that fails to halve the residual still splits leaves


class Shortcuts:
    def __init__(self, bellman: Bellman, algorithm: str | None, merging: Merging) -> None:
        self.bellman = bellman
        self.algorithm = algorithm
        self.merging = merging
        self._leaves: int | None = 0
        self._failures = 0
        self._wait = 0  # rounds until the next guess
        self._patience = 1
        self._least_residual = float("inf")

    def stop(self) -> None:
        self.algorithm = None

    def __call__(
        self, values: PerState, worths: PerChoice, best: PerState, residual: float
    ) -> PerState | None:
        """Values to go on from, in place of those that the last backup gave."""
        if self.algorithm == "policy-iteration":
            return self._evaluate(values, self.bellman.ties(worths, best, residual * 1e-3)[0])
        if self.algorithm == "aggregation":
            return self._aggregate(values, residual)
        return None

    def _evaluate(self, values: PerState, policy: PerChoice) -> PerState:
        """Modified policy iteration (Puterman and Shin, 1978): backups by greedy actions alone."""
        bellman = self.bellman
        for _ in range(_EVALUATION_SWEEPS):
            best = bellman.best(bellman.worths(values, policy), policy)
            values, _ = bellman.engine.settle(bellman.reward + best, self.merging)
        return values

    def _aggregate(self, values: PerState, residual: float) -> PerState | None:
        before, self._leaves = self._leaves, self.bellman.engine.leaves(values)
        self._wait -= 1
        if self._wait > 0 or (self._leaves or 0) > _SETTLED * (before or 0):
            return None
        if residual < self._least_residual / 2:
            self._least_residual, self._failures = residual, 0
        self._failures += 1
        guess = self.bellman.guess(values)
        # Guesses that do not help grow rare, so plain backups always win in the end.
        if guess is None or self._failures > _FAILURES_ALLOWED:
            self._patience *= 2
        self._wait = self._patience
        return None if guess is None else self.bellman.engine.merged(guess, self.merging)[0]
