"""The network as a graph in which all sources count as one node."""

from dataclasses import dataclass

import numpy as np

from tieswitch.network import graph_kernels as kernels
from tieswitch.network.columns import Bools, Floats, Ints, marked


class Graph:
    """Adjacency by halves: half `2 * b` is branch b's from end and half `2 * b + 1` its to end."""

    def __init__(self, bus_count: int, from_bus: Ints, to_bus: Ints, sources: Ints) -> None:
        self.bus_count, self.branch_count = bus_count, len(from_bus)
        self.bus_at: Ints = np.column_stack([from_bus, to_bus]).ravel()
        self.from_bus, self.to_bus = self.bus_at[::2], self.bus_at[1::2]
        self.first: Ints = np.cumsum(np.bincount(self.bus_at, minlength=self.bus_count + 1))
        self.halves: Ints = np.empty_like(self.bus_at)
        kernels.sort_halves(self.bus_at, self.first, self.halves)
        self.is_source: Bools = marked(self.bus_count, sources)
        self.sources: Ints = np.flatnonzero(self.is_source)

    def join(self, branches: Ints, *, sources_as_one: bool = True) -> tuple[Bools, Ints]:
        """Take branches in order, skipping any that closes a loop. Returns those taken, and a label for each bus."""
        group = np.arange(self.bus_count)
        if sources_as_one:
            group[self.sources] = self.sources[0]
        joined = np.zeros(self.branch_count, dtype=bool)
        kernels.join(self.bus_at, np.ascontiguousarray(branches), group, joined)
        return joined, group

    def forest(self, closed: Bools) -> "Forest":
        """The buses that the closed branches supply, each with a shortest path to a source."""
        # One source at a time stays in the processor's cache, and without loops the paths are the same.
        edges, roots = np.count_nonzero(closed), len(self.sources)
        if edges <= self.bus_count - roots and len((forest := self._spread(closed, 1)).fed) == edges:
            return forest
        return self._spread(closed, roots)

    def _spread(self, closed: Bools, at_once: int) -> "Forest":
        order, via = np.empty(self.bus_count, dtype=np.int64), np.full(self.bus_count, -2)
        order[: len(self.sources)], via[self.sources] = self.sources, -1
        count = kernels.spread(self.bus_at, self.first, self.halves, closed, order, len(self.sources), at_once, via)
        return Forest(self, order[:count], via)


@dataclass(frozen=True)
class Forest:
    """Supplied buses, each after the one that feeds it."""

    graph: Graph
    order: Ints
    via: Ints
    """Each bus's own half of the branch that feeds it; -1 at a source, -2 where unsupplied."""

    @property
    def supplied(self) -> Bools:
        return self.via > -2

    @property
    def fed(self) -> Ints:
        """Supplied buses other than sources."""
        return self.order[len(self.graph.sources) :]

    def links(self, closed: Bools) -> Ints:
        """The closed, supplied branches outside the forest: one for each loop."""
        spare = closed & self.supplied[self.graph.from_bus]
        spare[self.via[self.fed] >> 1] = False
        return np.flatnonzero(spare)

    def inherited(self, labels: Ints) -> Ints:
        """Fill each negative label from the nearest labelled bus on the way to the source."""
        filled = labels.copy()
        kernels.inherit(self.graph.bus_at, self.order, self.via, filled)
        return filled

    def path_sums(self, at_source: Floats, from_to: Floats) -> Floats:
        """For each bus, its source's value plus the values of the branches on the way, negated where run backwards."""
        values = np.where(self.graph.is_source, at_source, 0.0)
        halves = self.via[self.fed]
        values[self.fed] = np.where(halves & 1, 1.0, -1.0) * from_to[halves >> 1]
        kernels.sum_outward(self.graph.bus_at, self.order, self.via, values.reshape(-1, 1))
        return values

    def subtree_sums(self, rows: Floats) -> Floats:
        """For each bus, the sum of its row and the rows of all the buses that it feeds."""
        sums = np.array(rows, dtype=float, order="C")
        kernels.sum_inward(self.graph.bus_at, self.order, self.via, sums)
        return sums

    def on_loops(self, links: Ints) -> Bools:
        """The branches on the loops that these links close, the links included."""
        # Each link adds a random whole number at one end and takes it off at the other, which cancels above its loop.
        marks, at_bus = np.random.default_rng(0).integers(1, 2**30, (len(links), 2)), np.zeros((len(self.via), 2))
        np.add.at(at_bus, self.graph.from_bus[links], marks)
        np.subtract.at(at_bus, self.graph.to_bus[links], marks)
        on_loop = np.zeros(self.graph.branch_count, dtype=bool)
        on_loop[self.via[self.fed] >> 1] = self.subtree_sums(at_bus)[self.fed].any(axis=1)
        on_loop[links] = True
        return on_loop

    def loop(self, link: int) -> list[int]:
        """The loop that a link closes, as the half by which each branch is entered, starting at the link's from end."""
        paths: list[list[int]] = [[], []]
        for path, bus in zip(paths, self.graph.bus_at[2 * link : 2 * link + 2], strict=True):
            while self.via[bus] >= 0:
                path.append(int(self.via[bus]))
                bus = self.graph.bus_at[self.via[bus] ^ 1]
        down, up = paths
        while down and up and down[-1] == up[-1]:
            del down[-1], up[-1]
        return [2 * link, *up, *(half ^ 1 for half in reversed(down))]
