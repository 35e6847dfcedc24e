"""Aggregation: solves the small MDP that has one state for each leaf of a value diagram.

The shape of V settles long before its numbers do. If states that share a leaf behave alike, this
gives the fixed point at once. If not, the next true backup shows it, and only time is lost.
"""

from array import array
from collections.abc import Sequence
from typing import NamedTuple

from mdpc.compiler.model import Model
from mdpc.diagrams.add import Add
from mdpc.diagrams.stochastic import Program
from mdpc.planner import numeric
from mdpc.planner.enumeration import Enumeration
from mdpc.planner.explorer import TableTooLargeError

# The table may have this many edges for each kernel step of a backup, which makes building it
# cost a few backups at most.
_EDGES_PER_STEP = 8
_MOST_EDGES = 20_000_000
_SWEEPS = 100


class Problem(NamedTuple):
    model: Model
    programs: Sequence[Program]
    covered: Add
    payoffs: Sequence[Add]  # minus infinity where an action is not allowed
    floor: Add
    discount: float


def solve(problem: Problem, values: Add, backup_steps: int) -> Add | None:
    """None if the small MDP is not small."""
    manager, forest = values.manager, values.restrict(problem.covered).forest()
    classes = manager.load(forest.with_leaves(array("d", range(len(forest.leaves)))))[0]
    most = min(_MOST_EDGES, 10_000 + _EDGES_PER_STEP * backup_steps)
    states = Enumeration(problem.model, most, most)
    try:
        found = states.explorer.add_witnesses(problem.covered.ite(classes, -1).forest())
        leaves = list(map(int, found))
        table = states.expand(problem.programs, onward=False)
    except TableTooLargeError:
        return None
    witness_of = array("d", sorted(range(len(leaves)), key=leaves.__getitem__))
    table = table.retargeted(states.explorer.at_states(forest.with_leaves(witness_of)))
    solved = array("d", [forest.leaves[leaf] for leaf in leaves])
    payoffs, floor = states.at_choices(problem.payoffs, table), states.at_states(problem.floor)
    numeric.solve(table, solved, payoffs, floor, problem.discount, _SWEEPS, manager.kernel.watch)
    return manager.load(forest.with_leaves(array("d", [solved[int(w)] for w in witness_of])))[0]
