"""Names and diagrams as PRISM identifiers and expressions."""

import math
import re

from mdpc.compiler.model import NONE, TRUTH, Model
from mdpc.diagrams.add import Add
from mdpc.views.decisions import cases
from mdpc.views.words import is_run

# PRISM's reserved words, Storm's, and those that the export itself declares.
_RESERVED = """A bool clock const ctmc C double dtmc E endinit endinvariant endmodule endobservables
endrewards endsystem false formula filter func F global G init invariant I int label max mdp min
module X nondeterministic observable observables of Pmax Pmin P pomdp popta probabilistic prob pta
rate rewards Rmax Rmin R S stochastic system true U W ma smg ctmdp player endplayer floor ceil
round pow mod log sqrt abs sgn sin cos atLeastOneOf atMostOneOf exactlyOneOf deadlock
goal done started step start finish run main"""
_INLINE = 60  # characters; a longer expression that is used twice becomes a formula
_LONGEST = 2000  # the same for any expression, which keeps nesting shallow


def comment(text: str) -> str:
    """One line of ASCII, so that no name can end the comment."""
    return "// " + "".join(c if " " <= c <= "~" else ascii(c)[1:-1] for c in text)


def number(value: float) -> str:
    short = f"{value:.15g}"
    # A long run of digits would overflow PRISM's int.
    return short if "e" not in short and abs(value) < 1e9 else f"{value:.15e}"


class Terms:
    """Nothing may tidy the manager while this is in use."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.formulas: list[str] = []
        self._taken = set(_RESERVED.split())
        self._made: dict[tuple[int, bool], str] = {}
        self.names = [self.identifier(variable.name) for variable in model.variables]
        self.is_bool = [sorted(v.values) == list(TRUTH) and not v.is_group for v in model.variables]
        #: The number that stands for each variable's first value.
        self.first = [
            int(v.values[0]) if is_run(v.values) and len(v.values[0]) < 9 else 0
            for v in model.variables
        ]
        self.constants: list[str] = []
        self._values = [self._name_values(v) for v in range(len(model.variables))]

    def identifier(self, name: str) -> str:
        stem = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:60]
        stem = found = stem if stem[:1].isalpha() else f"v{stem}"
        copies = 1
        while found in self._taken:
            copies += 1
            found = f"{stem}_{copies}"
        self._taken.add(found)
        return found

    def _name_values(self, variable: int) -> list[str]:
        name, values, is_group = self.model.variables[variable]
        numerals = [str(self.first[variable] + code) for code in range(len(values))]
        if self.is_bool[variable] or list(values) == numerals:
            return list(values)
        names = [self.identifier(v if is_group and v != NONE else f"{name}_{v}") for v in values]
        self.constants += [f"const int {text} = {code};" for code, text in enumerate(names)]
        return names

    def value(self, variable: int, code: int) -> str:
        return self._values[variable][code]

    def new_value(self, variable: int, codes: Add, care: Add) -> str | None:
        """The expression for these codes of the variable, or None if they are its present ones."""
        name, now = self.names[variable], self.model.manager.value_of(variable)
        codes, change = codes.restrict(care), (codes - now).restrict(care)
        if not change:
            return None
        if codes.constant is not None:
            return self.value(variable, int(codes.constant))
        if self.is_bool[variable]:
            true = self.model.variables[variable].values.index("true")
            return self.condition(codes if true else ~codes)
        if change.forest().internal_nodes < codes.forest().internal_nodes:
            return f"{name} + {self.real(change)}".replace("+ -", "- ", change.constant is not None)
        return self.real(codes + self.first[variable])

    def condition(self, states: Add) -> str:
        """Safe as an operand of `&`."""
        if states.constant is not None:
            return TRUTH[bool(states)]
        return self._shared(states, True)

    def real(self, diagram: Add) -> str:
        if diagram.constant is not None:
            return number(diagram.constant)
        return self._shared(diagram, False)

    def _shared(self, node: Add, is_condition: bool) -> str:
        key = node.node, is_condition
        is_new = key not in self._made
        if is_new:
            self._made[key] = self._logic(node) if is_condition else self._arithmetic(node)
        if len(self._made[key]) > (_LONGEST if is_new else _INLINE):
            name = self.identifier(f"f{len(self.formulas) + 1}")
            self.formulas.append(f"formula {name} = {self._made[key]};")
            self._made[key] = name
        return self._made[key]

    def _cases(self, node: Add) -> list[tuple[str, Add]]:
        """The tests of the top variable, with the widest last."""
        variable = node.top_variable
        assert variable is not None
        found = sorted(cases(node, variable), key=lambda case: (len(case[0]), -case[0][0]))
        return [(self._test(variable, codes), child) for codes, child in found]

    def _test(self, variable: int, codes: list[int]) -> str:
        name, values = self.names[variable], self._values[variable]
        if len(codes) == len(values):
            return "true"
        if self.is_bool[variable]:
            return name if values[codes[0]] == "true" else f"!{name}"
        others = sorted(set(range(len(values))).difference(codes))
        if len(codes) > 1 and len(others) == 1:
            return f"{name}!={values[others[0]]}"
        if len(codes) > 2 and codes[-1] - codes[0] == len(codes) - 1:
            ends = [f"{name}>={values[codes[0]]}"] * (codes[0] > 0)
            return " & ".join(ends + [f"{name}<={values[codes[-1]]}"] * (others[-1] > codes[-1]))
        tests = " | ".join(f"{name}={values[code]}" for code in codes)
        return tests if len(codes) == 1 else f"({tests})"

    def _logic(self, node: Add) -> str:
        found = [(test, child) for test, child in self._cases(node) if child]
        parts = [
            test if child.constant else f"{test} & {self.condition(child)}" for test, child in found
        ]
        return parts[0] if len(parts) == 1 else f"({' | '.join(parts)})"

    def _arithmetic(self, node: Add) -> str:
        *found, (_, rest) = self._cases(node)
        # A sum over n variables is n terms, where its tree would have 2^n leaves.
        gaps = [(child - rest).leaves() for _, child in found]
        if rest.constant is None and all(math.isclose(min(g), max(g), rel_tol=1e-13) for g in gaps):
            term = "".join(
                f"{t} ? {number(g[0])} : " for (t, _), g in zip(found, gaps, strict=True)
            )
            return f"(({term}0) + {self.real(rest)})"
        tests = "".join(f"{test} ? {self.real(child)} : " for test, child in found)
        return f"({tests}{self.real(rest)})"
