"""Solves a table quickly and with no guarantee. Whatever uses the result checks it."""

from array import array
from typing import Any

from mdpc.diagrams.buffers import Watch, zeros
from mdpc.planner.table import Table

_WORK_BEFORE_FACTORING = 50_000_000  # sweeps times size, in the time that scipy takes to import
_MOST_TO_FACTOR = 200_000  # states and edges; a factorisation cannot be interrupted
_MOST_ROUNDS = 30
_SWEEPS_PER_ROUND = 10
_FITS_IN_CACHE = 1_000_000  # states and edges


def solve(
    table: Table, values: Any, payoffs: Any, floor: Any, discount: float, sweeps: int, watch: Watch
) -> None:
    """Gauss-Seidel sweeps in place and then, where they creep, Howard's policy iteration."""
    policy, order = zeros("i", len(values)), table.successors_first()
    size = len(values) + len(table.target)
    sweeps = max(sweeps, _WORK_BEFORE_FACTORING // size)
    if size > _FITS_IN_CACHE:
        # That order solves what has no loop, but jumps about. Straight through is far quicker.
        if table.relax(order, values, policy, payoffs, floor, discount, 2, watch):
            return
        order = array("i", reversed(range(len(values))))
    for _ in range(_MOST_ROUNDS):
        if table.relax(order, values, policy, payoffs, floor, discount, sweeps, watch):
            return
        if not _evaluate(table, values, policy, payoffs, discount):
            return
        sweeps = _SWEEPS_PER_ROUND
        watch(0)


def _evaluate(table: Table, values: Any, policy: Any, payoffs: Any, discount: float) -> bool:
    """Gives the policy's exact values to the states from which it ends. Says whether it could."""
    if len(values) > _MOST_TO_FACTOR:
        return False
    import numpy as np
    from scipy import sparse
    from scipy.sparse import csgraph, linalg

    values, choices, count = np.asarray(values), np.asarray(policy) - 1, len(values)
    rows = (np.asarray(table.probability), np.asarray(table.target), np.asarray(table.first_edge))
    step = sparse.csr_array(rows, shape=(len(table.action), count))[np.maximum(choices, 0)]
    free = choices >= 0
    if discount == 1:
        if free.all():
            return False
        ends = np.flatnonzero(~free)
        free &= np.isfinite(csgraph.dijkstra(step.T, indices=ends, min_only=True, unweighted=True))
    if count + step.nnz > _MOST_TO_FACTOR or not free.any():
        return False
    step = discount * step[np.flatnonzero(free)]
    system = sparse.eye_array(int(free.sum())) - step[:, np.flatnonzero(free)]
    known = np.asarray(payoffs)[choices[free]] + step @ np.where(free, 0, values)
    try:
        solved = linalg.splu(sparse.csc_array(system)).solve(known)
    except RuntimeError:  # singular, as far as doubles can tell
        return False
    if not np.isfinite(solved).all():
        return False
    values[free] = solved
    return True
