"""Sifts whole variables as V grows, for a price that the backups have already paid."""

from mdpc.compiler.model import Model, with_draws
from mdpc.diagrams.add import Add
from mdpc.diagrams.sifting import sift

_FROM_NODES = 60
_GROWTH = 1.5  # V must grow this much between one sifting and the next
_WORTH_MOVING = 0.95  # every diagram is rebuilt, so a smaller gain is left alone
_SWAPS_PER_STEP = 4  # a node is swapped in a fraction of the time that the kernel takes to make one


class Reordering:
    def __init__(self, model: Model, covered: Add) -> None:
        self.model = model
        # These are sifted along with V, or an order that suits V alone could blow them up.
        distinct = {diagram.node: diagram for diagram in (covered, *model.diagrams())}
        self._others = list(distinct.values())
        self._other_nodes = model.manager.export(self._others).internal_nodes
        self._due_at = float(_FROM_NODES)
        self._credit = 0

    def consider(self, values: Add, steps: int) -> None:
        """Call it after each round of an iteration, with the kernel steps that the round took."""
        self._credit += _SWAPS_PER_STEP * steps
        nodes = values.forest().internal_nodes
        one_pass = (nodes + self._other_nodes) * self.model.manager.level_count
        if nodes < self._due_at or self._credit < one_pass:
            return
        gain = self._sift(values, 2 * self._credit)
        self._credit = 0
        # Where sifting does not help it is tried ever more rarely.
        self._due_at = values.forest().internal_nodes * (_GROWTH if gain else 2 * _GROWTH)

    def _sift(self, values: Add, most_steps: int) -> bool:
        model, manager = self.model, self.model.manager
        blocks: dict[range, int] = {}
        start, constant = 0, []
        for variable in model.order:  # each with the hidden draws above it
            stop = manager.levels[variable].stop
            if stop > start:
                blocks[range(start, stop)] = variable
            else:
                constant.append(variable)
            start = stop
        forest = manager.export([values, *self._others])
        order, nodes = sift(forest, list(blocks), most_steps, manager.kernel.watch)
        saved = forest.internal_nodes - nodes
        if saved <= (1 - _WORTH_MOVING) * values.forest().internal_nodes:
            return False
        manager.reorder(with_draws([blocks[levels] for levels in order] + constant, model.hosts))
        return True
