"""Grounds :init, and tells what it fixes from what it leaves to chance."""

from typing import NamedTuple

from mdpc.compiler import task as t
from mdpc.compiler.formulas import Fluent, Formula, Term, inside
from mdpc.compiler.grounded import Change, Effect, Fail, changes
from mdpc.compiler.instantiate import Instantiator, together
from mdpc.compiler.report import Report
from mdpc.grammar.diagnostics import listing


class Start(NamedTuple):
    known: dict[Fluent, t.Value]
    certain: list[Change]  # the same facts, with their places
    uncertain: Effect


def initial_state(task: t.Task, report: Report) -> Start:
    """An item of :init may read what the items before it have fixed."""
    known: dict[Fluent, t.Value] = {}
    certain: dict[Fluent, Change] = {}
    uncertain: list[Effect] = []
    maker = Instantiator(task, known, dynamic=())
    for item in task.init.effects if task.init else ():
        effect = maker.effect(item, {})
        maker.reads.clear()
        for part in effect.effects if isinstance(effect, t.All) else [effect]:
            if isinstance(part, Fail):
                _report_fault(part.fault, report)
            elif not isinstance(part, Change):
                uncertain.append(part)
            elif isinstance(part.value, Formula):
                _report_fault(part.value, report)
            elif part.value is not False and _fits(part, part.value, task, report):
                first = certain.setdefault(part.fluent, part)
                if first.value != part.value:
                    message = f"`{part.fluent}` is given two values"
                    report.add("E020", message, part.span, related=((first.span, "the other"),))
                elif part.value is True and part.fluent not in known:
                    maker.facts[part.fluent.name].add(part.fluent.arguments)
                known[part.fluent] = part.value
    for change in changes(together(uncertain)):
        if task.symbols[change.fluent.name].type is t.NUMBER:
            message = "a number that is left to chance is an unbounded numeric state variable"
            help = "declare it in :variables with a (range LOW HIGH) or (one-of ...) type"
            report.add("E007", message, change.span, help=help)
    report.stop_on_errors()
    return Start(known, list(certain.values()), together(uncertain))


def _fits(change: Change, value: t.Value, task: t.Task, report: Report) -> bool:
    kind = task.symbols[change.fluent.name].type
    if kind is t.NUMBER or value in kind.index:
        return True
    help = f"its values are {listing(map(t.spell, kind.values))}"
    report.add("E021", f"`{change.fluent}` cannot be {t.spell(value)}", change.span, help=help)
    return False


def _report_fault(term: Term, report: Report) -> None:
    """With no state to read, only a fault keeps a formula from folding."""
    for formula in inside([term]):
        if formula.operator == "fault":
            report.record(formula.arguments[0])
