"""Picks an engine, and for `auto` watches whether tables would beat the diagrams."""

from collections.abc import Sequence

from mdpc import limits
from mdpc.compiler.model import Model
from mdpc.diagrams.reach import reachable
from mdpc.diagrams.stochastic import Program
from mdpc.errors import refusal
from mdpc.planner.engine import Engine
from mdpc.planner.enumeration import Enumeration
from mdpc.planner.explorer import TableTooLargeError
from mdpc.planner.options import DEFAULT_BIGADD, Options
from mdpc.planner.symbolic import Symbolic

# From :init, tables are tried first, for about as long as finding the states on BDDs would take.
_FIRST_TRY_STATES = 50_000
_FIRST_TRY_EDGES = 16_000_000
# Costs, in the time that a sweep spends on one edge of a table.
_KERNEL_STEP = 50
_LISTING_AN_EDGE = 15
_TESTING_A_PRECONDITION = 10
_A_STATE = 3000  # to list it, and to put its value and actions into diagrams
_IMPORTING_NUMPY = 50_000_000
_LOOKING_AHEAD = 3
_FEWER_ROUNDS = 10  # a table is solved in place, and needs at least this many times fewer
_MOST_EDGES = 100_000_000  # that `auto` will hold: 1.2 GB


class OutgrownError(Exception):
    """The diagrams cost more than a table, which is ready."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine


def first_engine(model: Model, options: Options) -> Engine:
    from_init = model.init is not None and not options.all_states
    if options.engine == "flat":
        engine = flat(model, from_init, limits.FLAT_STATES.most, limits.FLAT_EDGES.most)
        if engine is None:
            message = f"{limits.FLAT_STATES}, or {limits.FLAT_EDGES.most:,} transitions"
            raise refusal("E003", message, help="use --engine symbolic")
        return engine
    # A table cannot merge leaves, which is what --max-error asks for.
    is_auto = options.engine == "auto" and options.max_error is None
    if is_auto and from_init and (engine := flat(model, True, _FIRST_TRY_STATES, _FIRST_TRY_EDGES)):
        return engine
    covered = None
    if model.init and from_init:
        steps = [(action.precondition, action.transition) for action in model.actions]
        covered = reachable(model.init, steps, ~model.goal, None)
    is_paper = options.backup == "paper"
    symbolic = Symbolic(model, covered or model.manager.one, not (model.order_is_fixed or is_paper))
    if is_paper:
        from mdpc.planner.paper import PaperBackup

        symbolic.expectations = PaperBackup(model, options.bigadd or DEFAULT_BIGADD).expectations()
    if is_auto and symbolic.states <= limits.FLAT_STATES.most:
        has_horizon = options.objective.horizon is not None
        symbolic.on_round = _Rival(symbolic, from_init, has_horizon).compare
    return symbolic


def flat(
    model: Model,
    from_init: bool,
    most_states: int,
    most_edges: int,
    programs: Sequence[Program] | None = None,
) -> Engine | None:
    """None if the table would be larger than that."""
    states = Enumeration(model, most_states, most_edges)
    programs = programs or [Program(model.manager, action.transition) for action in model.actions]
    try:
        if from_init:
            states.add_initial_states()
        else:
            states.add_every_state()
        table = states.expand(programs, onward=True)
    except TableTooLargeError:
        return None
    from mdpc.planner.flat import Flat

    return Flat(states, table)


class _Rival:
    """Changes over to a table once the diagrams have cost a good part of what it would."""

    def __init__(self, engine: Symbolic, from_init: bool, has_horizon: bool) -> None:
        self.model, self.states, self.programs = engine.model, engine.states, engine.programs
        self.from_init = from_init
        self.has_horizon = has_horizon
        self._spent = 0
        actions = self.model.actions
        always = sum(action.precondition.constant is not None for action in actions)
        self._fewest_edges = self.states * max(1, always)
        per_state = _A_STATE + len(actions) * _TESTING_A_PRECONDITION
        self._setup = _IMPORTING_NUMPY + self.states * per_state

    def compare(self, steps: int) -> None:
        round_cost = steps * _KERNEL_STEP
        self._spent += round_cost
        # Later rounds are likely to cost more than those so far.
        affordable = (_LOOKING_AHEAD * self._spent - self._setup) // _LISTING_AN_EDGE
        if self.has_horizon:  # every step goes back into diagrams
            worthwhile = round_cost - self.states * _A_STATE // 2
        else:
            worthwhile = round_cost * _FEWER_ROUNDS
        edges = min(affordable, worthwhile, _MOST_EDGES)
        if edges < 2 * self._fewest_edges:
            return
        if engine := flat(self.model, self.from_init, self.states, edges, self.programs):
            raise OutgrownError(engine)
        self._fewest_edges = edges
