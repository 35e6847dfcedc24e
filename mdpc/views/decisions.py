"""A diagram as a decision graph over whole variables, which is how every view sees it."""

from collections.abc import Callable
from typing import NamedTuple

from mdpc.diagrams.add import Add
from mdpc.planner.solution import Solution
from mdpc.questions import action_names


class Decision(NamedTuple):
    variable: int
    branches: list[tuple[frozenset[int], Add]]  # values that lead to the same place go together


class Decisions:
    """Leaves out what no state in `care` has. Nothing may tidy the manager while this is in use."""

    def __init__(self, diagram: Add, care: Add) -> None:
        self.root = diagram.restrict(care)
        self._care = care
        self._possible: dict[int, set[int]] = {}
        self._made: dict[int, Decision] = {}

    def at(self, node: Add) -> Decision | None:
        """None at a leaf."""
        if (variable := node.top_variable) is None:
            return None
        if node.node not in self._made:
            if variable not in self._possible:
                values = node.manager.value_of(variable).restrict(self._care).leaves()
                self._possible[variable] = set(map(int, values))
            found: dict[int, tuple[list[int], Add]] = {}
            for value in sorted(self._possible[variable]):
                child = node.given({variable: value})
                found.setdefault(child.node, ([], child))[0].append(value)
            branches = [(frozenset(values), child) for values, child in found.values()]
            self._made[node.node] = Decision(variable, branches)
        return self._made[node.node]


def policy_leaves(solution: Solution) -> Callable[[float], str]:
    """Words for each leaf of a policy."""

    def text(leaf: float) -> str:
        return " | ".join(action_names(solution.model, solution.action_sets[int(leaf)])) or "(stop)"

    return text
