"""Time against n, for EXPON and LINEAR."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

_ENGINES = ("auto", "symbolic", "flat", "flat value iteration")


def plot(name: str, rows: Sequence[Sequence[Any]], path: Path) -> None:
    figure = Figure(figsize=(5.5, 3.4), layout="constrained")
    axes = figure.subplots()
    for column, label in enumerate(rows[0]):
        if label in _ENGINES:
            points = [(row[0], row[column]) for row in rows[1:] if row[column] is not None]
            colour = f"C{_ENGINES.index(label)}"
            axes.plot(*zip(*points, strict=True), marker="o", label=label, color=colour)
    axes.set(title=name.upper(), xlabel="n (the states number 2^n)", ylabel="seconds to solve")
    axes.set(yscale="log", xscale="log" if name == "linear" else "linear")
    axes.legend()
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": name}):
        figure.savefig(path, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
