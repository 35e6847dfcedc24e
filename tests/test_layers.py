"""Imports go one way, and only the top layer prints or exits."""

import ast

import pytest
from support import ROOT

EVERYWHERE = ("errors", "limits", "grammar.diagnostics")
MAY_IMPORT = {
    "grammar": ("grammar", *EVERYWHERE),
    "diagrams": ("diagrams", *EVERYWHERE),
    "compiler": ("compiler", "grammar", "diagrams", *EVERYWHERE),
    "planner": ("planner", "compiler.model", "diagrams", *EVERYWHERE),
}


def nodes(layer):
    return [
        n for path in (ROOT / layer).glob("*.py") for n in ast.walk(ast.parse(path.read_bytes()))
    ]


def imports(layer):
    for node in nodes(layer):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_go_one_way(layer):
    own = {name + "." for name in imports(layer) if name.split(".")[0] in ("mdpc", "rich")}
    allowed = tuple(f"mdpc.{name}." for name in MAY_IMPORT[layer])
    assert own
    assert {name for name in own if not name.startswith(allowed)} == set()


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_lower_layers_neither_print_nor_exit(layer):
    calls = {ast.unparse(node.func) for node in nodes(layer) if isinstance(node, ast.Call)}
    assert not calls & {"print", "exit", "sys.exit", "SystemExit"}
