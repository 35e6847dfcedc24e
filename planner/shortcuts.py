"""The ways to skip backups. Each only proposes values: a true backup judges them."""

from mdpc.planner.bellman import Bellman
from mdpc.planner.engine import Merging, PerChoice, PerState

_EVALUATION_SWEEPS = 10


class Shortcuts:
    def __init__(self, bellman: Bellman, algorithm: str | None, merging: Merging) -> None:
        self.bellman = bellman
        self.algorithm = algorithm
        self.merging = merging
        self._size: int | None = -1
        self._wait = 0  # rounds until the next guess
        self._patience = 1
        self._residual_at_guess = float("inf")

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
        before, self._size = self._size, self.bellman.engine.size(values)
        self._wait -= 1
        if self._wait > 0 or (self._size is not None and self._size != before):
            return None
        # Guesses that do not help grow rare, so plain backups always win in the end.
        if residual > self._residual_at_guess / 2:
            self._patience *= 2
        self._residual_at_guess = min(residual, self._residual_at_guess)
        self._wait = self._patience
        return self.bellman.guess(values)
