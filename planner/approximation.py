"""Merges leaves that are near but not equal, as APRICODD does (St-Aubin, Hoey and Boutilier, 2000)."""

from mdpc.planner.bellman import exact_merging
from mdpc.planner.engine import Engine, Merging, PerState

_WIDENING = 1.3


class Merger:
    """Ends each backup. No value moves more than `allowance`, unless `max_nodes` needs it."""

    def __init__(
        self, engine: Engine, rounding: float, allowance: float, max_nodes: int | None
    ) -> None:
        self.engine = engine
        self.max_nodes = max_nodes
        self.is_forced = False  # whether max_nodes has made it merge
        self._merging = Merging(0, 2 * allowance, 0, 0.5) if allowance else exact_merging(rounding)
        self._width = 0.0

    def __call__(self, values: PerState) -> tuple[PerState, float]:
        """The merged values, and how far any moved."""
        values, moved = self.engine.settle(values, self._merging)
        if self.max_nodes is None or values.forest().size <= self.max_nodes:
            return values, moved
        self.is_forced = True
        forest = values.forest()
        # The width that did last time is seldom far off.
        self._width = self._width / _WIDENING**3 or (max(forest.leaves) - min(forest.leaves)) * 1e-6
        while True:
            merged, further = forest.merged(0, self._width, 0, 0.5)
            result = values.manager.load(merged)[0]
            if result.forest().size <= self.max_nodes:
                return result, moved + further
            self._width = max(self._width * _WIDENING, 1e-300)
