"""The two public classes. They speak in the modeller's names, and hide the diagrams."""

from __future__ import annotations

from functools import cached_property
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from mdpc import files, questions, states, summaries
from mdpc.compiling import Compiled
from mdpc.errors import refusal
from mdpc.exports import formats
from mdpc.grammar.diagnostics import Diagnostic, plural
from mdpc.limits import deep_recursion
from mdpc.planner import lookahead
from mdpc.planner.objective import Objective, choose
from mdpc.planner.solution import Solution as Planned
from mdpc.storage import stored

if TYPE_CHECKING:
    from mdpc.exports.arrays import Arrays
    from mdpc.exports.environment import Environment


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

    @deep_recursion()
    def draw(
        self,
        action: str,
        variable: str | None = None,
        *,
        path: files.PathLike | None = None,
        where: states.Named | None = None,
    ) -> str:
        """The action's dependency network as DOT, or the CPT of one variable.

        A notebook shows the picture. `path` also writes it, as .dot, .svg or .png.
        """
        from mdpc.views import pictures

        if variable is None:
            return self._picture(pictures.network(self._model, action, where), path)
        return self._picture(pictures.cpt(self._model, action, variable, where), path)

    @deep_recursion()
    def export(
        self,
        to: str,
        *,
        path: files.PathLike | None = None,
        objective: str | None = None,
        discount: float | None = None,
        horizon: int | None = None,
    ) -> str:
        """The model as "prism" or "spudd" text. `path` also writes it."""
        return self._text(formats.of_model(self._model, to, objective, discount, horizon), path)

    @deep_recursion()
    def to_arrays(self, *, objective: str | None = None) -> Arrays:
        """SciPy transition matrices and NumPy rewards, over the states that :init can reach."""
        from mdpc.exports.arrays import arrays

        # The arrays are the same for every discount and horizon.
        if objective in ("discounted", "horizon"):
            return arrays(self._model, Objective(objective))
        chosen = formats.objective_if_any(self._model, objective, None, None)
        return arrays(self._model, chosen or Objective("discounted"))

    @deep_recursion()
    def to_gym(
        self,
        *,
        objective: str | None = None,
        discount: float | None = None,
        horizon: int | None = None,
        dead_end_cost: float = 1000.0,
    ) -> Environment:
        """A Gymnasium environment. Under `cost`, a dead end costs `dead_end_cost`, not infinity."""
        if find_spec("gymnasium") is None:
            help = "install mdpc with its `gym` extra, or `pip install gymnasium`"
            raise refusal(
                "E070", "an environment needs Gymnasium, which is not installed", help=help
            )
        from mdpc.exports.environment import Environment

        chosen = choose(self._model, objective, discount, horizon)
        return Environment(self._model.copy(), chosen, dead_end_cost)

    def _text(self, text: str, path: files.PathLike | None) -> str:
        if path is not None:
            self._write(path, text.encode())
        return text

    def _picture(self, dot: str, path: files.PathLike | None) -> str:
        from mdpc.exports import graphviz

        if path is not None:
            self._write(path, graphviz.render(dot, graphviz.format_of(path)))
        return graphviz.Dot(dot)

    def _write(self, path: files.PathLike, data: bytes) -> None:
        files.check_output(path, [source for source, _ in self._model.sources])
        files.write(path, [data])

    @deep_recursion()
    def _repr_html_(self) -> str:
        from mdpc.views import notebook

        return notebook.of_model(self._model)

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
    def explain(
        self,
        state: states.Named | None = None,
        steps_to_go: int | None = None,
        *,
        action: str | None = None,
    ) -> dict[str, Any]:
        """What `mdpc explain --json` prints: each action's Q-value, and the best's outcomes."""
        from mdpc.explanation import explain

        return explain(self._solution, state or {}, steps_to_go, action)

    @deep_recursion()
    def simulate(
        self,
        state: states.Named | None = None,
        steps_to_go: int | None = None,
        *,
        episodes: int = 1,
        seed: int | None = None,
        max_steps: int | None = None,
    ) -> dict[str, Any]:
        """What `mdpc simulate --json` prints: the mean return beside the planned value."""
        from mdpc.simulation import simulate

        return simulate(self._solution, state, episodes, seed, steps_to_go, max_steps)

    @deep_recursion()
    def show(
        self,
        view: str = "tree",
        *,
        values: bool = False,
        where: states.Named | None = None,
        steps_to_go: int | None = None,
        full: bool = False,
    ) -> str:
        """The policy or its values as the text of a "tree", a "table" or "rules"."""
        from mdpc.views import console, showing
        from mdpc.views.subject import subject

        about = subject(self._solution, values, where, steps_to_go)
        return console.as_text(showing.shown(about, view, full))

    @deep_recursion()
    def draw(
        self,
        *,
        path: files.PathLike | None = None,
        values: bool = False,
        where: states.Named | None = None,
        steps_to_go: int | None = None,
    ) -> str:
        """The policy or its values as DOT, which `Model.draw` says more of."""
        from mdpc.views import pictures
        from mdpc.views.subject import subject

        about = subject(self._solution, values, where, steps_to_go)
        return self.model._picture(pictures.of_solution(about), path)

    @deep_recursion()
    def export(
        self, to: str, *, path: files.PathLike | None = None, steps_to_go: int | None = None
    ) -> str:
        """The policy as "json", "csv" or "python" text. `path` also writes it."""
        return self.model._text(formats.of_policy(self._solution, to, steps_to_go), path)

    @deep_recursion()
    def summary(self) -> dict[str, Any]:
        """What `mdpc plan --json` prints."""
        return summaries.of_solution(self._solution)

    @deep_recursion()
    def save(self, path: files.PathLike) -> None:
        files.check_output(path, [source for source, _ in self._solution.model.sources])
        stored.save(self._solution, path)

    @deep_recursion()
    def _repr_html_(self) -> str:
        from mdpc.views import notebook

        return notebook.of_solution(self._solution)

    def __repr__(self) -> str:
        covers = f"{self.objective}, {plural(self.states, 'state')}"
        return f"<mdpc.Solution {self.model.name}: {covers}, within {self.error_bound:.2g}>"
