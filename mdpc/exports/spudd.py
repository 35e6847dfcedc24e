"""A model in the SPUDD format, which has no goals and no preconditions."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NoReturn

from mdpc.compiler.model import Action, Model
from mdpc.diagrams.add import Add, Manager
from mdpc.diagrams.stochastic import Distribution, Transition
from mdpc.diagrams.transfer import adopt
from mdpc.errors import refusal
from mdpc.exports import factors
from mdpc.grammar.diagnostics import listing
from mdpc.planner.objective import GOAL_OBJECTIVES, Objective
from mdpc.views.decisions import children, numbered
from mdpc.views.words import printable

_PLAIN = re.compile(r"[A-Za-z][A-Za-z0-9_-]*")
_KEYWORD = re.compile(
    r"variables|(end)?(dd|action)|reward|init|discount|tolerance|horizon|unnormali[sz]ed", re.I
)
_INLINE = 120  # characters; a longer tree gets a name
_MOST_NODES = 2_000_000  # on the way to one action's correlated CPTs


def text(model: Model, objective: Objective | None) -> str:
    _check(model, objective)
    writer = _Writer(model)
    body = [line for action in model.actions for line in writer.action(action)]
    if model.init:
        body += [f"init {writer.initial(model.init)}", ""]
    body.append(f"reward {writer.numbers(model.reward)}")
    if objective:
        body.append(f"discount {objective.discount!r}")
    if objective and objective.horizon is not None:
        body.append(f"horizon {objective.horizon}")
    elif model.tolerance:
        body.append(f"tolerance {model.tolerance!r}")
    declared = [f"  ({' '.join(map(_word, (v.name, *v.values)))})" for v in model.variables]
    head = [f"// {printable(model.name)}, written by mdpc", "", "(variables", *declared, ")", ""]
    return "\n".join([*head, *writer.definitions, *body]) + "\n"


def _refuse(what: str) -> NoReturn:
    raise refusal("E070", f"the SPUDD format cannot express {what}", help="use --to prism")


def _check(model: Model, objective: Objective | None) -> None:
    lacking = ["a goal"] * bool(model.goal)
    if guarded := [f"`{a.name}`" for a in model.actions if ~a.precondition]:
        lacking.append(f"the precondition of {listing(guarded, 4)}")
    if objective and objective.name in GOAL_OBJECTIVES and not model.goal:
        lacking.append(f"the objective `{objective.name}`")
    names, actions = (
        Counter(v.name for v in model.variables),
        Counter(a.name for a in model.actions),
    )
    lacking += [f"two actions called `{name}`" for name, count in actions.items() if count > 1]
    lacking += [f"both `{name}` and `{name}'`" for name in names if f"{name}'" in names]
    if lacking:
        _refuse(", or ".join(lacking))


def _word(name: str) -> str:
    return name if _PLAIN.fullmatch(name) and not _KEYWORD.fullmatch(name) else f'"{name}"'


def _number(value: float) -> str:
    return repr(value).removesuffix(".0")


class _Writer:
    """Its own manager has the model's variables and draws, and then each variable primed."""

    def __init__(self, model: Model) -> None:
        self.model, old = model, model.manager
        count, self.prime = len(model.variables), len(old.sizes)
        order = [x for v in old.order for x in ((v, self.prime + v) if v < count else (v,))]
        self.manager = Manager([*old.sizes, *old.sizes[:count]], order)
        self.definitions: list[str] = []

    def _own(self, diagram: Add) -> Add:
        return adopt(self.manager, self.model.manager, [diagram])[0]

    def action(self, action: Action) -> Iterator[str]:
        self.manager.tidy()
        cost, lines = action.cost - action.reward, []
        for variable, (table, stands_for) in sorted(self._tables(action.transition).items()):
            if (size := self.manager.sizes[variable]) > 1:
                diagram, rows = numbered([table.get(c, self.manager.zero) for c in range(size)])
                tree = self._tree(diagram, rows, stands_for)
                lines.append(f"  {_word(self.model.variables[variable].name)} {tree}")
        if cost.constant is None:
            spellings = {"cost", "COST"} - {variable.name for variable in self.model.variables}
            lines.append(f"  {max(spellings, default='Cost')} {self.numbers(cost)}")
        flat = f" {_number(cost.constant)}" if cost.constant else ""
        yield from (f"action {_word(action.name)}{flat}", *lines, "endaction", "")

    def _tables(self, transition: Transition) -> dict[int, tuple[Distribution, dict[int, int]]]:
        """Each CPT, and for each draw or primed variable in it, the variable that it is after."""
        tables: dict[int, tuple[Distribution, dict[int, int]]] = {}
        transition = transition.map(self._own)
        for group in factors.correlated(transition):
            part = factors.part(transition, group)
            twins = {d: v for d in part.draws for v in group if part.cpts[v] == self._copy_of(d)}
            if len(set(twins.values())) == len(part.draws):  # as the SPUDD reader makes them
                found = {**part.cpts, **{v: part.draws[d] for d, v in twins.items()}}
            else:
                found, twins = self._chained(part), {self.prime + v: v for v in group}
            tables |= {v: (table, twins) for v, table in found.items()}
        return tables

    def _copy_of(self, variable: int) -> Distribution:
        return {c: self.manager.equals(variable, c) for c in range(self.manager.sizes[variable])}

    def _chained(self, part: Transition) -> dict[int, Distribution]:
        """Correlated variables without their draws: each one given the primed ones above it."""
        manager, tables = self.manager, dict[int, Distribution]()
        most = manager.kernel.count + _MOST_NODES

        def watch(_: int) -> None:
            if manager.kernel.count > most:
                names = listing(self.model.variables[v].name for v in part.cpts)
                _refuse(f"the correlation of {names} in trees of a workable size")

        manager.kernel.watch, unwatched = watch, manager.kernel.watch
        primed = Transition({self.prime + v: table for v, table in part.cpts.items()}, part.draws)
        joint = factors.joint(manager, primed)
        for variable in sorted(part.cpts, key=lambda v: -manager.levels[v].start):
            rows = joint.cofactors(self.prime + variable)
            joint = manager.fold("+", rows, 0)
            # A row must sum to 1 even where the primed values above it cannot occur.
            tables[variable] = {
                c: (joint > 0).ite(row / joint, c == 0).map(lambda p: float(f"{p:.15g}"))
                for c, row in enumerate(rows)
            }
        manager.kernel.watch = unwatched
        return tables

    def initial(self, init: Transition) -> str:
        manager, init = self.manager, init.map(self._own)
        parts = [factors.joint(manager, factors.part(init, g)) for g in factors.correlated(init)]
        trees = [self._tree(*numbered([part]), {}) for part in parts]
        return "[*\n  " + "\n  ".join(trees or ["(1)"]) + "\n]"

    def numbers(self, diagram: Add) -> str:
        return self._tree(*numbered([self._own(diagram)]), {})

    def _tree(self, root: Add, rows: Sequence[Sequence[float]], primed: dict[int, int]) -> str:
        """`primed` gives the variable whose new value each hidden one in the diagram is."""
        made: dict[int, str] = {}

        def tree(node: Add) -> str:
            if (top := node.top_variable) is None:
                return f"({' '.join(map(_number, rows[int(node.constant or 0)]))})"
            if node.node not in made:
                name, values, _ = self.model.variables[primed.get(top, top)]
                pairs = zip(values, children(node, top), strict=True)
                branches = " ".join(f"({_word(value)} {tree(child)})" for value, child in pairs)
                prime = "'" * (top in primed)
                made[node.node] = f"({_word(name)}{prime} {branches})"
                if len(made[node.node]) > _INLINE and node != root:
                    made[node.node] = self._define(made[node.node])
            return made[node.node]

        return tree(root)

    def _define(self, tree: str) -> str:
        name = f"tree{len(self.definitions) + 1}"
        self.definitions.append(f"dd {name}\n  {tree}\nenddd\n")
        return f"({name})"
