"""Flat arrays for the compiled loops."""

import mmap
import struct
from collections.abc import Callable
from typing import Any

#: Called often during long work, with the bytes about to be allocated. It may raise to stop it.
Watch = Callable[[int], None]

#: The adjacent levels of one variable. Cython miscompiles `range` itself as an annotation.
Levels = range

_MAP_FROM_BYTES = 1 << 20


def unwatched(_bytes: int) -> None:
    """Never stops the work. Being Python code, it still lets Ctrl-C through."""


def zeros(code: Any, length: int) -> Any:
    """A zeroed array of the `struct` type `code`. A large one takes memory only as it is used."""
    size = length * struct.calcsize(code)
    if size < _MAP_FROM_BYTES:
        return memoryview(bytearray(size)).cast(code)
    try:
        return memoryview(mmap.mmap(-1, size, access=mmap.ACCESS_COPY)).cast(code)
    except OSError as error:
        raise MemoryError from error


def grown(buffer: Any, length: int, watch: Watch) -> Any:
    """A longer copy of `buffer`."""
    old = memoryview(buffer)
    watch(length * old.itemsize)
    new = zeros(old.format, length)
    piece = 1 << 22
    for start in range(0, len(old), piece):
        end = min(start + piece, len(old))
        new[start:end] = old[start:end]
        watch(0)
    return new
