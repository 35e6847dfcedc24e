"""CUDD's ADDs, called in the copy of the library that the Linux wheel of `dd` carries.

Each call is a whole diagram operation, so the time is CUDD's and not Python's.
"""

from __future__ import annotations

import ctypes
from collections.abc import Sequence
from ctypes import POINTER, c_double, c_int, c_size_t, c_uint, c_void_p
from typing import Any

import dd.cudd

_LIBRARY = ctypes.CDLL(dd.cudd.__file__)


def _bind(name: str, result: Any, *arguments: Any) -> Any:
    return ctypes.CFUNCTYPE(result, *arguments)((f"Cudd_{name}", _LIBRARY))


_node = c_void_p
_MANAGER = _bind("Init", c_void_p, *[c_uint] * 4, c_size_t)(0, 0, 256, 1 << 18, 8 << 30)
_retain = _bind("Ref", None, _node)
_release = _bind("RecursiveDeref", None, c_void_p, _node)
_constant = _bind("addConst", _node, c_void_p, c_double)
_variable = _bind("addIthVar", _node, c_void_p, c_int)
_apply = _bind("addApply", _node, c_void_p, c_void_p, _node, _node)
_ite = _bind("addIte", _node, c_void_p, _node, _node, _node)
_sum_out = _bind("addExistAbstract", _node, c_void_p, _node, _node)
_permute = _bind("addPermute", _node, c_void_p, _node, POINTER(c_int))
_is_near = _bind("EqualSupNorm", c_int, c_void_p, _node, _node, c_double, c_int)
_size = _bind("DagSize", c_int, _node)
_evaluate = _bind("Eval", _node, c_void_p, _node, POINTER(c_int))
_support = _bind("SupportIndices", c_int, c_void_p, _node, POINTER(POINTER(c_int)))
_OPERATORS = {
    name: ctypes.cast(getattr(_LIBRARY, f"Cudd_add{name}"), c_void_p)
    for name in ("Plus", "Times", "Maximum")
}
_VALUE_OFFSET = 16  # in a DdNode, after the index, the reference count and the chain


class Diagram:
    def __init__(self, node: int | None) -> None:
        if node is None:
            raise MemoryError
        _retain(node)
        self.node = node

    def __del__(self) -> None:
        _release(_MANAGER, self.node)

    @staticmethod
    def constant(value: float) -> Diagram:
        return Diagram(_constant(_MANAGER, value))

    @staticmethod
    def bit(index: int) -> Diagram:
        return Diagram(_variable(_MANAGER, index))

    def _with(self, operator: str, other: Diagram) -> Diagram:
        return Diagram(_apply(_MANAGER, _OPERATORS[operator], self.node, other.node))

    def __add__(self, other: Diagram) -> Diagram:
        return self._with("Plus", other)

    def __mul__(self, other: Diagram) -> Diagram:
        return self._with("Times", other)

    def maximum(self, other: Diagram) -> Diagram:
        return self._with("Maximum", other)

    def ite(self, then: Diagram, otherwise: Diagram) -> Diagram:
        return Diagram(_ite(_MANAGER, self.node, then.node, otherwise.node))

    def sum_out(self, cube: Diagram) -> Diagram:
        return Diagram(_sum_out(_MANAGER, self.node, cube.node))

    def permuted(self, indices: Sequence[int]) -> Diagram:
        return Diagram(_permute(_MANAGER, self.node, (c_int * len(indices))(*indices)))

    def is_within(self, other: Diagram, distance: float) -> bool:
        return bool(_is_near(_MANAGER, self.node, other.node, distance, 0))

    def size(self) -> int:
        return int(_size(self.node))

    def support(self) -> set[int]:
        indices = POINTER(c_int)()
        count = _support(_MANAGER, self.node, ctypes.byref(indices))
        return set(indices[:count]) if count else set()

    def at(self, bits: Sequence[int]) -> float:
        leaf = _evaluate(_MANAGER, self.node, (c_int * len(bits))(*bits))
        return c_double.from_address(leaf + _VALUE_OFFSET).value
