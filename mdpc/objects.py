"""The two public classes. They speak in the modeller's names, and hide the diagrams."""

from __future__ import annotations

from functools import cached_property
from typing import Any

from mdpc import files, questions, states, summaries
from mdpc.compiling import Compiled
from mdpc.grammar.diagnostics import Diagnostic, plural
from mdpc.limits import deep_recursion
from mdpc.planner import lookahead
from mdpc.planner.solution import Solution as Planned
from mdpc.storage import stored


class Model:
    """A compiled problem. `mdpc.compile` and `mdpc.load` make one."""

    def __init__(self, compiled: Compiled) -> None:
        self._compiled = compiled
        self._model = compiled.model

    @property
    def name(self) -> str:
        return self._model.name

    @property
    def variables(self) -> dict[str, tuple[str, ...]]:
        """The names that make up a state, each with its values."""
        return states.Names(self._model).domains()

    @property
    def actions(self) -> list[str]:
        return [action.name for action in self._model.actions]

    @property
    def warnings(self) -> list[Diagnostic]:
        return list(self._compiled.warnings)

    @deep_recursion()
    def summary(self) -> dict[str, Any]:
        """What `mdpc compile --json` prints."""
        return summaries.of_model(self._model)

    @deep_recursion()
    def save(self, path: files.PathLike) -> None:
        files.check_output(path, [source for source, _ in self._model.sources])
        stored.save(self._model, path)

    def __repr__(self) -> str:
        counts = plural(len(self._model.variables), "variable"), plural(len(self.actions), "action")
        return f"<mdpc.Model {self.name}: {', '.join(counts)}>"


class Solution:
    """Values and a policy. `mdpc.plan` and `mdpc.load` make one.

    A state maps ground names to values, as in `{"at": "hall", "waiting(lab)": True, "charge": 2}`.
    With a horizon, `steps_to_go` is the whole horizon unless it is given.
    """

    def __init__(self, solution: Planned) -> None:
        self._solution = solution
        self.objective: str = solution.objective.name
        #: How many states the plan covers.
        self.states: int = solution.states
        self.iterations: int = solution.iterations
        #: No value is further than this from the optimum.
        self.error_bound: float = solution.error_bound
        #: From no state does the policy fall further short of the optimum than this.
        self.policy_loss: float = solution.policy_loss
        self.initial_value: float | None = solution.initial_value
        #: False if a limit or Ctrl-C stopped the planning.
        self.finished: bool = solution.finished
        self.warnings: list[Diagnostic] = list(solution.warnings)

    @cached_property
    def model(self) -> Model:
        return Model(Compiled(self._solution.model))

    @cached_property
    def _names(self) -> states.Names:
        return states.Names(self._solution.model)

    @deep_recursion()
    def value(self, state: states.Named, steps_to_go: int | None = None) -> float:
        solution = self._solution
        stage = solution.stage(states.checked_steps(solution, steps_to_go))
        return solution.values[stage](states.covered_state(solution, self._names, state))

    @deep_recursion()
    def actions(self, state: states.Named, steps_to_go: int | None = None) -> list[str]:
        """Every action that ties for best. An empty list means that the run ends here."""
        solution = self._solution
        steps = states.checked_steps(solution, steps_to_go)
        best = lookahead.best_actions(
            solution, states.covered_state(solution, self._names, state), steps
        )
        return questions.action_names(solution.model, best)

    @deep_recursion()
    def query(self, state: states.Named, steps_to_go: int | None = None) -> dict[str, Any]:
        """What `mdpc query --json` prints, for all of a state or part of one."""
        return questions.query(self._solution, self._names, state, steps_to_go)

    @deep_recursion()
    def summary(self) -> dict[str, Any]:
        """What `mdpc plan --json` prints."""
        return summaries.of_solution(self._solution)

    @deep_recursion()
    def save(self, path: files.PathLike) -> None:
        files.check_output(path, [source for source, _ in self._solution.model.sources])
        stored.save(self._solution, path)

    def __repr__(self) -> str:
        covers = f"{self.objective}, {plural(self.states, 'state')}"
        return f"<mdpc.Solution {self.model.name}: {covers}, within {self.error_bound:.2g}>"
