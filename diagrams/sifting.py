"""Rudell's sifting over whole variables, in Cython's pure Python mode.

It works on a private copy of the diagrams and only proposes an order.
"""

from collections.abc import Sequence

import cython

from mdpc.diagrams.buffers import Levels, Watch, grown, zeros
from mdpc.diagrams.forest import Forest

Ints = cython.typedef(cython.int[::1])

_GROWTH_ALLOWED = 1.2  # a variable turns back once the diagrams are this much above their best

# The columns of a row.
BIT = cython.declare(cython.int, 0)
LOW = cython.declare(cython.int, 1)
HIGH = cython.declare(cython.int, 2)
REFERENCES = cython.declare(cython.int, 3)
NEXT = cython.declare(cython.int, 4)
WIDTH = cython.declare(cython.int, 5)


@cython.final
@cython.cclass
class _Sifter:
    """Nodes are named by the offset of their row. Row 0 is no node; a leaf's bit is -1."""

    rows: Ints
    used: cython.int
    free: cython.int
    first: Ints  # per bit, the head of its list of nodes
    population: Ints
    table: Ints  # the unique table of one bit, for the length of one swap
    mask: cython.int
    watch: Watch
    size = cython.declare(cython.int, visibility="readonly")
    steps = cython.declare(cython.longlong, visibility="readonly")

    def __init__(self, forest: Forest, level_count: int, watch: Watch) -> None:
        nodes: Ints = forest.nodes
        base: cython.int = len(forest.leaves) + 1
        watch(8 * WIDTH * forest.size)
        self.rows = zeros("i", 2 * WIDTH * (forest.size + 1))
        self.used = WIDTH * (forest.size + 1)
        self.free = 0
        self.first = zeros("i", level_count)
        self.population = zeros("i", level_count)
        self.table = zeros("i", 16)
        self.watch = watch
        self.size = forest.internal_nodes
        self.steps = 0
        i: cython.int
        for i in range(base):
            self.rows[WIDTH * i + BIT] = -1
        for i in range(self.size):
            low: cython.int = WIDTH * (base + nodes[3 * i + 1])
            self._fill(WIDTH * (base + i), nodes[3 * i], low, WIDTH * (base + nodes[3 * i + 2]))
        root: cython.int
        for root in forest.roots:
            self.rows[WIDTH * (base + root) + REFERENCES] += 1

    def nodes_at(self, bits: Levels) -> int:
        total: cython.int = 0
        bit: cython.int
        for bit in bits:
            total += self.population[bit]
        return int(total)

    @cython.cfunc
    @cython.inline
    @cython.exceptval(-1, check=False)
    def _link(self, f: cython.int, bit: cython.int) -> cython.int:
        self.rows[f + BIT] = bit
        self.rows[f + NEXT] = self.first[bit]
        self.first[bit] = f
        self.population[bit] += 1
        return 0

    @cython.cfunc
    @cython.inline
    @cython.exceptval(-1, check=False)
    def _fill(
        self, f: cython.int, bit: cython.int, low: cython.int, high: cython.int
    ) -> cython.int:
        self.rows[f + LOW] = low
        self.rows[f + HIGH] = high
        self.rows[low + REFERENCES] += 1
        self.rows[high + REFERENCES] += 1
        return self._link(f, bit)

    @cython.cfunc
    @cython.inline
    @cython.exceptval(-1, check=False)
    def _slot(self, low: cython.int, high: cython.int) -> cython.int:
        """Where the node with these children is in the table, or would go."""
        mixed: cython.longlong = low
        mixed = mixed * 741457003 + cython.cast(cython.longlong, high) * 1040187391
        slot: cython.int = (mixed >> 16) & self.mask
        f: cython.int = self.table[slot]
        while f and (self.rows[f + LOW] != low or self.rows[f + HIGH] != high):
            slot = (slot + 1) & self.mask
            f = self.table[slot]
        return slot

    @cython.cfunc
    @cython.exceptval(-1, check=False)
    def _node(self, bit: cython.int, low: cython.int, high: cython.int) -> cython.int:
        if low == high:
            return low
        slot: cython.int = self._slot(low, high)
        f: cython.int = self.table[slot]
        if f == 0:
            if self.free:
                f = self.free
                self.free = self.rows[f + NEXT]
            else:
                if self.used + WIDTH > len(self.rows):
                    self.rows = grown(self.rows, 2 * self.used, self.watch)
                f = self.used
                self.used += WIDTH
            self._fill(f, bit, low, high)
            self.table[slot] = f
            self.size += 1
        return f

    @cython.cfunc
    @cython.inline
    @cython.exceptval(-1, check=False)
    def _cofactor(self, f: cython.int, bit: cython.int, side: cython.int) -> cython.int:
        return self.rows[f + side] if self.rows[f + BIT] == bit else f

    @cython.cfunc
    @cython.exceptval(-1, check=False)
    def _take(self, bit: cython.int) -> cython.int:
        """Empties a bit's list and returns its old head."""
        head: cython.int = self.first[bit]
        self.steps += self.population[bit]
        self.first[bit] = 0
        self.population[bit] = 0
        return head

    @cython.cfunc
    @cython.exceptval(-1, check=False)
    def _swap(self, upper: cython.int, lower: cython.int) -> cython.int:
        """Exchanges two adjacent bits in place, so that every node keeps its meaning."""
        self.mask = 15
        while self.mask < 3 * self.population[upper]:
            self.mask = 2 * self.mask + 1
        if self.mask >= len(self.table):
            self.table = zeros("i", self.mask + 1)
        i: cython.int
        for i in range(self.mask + 1):
            self.table[i] = 0
        f: cython.int = self._take(upper)
        tangled: cython.int = 0
        while f:
            following: cython.int = self.rows[f + NEXT]
            low: cython.int = self.rows[f + LOW]
            high: cython.int = self.rows[f + HIGH]
            if self.rows[low + BIT] == lower or self.rows[high + BIT] == lower:
                self.rows[f + NEXT] = tangled
                tangled = f
            else:
                self._link(f, upper)
                self.table[self._slot(low, high)] = f
            f = following
        if tangled == 0:
            return 0
        old: cython.int = self._take(lower)
        while tangled:
            f = tangled
            tangled = self.rows[f + NEXT]
            low = self.rows[f + LOW]
            high = self.rows[f + HIGH]
            self._release_children(f)
            new_low: cython.int = self._node(
                upper, self._cofactor(low, lower, LOW), self._cofactor(high, lower, LOW)
            )
            new_high: cython.int = self._node(
                upper, self._cofactor(low, lower, HIGH), self._cofactor(high, lower, HIGH)
            )
            self._fill(f, lower, new_low, new_high)
        while old:
            f = old
            old = self.rows[f + NEXT]
            if self.rows[f + REFERENCES]:
                self._link(f, lower)
            else:  # its children live on under the new nodes, so nothing else dies
                self._release_children(f)
                self.rows[f + NEXT] = self.free
                self.free = f
                self.size -= 1
        return 0

    @cython.cfunc
    @cython.inline
    @cython.exceptval(-1, check=False)
    def _release_children(self, f: cython.int) -> cython.int:
        self.rows[self.rows[f + LOW] + REFERENCES] -= 1
        self.rows[self.rows[f + HIGH] + REFERENCES] -= 1
        return 0

    def exchange(self, upper: Levels, lower: Levels) -> None:
        """Exchanges two adjacent variables, given as their bits."""
        a: cython.int
        b: cython.int
        before: cython.longlong = self.steps
        for a in range(upper.stop - 1, upper.start - 1, -1):
            for b in range(lower.start, lower.stop):
                self._swap(a, b)
        self.steps += 4  # the call itself
        if before >> 18 != self.steps >> 18:
            self.watch(0)


def sift(
    forest: Forest, variables: Sequence[Levels], most_steps: int, watch: Watch
) -> tuple[list[Levels], int]:
    """A better order of `variables`, each given as its levels, and the internal nodes under it."""
    sifter = _Sifter(forest, max(bits.stop for bits in variables), watch)
    order = list(variables)
    for bits in sorted(variables, key=sifter.nodes_at, reverse=True):
        if sifter.steps > most_steps:
            break
        at = best_at = order.index(bits)
        best = sifter.size
        last = len(order) - 1
        for end in [0, last] if 2 * at < last else [last, 0]:
            start = best_at
            at = _move(sifter, order, at, start)
            while at != end and sifter.size <= _GROWTH_ALLOWED * best:
                at = _move(sifter, order, at, at + (1 if end > at else -1))
                if sifter.size < best:
                    best, best_at = sifter.size, at
        _move(sifter, order, at, best_at)
    return order, sifter.size


def _move(sifter: _Sifter, order: list[Levels], at: int, to: int) -> int:
    while at != to:
        upper = at if to > at else at - 1
        sifter.exchange(order[upper], order[upper + 1])
        order[upper], order[upper + 1] = order[upper + 1], order[upper]
        at += 1 if to > at else -1
    return at
