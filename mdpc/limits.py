"""The stated limits on input, and the budget of time and memory. Every layer may import this."""

import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from mdpc.errors import LimitError, refusal
from mdpc.grammar.diagnostics import Span

MB = 1 << 20


class Limit(NamedTuple):
    name: str
    most: int
    unit: str

    def check(self, amount: int, span: Span | None = None, help: str = "") -> None:
        if amount > self.most:
            raise refusal("E003", str(self), span, help)

    def __str__(self) -> str:
        return f"this passes the limit on {self.name}: {self.most:,} {self.unit}"


FILE_SIZE = Limit("file size", 64 * MB, "bytes")
NESTING = Limit("nesting depth", 1000, "open parentheses")
UNFOLDED_DEPTH = Limit("unfolded depth", 5000, "levels of definitions")
NUMBER_SIZE = Limit("number size", 300, "digits or powers of ten")
RANGE_SIZE = Limit("range size", 1 << 16, "values")
GROUND_ACTIONS = Limit("ground actions", 200_000, "actions")
GROUND_SIZE = Limit("ground size", 5_000_000, "formula nodes and bindings")
BITS = Limit("bits", 10_000, "bits")
HORIZON = Limit("the horizon", 100_000, "steps")
FLAT_STATES = Limit("flat states", 20_000_000, "states")
FLAT_EDGES = Limit("flat transitions", 1_000_000_000, "transitions")

_DEFAULT_SHARE = 0.75  # of the machine's memory
_RESERVE = 0.1  # of the limit, kept for saving what was found
_MEASURE_EVERY = 0.02  # seconds


@contextmanager
def deep_recursion() -> Iterator[None]:
    """Room for the deepest diagram and formula that the limits allow."""
    before = sys.getrecursionlimit()
    sys.setrecursionlimit(max(before, 6 * BITS.most))
    try:
        yield
    finally:
        sys.setrecursionlimit(before)


class Budget:
    """A watch for the inner loops: calling it raises LimitError once time or memory is spent."""

    def __init__(self, seconds: float | None = None, megabytes: float | None = None) -> None:
        self._seconds = seconds
        self._deadline = math.inf if seconds is None else time.monotonic() + seconds
        self._bytes = None if megabytes is None else megabytes * MB
        self._usable = 1 - _RESERVE
        self._process: Any = None
        # Under the default limit a short run never measures, and so never imports psutil.
        self._measure_at = time.monotonic() + (0.5 if megabytes is None else 0)

    def __call__(self, more_bytes: int = 0) -> None:
        now = time.monotonic()
        if now > self._deadline:
            raise LimitError(f"the time limit of {self._seconds or 0:g} s was reached")
        if now >= self._measure_at or more_bytes > (MB if self._bytes else 256 * MB):
            import psutil

            self._measure_at = now + _MEASURE_EVERY
            self._bytes = self._bytes or _DEFAULT_SHARE * _machine_bytes()
            self._process = self._process or psutil.Process()
            if self._process.memory_info().rss + more_bytes > self._usable * self._bytes:
                raise LimitError(f"the memory limit of {self._bytes / MB:,.0f} MB was reached")

    def wind_up(self, seconds: float) -> None:
        """After a stop, allows this much longer and the reserve of memory."""
        self._deadline = time.monotonic() + seconds
        self._usable = 1


def _machine_bytes() -> int:
    import psutil

    sizes = [psutil.virtual_memory().total]
    # A container may have far less than its host.
    for path in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            sizes.append(int(Path(path).read_text()))
    return min(sizes)
