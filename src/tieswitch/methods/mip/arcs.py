"""The directions in which each branch can feed a bus, and the order in which parts of the network are fed."""

from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from tieswitch.network.columns import Bools, Ints
from tieswitch.network.switching import Switching

# Branches from an open point. Finer levels overrule the solver's own choice too often, and the tree grows.
_BESIDE, _NEAR = 1, 4


class Component(NamedTuple):
    """Buses that can feed each other. A bus that is always fed the same way is one on its own."""

    buses: Ints
    entries: Ints
    """The arcs that feed it from outside."""
    inside: Ints
    """The arcs between its buses."""
    arcs: Ints
    """Both kinds."""


class Arcs:
    """An arc is a branch in one direction, known by the half at its tail. In a radial state, one arc feeds each bus.

    The branch that closes a locked loop, its *link*, feeds no bus and is not among `feeding`.
    """

    def __init__(self, switching: Switching) -> None:
        graph, forest = switching.graph, switching.nearest
        halves = np.arange(2 * graph.branch_count)
        self.tail: Ints = graph.bus_at
        self.head: Ints = graph.bus_at[halves ^ 1]
        block, via = _blocks(switching), forest.via[self.head]
        # A bus is always fed through the same block. Any other arc into it points back at the source.
        self.feeding: Ints = np.flatnonzero((via >= 0) & (block[via >> 1] == block[halves >> 1]))
        self.links: Ints = 2 * switching.locked_links
        self.into: list[list[int]] = [[] for _ in range(graph.bus_count)]
        """By bus, the arcs that can feed it; and below, those by which it can feed."""
        self.out_of: list[list[int]] = [[] for _ in range(graph.bus_count)]
        for arc in self.feeding.tolist():
            self.into[self.head[arc]].append(arc)
            self.out_of[self.tail[arc]].append(arc)
        self.component_of: Ints = _strong_labels(graph.bus_count, self.tail[self.feeding], self.head[self.feeding])
        self.components = self._components(forest.fed)
        """Each after those that can feed it."""

    def onward(self, bus: int) -> list[int]:
        """The arcs by which a bus can feed others of its component."""
        return [arc for arc in self.out_of[bus] if self.component_of[self.head[arc]] == self.component_of[bus]]

    def _components(self, fed: Ints) -> list[Component]:
        members: dict[int, list[int]] = {}
        for bus in fed.tolist():
            members.setdefault(int(self.component_of[bus]), []).append(bus)
        components, feeders = {}, {}
        for label, buses in members.items():
            arcs = np.array([arc for bus in buses for arc in self.into[bus]])
            inside = self.component_of[self.tail[arcs]] == label
            entries = arcs[~inside]
            components[label] = Component(np.array(buses), entries, arcs[inside], np.append(entries, arcs[inside]))
            feeders[label] = self.component_of[self.tail[entries]].tolist()
        return [components[label] for label in TopologicalSorter(feeders).static_order() if label in components]


def _blocks(switching: Switching) -> Ints:
    """A label for each branch, shared by branches that lie on a loop which switching can open in several places."""
    graph = switching.graph
    locked = switching.usable & ~switching.openable
    group = graph.join(np.flatnonzero(locked))[1]
    rooted: Bools = locked & (group[graph.from_bus] == group[graph.sources[0]])
    ties = switching.point_branch[switching.nearest_ties]
    ties = ties[group[graph.from_bus[ties]] != group[graph.to_bus[ties]]]
    pairs = [(tie, half >> 1) for tie in ties for half in switching.nearest.loop(tie) if not rooted[half >> 1]]
    first, second = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
    return _strong_labels(graph.branch_count, np.concatenate([first, second]), np.concatenate([second, first]))


def _strong_labels(count: int, tails: Ints, heads: Ints) -> Ints:
    return np.asarray(connected_components(_matrix(count, tails, heads), connection="strong")[1], dtype=np.int64)


def _matrix(count: int, tails: Ints, heads: Ints) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(tails)), (tails.astype(np.int32), heads.astype(np.int32))), (count, count))


def priorities(switching: Switching, ties: Ints) -> Ints:
    """For each branch: 3 at or beside one of these open points, 2 near one, and otherwise 1."""
    graph, opened = switching.graph, switching.point_branch[ties]
    if not len(opened):
        return np.ones(graph.branch_count, dtype=np.int64)
    joins = _matrix(graph.bus_count, graph.from_bus[switching.usable], graph.to_bus[switching.usable])
    ends = np.union1d(graph.from_bus[opened], graph.to_bus[opened])
    steps = dijkstra(joins, directed=False, indices=ends, unweighted=True, min_only=True)
    away = 1 + np.minimum(steps[graph.from_bus], steps[graph.to_bus])
    away[opened] = 0
    return np.asarray(1 + (away <= _NEAR) + (away <= _BESIDE), dtype=np.int64)
