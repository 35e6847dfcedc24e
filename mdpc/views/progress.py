"""The line that shows how planning is going."""

from __future__ import annotations

import math
import sys
import time
from typing import TYPE_CHECKING

from mdpc.planner.plan import Progress

if TYPE_CHECKING:
    from rich.status import Status

_REFRESH = 0.1  # seconds, on a terminal
_FIRST_LOG = 1.0  # seconds, elsewhere; each further line waits half as long again


class ProgressLine:
    """Rewrites one line on a terminal, and otherwise logs one now and then."""

    def __init__(self) -> None:
        self._status: Status | None = None
        self._start = time.monotonic()
        self._due = 0.0

    def __enter__(self) -> ProgressLine:
        if sys.stderr.isatty():
            from mdpc.views import console

            stream = console.err()
            self._status = stream.status("finding the states", spinner="line")
            self._status.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._status:
            self._status.stop()

    def is_due(self) -> bool:
        return time.monotonic() - self._start >= self._due

    def update(self, progress: Progress) -> None:
        elapsed = time.monotonic() - self._start
        if self._status:
            self._status.update(_in_words(progress))
            self._due = elapsed + _REFRESH
        else:
            print(_in_words(progress), file=sys.stderr)
            self._due = max(_FIRST_LOG, 1.5 * elapsed)


def _in_words(progress: Progress) -> str:
    text = f"iteration {progress.iteration}"
    if math.isfinite(progress.residual):
        text += f": residual {progress.residual:.3g}"
    if progress.target is not None:
        text += f" (target {progress.target:.3g})"
    return text + (", on tables" if progress.nodes is None else f", {progress.nodes:,} nodes")
