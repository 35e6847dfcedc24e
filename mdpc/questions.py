"""What a solution says of a state, or of all the states that fit a part of one."""

from collections.abc import Iterable
from typing import Any

from mdpc import states
from mdpc.compiler.model import Model
from mdpc.diagrams.add import Add
from mdpc.errors import refusal
from mdpc.planner import lookahead
from mdpc.planner.solution import Solution


def action_names(model: Model, actions: Iterable[int]) -> list[str]:
    return list(dict.fromkeys(model.actions[action].name for action in actions))


def policy_diagram(solution: Solution, steps_to_go: int | None) -> Add:
    """The diagram whose leaves index `solution.action_sets`."""
    if not solution.has_policy(states.checked_steps(solution, steps_to_go)):
        help = "query it one state at a time, or finish it with `mdpc plan --resume`"
        raise refusal("E042", "this plan was stopped before its policy was drawn up", help=help)
    return solution.policies[solution.stage(steps_to_go)]


def query(
    solution: Solution, names: states.Names, named: states.Named, steps_to_go: int | None
) -> dict[str, Any]:
    """`value` and `actions`. Where several states fit, also `states`, `min_value` and `max_value`."""
    model, allowed = solution.model, names.partial(named)
    values = solution.values[solution.stage(states.checked_steps(solution, steps_to_go))]
    if names.missing(allowed):
        model.manager.tidy()
        fitting = states.covered_states(solution, names, allowed)
        if (count := fitting.count(range(len(model.variables)))) > 1:
            leaves = values.restrict(fitting).leaves()
            sets = policy_diagram(solution, steps_to_go).restrict(fitting).leaves()
            actions = sorted({a for leaf in sets for a in solution.action_sets[int(leaf)]})
            return {
                "value": leaves[0] if len(leaves) == 1 else None,
                "actions": action_names(model, actions),
                "states": count,
                "min_value": min(leaves),
                "max_value": max(leaves),
            }
    state = states.covered_state(solution, names, named)
    best = lookahead.best_actions(solution, state, steps_to_go)
    return {"value": values(state), "actions": action_names(model, best)}
