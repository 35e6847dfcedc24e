"""Walks one ground effect, and finds what it writes, draws and pays, and where it goes wrong."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from mdpc.compiler import writes as w
from mdpc.compiler.evaluate import Evaluator
from mdpc.compiler.formulas import Formula, Term
from mdpc.compiler.grounded import Change, Effect, Fail
from mdpc.compiler.model import possible
from mdpc.compiler.task import All, Cond, Draw, Pay, spell
from mdpc.diagrams.add import Add
from mdpc.grammar.diagnostics import Diagnostic, listing

EXCESS = 1e-5  # probabilities that sum to this much over 1 were rounded, and are scaled down
_SHORTFALL = 1e-9  # and so were several that leave this little over


class Context(NamedTuple):
    states: Add  # in which an effect can happen
    cases: Add  # the same, with the outcomes of the hidden draws round it
    chance: Add  # of its happening


@dataclass
class _Slot:
    variables: frozenset[int]
    states: Add  # in which it is in use
    table: dict[int, Add]


class Outcomes:
    def __init__(self, evaluator: Evaluator, effect: Effect, where: Add) -> None:
        self.evaluator = evaluator
        self.encoding = evaluator.encoding
        self.manager = evaluator.manager
        self._slots: dict[int, _Slot] = {}
        self._payments: dict[str, list[Add]] = {"reward": [], "cost": []}
        self._suspects: list[tuple[Diagnostic, Add]] = []
        self.writes = self._walk(effect, Context(where, where, self.manager.one))
        self.draws = {number: slot.table for number, slot in self._slots.items()}
        self.reward, self.cost = (self.manager.fold("+", p, 0) for p in self._payments.values())

    def faults(self) -> list[tuple[Diagnostic, Add]]:
        """Each error, with the states in which it can happen."""
        return [(diagnostic, possible(cases, self.draws)) for diagnostic, cases in self._suspects]

    def _diagram(self, term: Term, where: Add) -> Add:
        if isinstance(term, Formula) and term.may_fail:
            self._suspects += self.evaluator.faults(term, where)
        return self.evaluator.diagram(term)

    def _walk(self, effect: Effect, context: Context) -> dict[int, w.Writes]:
        if not context.states:
            return {}
        if isinstance(effect, Change):
            return {self.encoding.variable_of[effect.fluent]: self._change(effect, context)}
        if isinstance(effect, All):
            return self._all([self._walk(inner, context) for inner in effect.effects], context)
        if isinstance(effect, Cond | Draw):
            return self._one_of(effect, context)
        if isinstance(effect, Pay):
            amount = self._diagram(effect.amount, context.states)
            self._payments[effect.account].append(context.chance * amount)
        elif isinstance(effect, Fail):
            self._diagram(effect.fault, context.states)
        return {}

    def _change(self, change: Change, context: Context) -> w.Writes:
        fluent, value, span = change
        zero, one = self.manager.zero, self.manager.one
        code = self.encoding.code_of.get(fluent)
        if value is True:
            return w.Writes({1 if code is None else code: one}, zero, zero, span)
        if value is False:
            variable = self.encoding.variable_of[fluent]
            holds = one if code is None else self.manager.equals(variable, code)
            return w.Writes({}, holds, ~holds, span)
        kind, sets = self.evaluator.types[fluent], []
        if not isinstance(value, Formula):
            options = [(value, one)]
        else:
            if value.may_fail and any(x for _, x in self.evaluator.faults(value, context.states)):
                self._diagram(value, context.states)
                return w.Writes({}, zero, one, span)
            leaves = self.evaluator.diagram(value).restrict(context.states).split()
            options = [(self.evaluator.value(leaf, fluent), x) for leaf, x in leaves.items()]
        for option, states in options:
            if option in kind.index:
                sets.append((kind.index[option], states))
            else:
                message = f"`{fluent}` can become {spell(option)}, which is not one of its values"
                help = f"its values are {listing(map(spell, kind.values))}"
                if isinstance(value, Formula):
                    help += "; guard the effect with `when`, or bound it with `min` or `max`"
                diagnostic = Diagnostic("E021", message, span, help=help)
                self._suspects.append((diagnostic, states & context.states))
        return w.Writes(w.total(self.manager, sets), zero, zero, span)

    def _all(self, parts: Sequence[dict[int, w.Writes]], context: Context) -> dict[int, w.Writes]:
        gathered: dict[int, list[w.Writes]] = {}
        for part in parts:
            for variable, writes in part.items():
                gathered.setdefault(variable, []).append(writes)
        return {v: self._combine(v, found, context) for v, found in gathered.items()}

    def _combine(self, variable: int, parts: Sequence[w.Writes], context: Context) -> w.Writes:
        if len(parts) == 1:
            return parts[0]
        halves = parts[: len(parts) // 2], parts[len(parts) // 2 :]
        a, b = [self._combine(variable, half, context) for half in halves]
        name, _, is_group = self.encoding.variables[variable]
        # The atoms of a group are proved never to clash.
        if not is_group and w.clash(a, b) & context.cases:
            first = next(x for x in halves[0] if w.clash(x, b) & context.cases)
            for second in halves[1]:
                diagnostic = Diagnostic(
                    "E020",
                    f"`{name}` can be given two different values at once",
                    second.span,
                    "one value",
                    "make the conditions exclude each other, for instance with `cond`",
                    ((first.span, "another"),) if first.span != second.span else (),
                )
                self._suspects.append((diagnostic, w.clash(first, second) & context.cases))
        return w.both(a, b)

    def _one_of(self, node: Cond | Draw, context: Context) -> dict[int, w.Writes]:
        is_draw = isinstance(node, Draw)
        weights = (
            self._chances(node, context) if isinstance(node, Draw) else self._firsts(node, context)
        )
        is_hidden = node in self.encoding.hidden
        picks = self._hide(node, weights, context) if is_hidden else weights
        branches: dict[int, dict[int, w.Writes]] = {}
        for i, (_, effect) in enumerate(node.clauses):
            possible = weights[i] > 0 if is_draw else weights[i]
            cases = context.cases & possible & picks[i] if is_hidden else context.cases & possible
            inside = Context(context.states & possible, cases, context.chance * weights[i])
            for variable, writes in self._walk(effect, inside).items():
                branches.setdefault(variable, {})[i] = writes
        result = {}
        for variable, found in branches.items():
            if is_draw and not is_hidden:
                rest = self.manager.fold("+", [p for i, p in enumerate(picks) if i not in found], 0)
            else:
                rest = ~self.manager.fold("+", [picks[i] for i in found], 0)
            result[variable] = w.mixture([(picks[i], x) for i, x in found.items()], rest)
        return result

    def _firsts(self, node: Cond, context: Context) -> list[Add]:
        """Where each clause is the first that holds, and last where none does."""
        firsts, left = [], self.manager.one
        for condition, _ in node.clauses:
            holds = self._diagram(condition, context.states & left)
            firsts.append(left & holds)
            left &= ~holds
        return [*firsts, left]

    def _chances(self, node: Draw, context: Context) -> list[Add]:
        """The probability of each clause, and last what is left over."""
        heads = [head for head, _ in node.clauses]
        chances = [self._diagram(head, context.states) for head in heads]
        is_constant = not any(isinstance(head, Formula) for head in heads)
        whole = (
            self.evaluator.diagram(sum(heads))
            if is_constant
            else self.manager.fold("+", chances, 0)
        )
        least = self.manager.fold("min", chances, 0)
        subject = "the probabilities here sum to" if heads[1:] else "this probability is"
        for wrong, number, text in (
            (least < -_SHORTFALL, least, "a probability here is {:.9g}, which is below 0"),
            (whole > 1 + EXCESS, whole, subject + " {:.9g}, which is above 1"),
        ):
            if states := wrong & context.states:
                value, where = next(iter(number.restrict(states).split().items()))
                diagnostic = Diagnostic("E022", text.format(value), node.span)
                self._suspects.append((diagnostic, where & states))
        if least < 0:  # where nothing comes of it, the outcomes must still sum to 1
            whole = self.manager.fold("+", [p.maximum(0) for p in chances], 0)
        left = self.evaluator.diagram(1 - sum(heads)) if is_constant else 1 - whole
        noise = _SHORTFALL if len(heads) > 1 else 0 if is_constant else 1e-15
        is_full = left <= noise
        scale = is_full.ite(whole, 1)
        return [
            *((p / scale).maximum(0).minimum(1) for p in chances),
            is_full.ite(0, left.minimum(1)),
        ]

    def _hide(self, node: Cond | Draw, weights: list[Add], context: Context) -> list[Add]:
        """Gives the draw a slot, and returns the test of each of its outcomes."""
        number, variables = self.encoding.hidden[node]
        table = {i: p for i, p in enumerate(weights) if p}
        # Draws that no state makes together share a slot, which keeps their common CPTs small.
        for other, slot in self._slots.items():
            fits = max(table) < self.manager.sizes[other]
            if fits and slot.variables & variables and not slot.states & context.states:
                zero, here, number = self.manager.zero, context.states, other
                slot.table = {
                    i: here.ite(table.get(i, zero), slot.table.get(i, zero))
                    for i in sorted(table.keys() | slot.table.keys())
                }
                slot.variables |= variables
                slot.states |= here
                break
        else:
            self._slots[number] = _Slot(variables, context.states, table)
        tests = {i: self.manager.equals(number, i) for i in list(table)[:-1]}
        tests[max(table)] = ~self.manager.fold("+", tests.values(), 0)
        return [tests.get(i, self.manager.zero) for i in range(len(weights))]
