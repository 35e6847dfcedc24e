"""A decision graph as a tree of text. A subtree that is shared is printed once."""

from collections import Counter, deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

from rich.console import Group
from rich.text import Text
from rich.tree import Tree

from mdpc.compiler.model import Variable
from mdpc.diagrams.add import Add
from mdpc.views import words
from mdpc.views.decisions import Decisions

SCREEN = 36  # lines
_DEEPEST = 10  # a subtree below this is printed apart, or indentation would fill the line
_LONGEST = 110  # characters of a test or a leaf, in a tree that may be cut


class Drawn(NamedTuple):
    tree: Group
    is_cut: bool


def tree(
    title: str,
    decisions: Decisions,
    variables: Sequence[Variable],
    leaf: Callable[[float], str],
    most_lines: int | None = SCREEN,
) -> Drawn:
    return _Drawing(decisions, variables, leaf, most_lines).draw(title)


class _Drawing:
    def __init__(
        self,
        decisions: Decisions,
        variables: Sequence[Variable],
        leaf: Callable[[float], str],
        most_lines: int | None,
    ) -> None:
        self.decisions = decisions
        self.variables = variables
        self.leaf = leaf
        self.most_lines = most_lines
        self.is_cut = False
        self._shown: set[int] = set()
        self._uses: Counter[int] = Counter()
        self._numbers: dict[int, int] = {}
        self._apart: deque[Add] = deque()

    def draw(self, title: str) -> Drawn:
        root = self.decisions.root
        if root.constant is not None:
            return Drawn(
                Group(Text.assemble((f"{title}: ", "bold"), self._leaf(root))), self.is_cut
            )
        self._choose()
        trees = [self._fill(Tree(Text(title, "bold"), guide_style="dim"), root, 0)]
        while self._apart:
            node = self._apart.popleft()
            heading = Text(f"#{self._numbers[node.node]}", "magenta")
            trees.append(self._fill(Tree(heading, guide_style="dim"), node, 0))
        return Drawn(Group(*trees), self.is_cut)

    def _choose(self) -> None:
        """Opens nodes from the top down while there is room."""
        queue, lines = deque([self.decisions.root]), 0
        while queue:
            node = queue.popleft()
            if (decision := self.decisions.at(node)) is None:
                continue
            if lines and self.most_lines and lines + len(decision.branches) > self.most_lines:
                continue
            lines += len(decision.branches)
            self._shown.add(node.node)
            for _, child in decision.branches:
                self._uses[child.node] += 1
                queue.extend([child] * (self._uses[child.node] == 1))

    def _fill(self, parent: Tree, node: Add, depth: int) -> Tree:
        decision = self.decisions.at(node)
        assert decision is not None
        for codes, child in decision.branches[: self.most_lines]:
            label = Text(self._short(words.test(self.variables[decision.variable], codes)))
            if child.constant is not None:
                parent.add(Text.assemble(label, ": ", self._leaf(child)))
            elif child.node not in self._shown:
                self.is_cut = True
                parent.add(Text.assemble(label, (": ...", "dim")))
            elif child.node in self._numbers:
                parent.add(
                    Text.assemble(label, ": ", (f"see #{self._numbers[child.node]}", "magenta"))
                )
            elif depth + 1 == _DEEPEST:
                self._apart.append(child)
                parent.add(Text.assemble(label, ": ", (f"see {self._number(child)}", "magenta")))
            else:
                if self._uses[child.node] > 1:
                    label.append(f"  {self._number(child)}", "magenta")
                self._fill(parent.add(label), child, depth + 1)
        if self.most_lines and len(decision.branches) > self.most_lines:
            self.is_cut = True
            parent.add(Text("...", "dim"))
        return parent

    def _number(self, node: Add) -> str:
        self._numbers[node.node] = len(self._numbers) + 1
        return f"#{len(self._numbers)}"

    def _leaf(self, node: Add) -> Text:
        return Text(self._short(self.leaf(node.constant or 0.0)), "bold green")

    def _short(self, text: str) -> str:
        if self.most_lines and len(text) > _LONGEST:
            self.is_cut = True
            text = text[:_LONGEST].rsplit(" ", 1)[0] + " ..."
        return words.printable(text)
