"""Runs an objective's iteration on an engine, and keeps what it has whenever it is stopped."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, Protocol

from mdpc.compiler.model import Model
from mdpc.diagrams.add import Add
from mdpc.diagrams.buffers import unwatched
from mdpc.diagrams.stochastic import Program
from mdpc.diagrams.transfer import adopt
from mdpc.errors import Interrupted, LimitError
from mdpc.grammar.diagnostics import Diagnostic
from mdpc.limits import Budget
from mdpc.planner import discounted, goals, horizon
from mdpc.planner.bellman import Iterate, exact_merging, timed
from mdpc.planner.engine import ActionSets, Engine
from mdpc.planner.options import Options
from mdpc.planner.selection import OutgrownError, first_engine
from mdpc.planner.solution import Solution

_GRACE = 0.25  # seconds after a stop in which to draw up a policy


class Progress(NamedTuple):
    iteration: int
    residual: float
    target: float | None
    error_bound: float
    nodes: int | None  # of V; None on the flat engine
    engine: str


class Observer(Protocol):
    def is_due(self) -> bool:
        """Whether it wants an update now. Counting nodes is not free."""

    def update(self, progress: Progress) -> None: ...


def plan(
    model: Model,
    options: Options,
    budget: Budget,
    resume: Solution | None = None,
    observer: Observer | None = None,
) -> Solution:
    """Raises LimitError or Interrupted with the last finished iteration, if there is one."""
    model = model.copy(resume.model.order if resume and not model.order_is_fixed else None)
    model.manager.kernel.watch = budget
    run = _Run(model, options.checked(), observer)
    stop: LimitError | Interrupted
    try:
        run.start(resume)
        run.finish()
        return run.solution(finished=True)
    except LimitError as error:
        stop = LimitError(*error.args)
    except MemoryError:
        stop = LimitError("the memory ran out")
    except KeyboardInterrupt:
        stop = Interrupted()
    finally:
        model.manager.kernel.watch = unwatched
    # Out here the traceback has let go of the half-made diagrams.
    if run.last is not None:
        stop.solution = _with_policy(run.solution(finished=False), budget)
    raise stop


class _Stage(NamedTuple):
    values: Add
    policy: Add | None
    iterate: Iterate  # without its values


class _Run:
    engine: Engine

    def __init__(self, model: Model, options: Options, observer: Observer | None) -> None:
        self.model = model
        self.options = options
        self.observer = observer
        self.has_horizon = options.objective.horizon is not None
        self.action_sets: ActionSets = {}
        self.stages: list[_Stage] = []  # of a horizon
        self.iterations = 0
        #: The latest iterate, with the engine whose values it holds.
        self.last: tuple[Engine, Iterate] | None = None

    def start(self, resume: Solution | None) -> None:
        self.engine = engine = first_engine(self.model, self.options)
        if resume is None:
            return
        manager, steps = self.model.manager, self.options.objective.horizon
        values = adopt(manager, resume.model.manager, resume.values)
        self.iterations = resume.iterations
        known = Iterate(None, resume.stage_bound, policy_loss=resume.stage_loss)
        if steps is not None:
            policies = adopt(manager, resume.model.manager, resume.policies)
            self.action_sets = {actions: i for i, actions in enumerate(resume.action_sets)}
            self.stages = [_Stage(*pair, known) for pair in zip(values, policies, strict=True)]
            del self.stages[steps + 1 :], values[steps + 1 :]
            self.iterations = len(values) - 1
        self.last = engine, known._replace(values=engine.per_state(values[-1]))

    def finish(self) -> None:
        while True:
            try:
                for step, iterate in enumerate(self._iterates()):
                    self._record(iterate, is_backup=step > 0)
                return
            except OutgrownError as outgrown:
                self.engine = outgrown.engine

    def _iterates(self) -> Iterator[Iterate]:
        engine, start = self.engine, None
        if self.last is not None:
            owner, start = self.last
            if owner is not engine:
                start = start._replace(values=engine.per_state(owner.diagram(start.values)))
        if self.has_horizon:
            return horizon.iterate(engine, self.options, start, max(0, len(self.stages) - 1))
        algorithm = discounted if self.options.objective.name == "discounted" else goals
        return algorithm.iterate(engine, self.options, start and start.values)  # type: ignore[no-any-return]

    def _record(self, iterate: Iterate, is_backup: bool) -> None:
        engine = self.engine
        if self.has_horizon:
            self.stages.append(self._stage(engine, iterate))
            self.iterations = len(self.stages) - 1
        else:
            self.iterations += is_backup
        if (
            is_backup
            or self.has_horizon
            or self.last is None
            or iterate.error_bound < self.last[1].error_bound
        ):
            self.last = engine, iterate
        if self.observer and self.iterations and self.observer.is_due():
            _, bound, residual, target, *_ = iterate
            nodes = engine.size(iterate.values)
            self.observer.update(
                Progress(self.iterations, residual, target, bound, nodes, engine.name)
            )

    def _stage(self, engine: Engine, iterate: Iterate, with_policy: bool = True) -> _Stage:
        values, policy = engine.diagram(iterate.values), None
        if iterate.chosen is not None and with_policy:
            policy = engine.policy(iterate.chosen, self.action_sets)
        if engine.name == "flat":  # which has no use for merged leaves until now
            most = self.options.epsilon * 1e-3
            forest, moved = values.forest().merged(*exact_merging(most))
            values = self.model.manager.load(forest)[0]
            iterate = iterate._replace(error_bound=iterate.error_bound + moved)
        self.model.manager.tidy()
        return _Stage(values, policy, iterate._replace(values=None, chosen=None))

    def solution(self, finished: bool) -> Solution:
        assert self.last is not None
        engine, objective = self.last[0], self.options.objective
        stages = self.stages or [self._stage(*self.last, with_policy=finished)]
        last = stages[-1].iterate
        bound = max(stage.iterate.error_bound for stage in stages)
        solution = Solution(
            model=self.model,
            objective=objective,
            covered=engine.covered(),
            values=tuple(stage.values for stage in stages),
            policies=tuple(stage.policy for stage in stages if stage.policy is not None),
            action_sets=tuple(self.action_sets),
            states=engine.states,
            error_bound=bound,
            policy_loss=last.policy_loss if finished else math.inf,
            stage_bound=bound,
            stage_loss=last.policy_loss,
            initial_value=None,
            iterations=len(stages) - 1 if self.has_horizon else self.iterations,
            epsilon=self.options.epsilon,
            engine=engine.name,
            algorithm=self.options.algorithm or "",
            all_states=self.options.all_states,
            finished=finished,
        )
        if not finished:
            solution = solution.copy()
        if not finished and objective.horizon is not None:
            # No later backup moves a value more than the last one did.
            ahead = horizon.steps_ahead(objective.discount, objective.horizon - solution.iterations)
            rest = ahead * (last.residual + 2 * bound) if ahead else 0
            solution = replace(solution, error_bound=bound + rest)
        if last.caveat:
            message = f"the error bound is {bound:.3g}, which is more than was asked for"
            warning = Diagnostic("W009", message, help=f"doubles can prove no less: {last.caveat}")
            solution = replace(solution, warnings=(warning,))
        return replace(solution, initial_value=_initial_value(solution))


def _initial_value(solution: Solution) -> float | None:
    model = solution.model
    return model.init and Program(model.manager, model.init).expect(solution.values[-1]).constant


def _with_policy(solution: Solution, budget: Budget) -> Solution:
    """An unfinished discounted solution with its greedy policy, if there is time for one backup."""
    from mdpc.planner.symbolic import Symbolic

    if solution.objective.name != "discounted":
        return solution
    discount, kernel = solution.objective.discount, solution.model.manager.kernel
    # Looking one step ahead gives the same policy, and the same bound (Singh and Yee, 1994).
    loss = (2 * discount * solution.error_bound + solution.epsilon) / (1 - discount)
    solution = replace(solution, policy_loss=loss)
    budget.wind_up(_GRACE)
    kernel.watch = budget
    with suppress(LimitError, MemoryError):
        engine = Symbolic(solution.model, solution.covered, may_reorder=False)
        bellman, _ = timed(engine, solution.objective)
        worths, numbers = bellman.worths(solution.values[0]), ActionSets()
        chosen, _ = bellman.ties(worths, bellman.best(worths), solution.epsilon / 2)
        policy = engine.policy(chosen, numbers)
        solution = replace(solution, policies=(policy,), action_sets=tuple(numbers))
    kernel.watch = unwatched
    return solution
