"""What a switching order needs of the topology alone: what is live, what goes dark, and what a loop joins."""

from collections import defaultdict
from functools import cached_property

import numpy as np

from tieswitch.network.columns import Bools, Bytes, Floats, Ints
from tieswitch.network.elements import End, Kind
from tieswitch.network.model import Network, connected_ends
from tieswitch.network.profiles import Profiles, steady
from tieswitch.network.topology import Graph

Changes = dict[int, int]
"""New connected ends, by branch."""


class Paths:
    """The network with all that stays connected on the way to `goal` drawn together into *blocks*.

    What is left between blocks are the branches that are switched and the *supplies*: transformers and source
    impedances. So a walk costs little however large the network is. Each question takes a state as `ends`, by branch,
    and `changes` to it.
    """

    def __init__(self, network: Network, graph: Graph, goal: Bools, profiles: Profiles | None = None) -> None:
        switches, self._graph = network.switches, graph
        switched = np.zeros(graph.branch_count, dtype=bool)
        switched[switches.branch[switches.closed != goal]] = True
        stays_closed = (connected_ends(network) == End.BOTH) & ~switched
        self._is_supply = np.isin(network.branches.kind, (Kind.TRANSFORMER, Kind.SOURCE_IMPEDANCE))
        self._block = graph.join(np.flatnonzero(stays_closed & ~self._is_supply), sources_as_one=False)[1]
        self._with_source = set(self._block[graph.sources].tolist())
        self._neighbours: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for branch in np.flatnonzero(switched | (stays_closed & self._is_supply)).tolist():
            one, other = self._at_ends(branch)
            self._neighbours[one].append((branch, other))
            self._neighbours[other].append((branch, one))
        # A busbar may have thousands of neighbours, so walks take the supplies above it without looking round.
        self._above: dict[int, tuple[int, int]] = {}
        queue = list(self._with_source)
        for block in queue:
            for branch, far in self._neighbours[block]:
                if not switched[branch] and far not in self._above and far not in self._with_source:
                    self._above[far] = branch, block
                    queue.append(far)
        self._load = _GrossLoad(network, profiles, self._block)

    def _at_ends(self, branch: int) -> list[int]:
        return [int(self._block[self._graph.bus_at[half]]) for half in (2 * branch, 2 * branch + 1)]

    def _walk(self, start: int, ends: Bytes, changes: Changes) -> tuple[dict[int, tuple[int, int]], int | None]:
        """Spread as far as a source: the branch and block that each was reached from, and the source's."""
        reached, queue = {start: (-1, -1)}, [start]
        for block in queue:
            while block in self._above:
                branch, far = self._above[block]
                reached.setdefault(far, (branch, block))
                block = far
            if block in self._with_source:
                return reached, block
            for branch, far in self._neighbours[block]:
                if far not in reached and changes.get(branch, ends[branch]) == End.BOTH.value:
                    reached[far] = (branch, block)
                    queue.append(far)
        return reached, None

    def interrupted_kw(self, ends: Bytes, changes: Changes, opened: int) -> float:
        """The load, gross of generation and at its peak, that has no supply on either side of an open branch."""
        dark: set[int] = set()
        for block in self._at_ends(opened):
            reached, source = self._walk(block, ends, changes)
            if source is None:
                dark.update(reached)
        return self._load.peak_kw(frozenset(dark))

    def parallels_sources(self, ends: Bytes, branch: int) -> bool:
        """Whether closing an open branch joins two sources, or makes a loop with a supply on each side of it.

        Paths are compared by block, not by branch, so that transformers already in parallel count as one. The
        winding that feeds a three-winding transformer's star point is on both paths or on one, like any other.
        """
        one, other = (self._path(block, ends) for block in self._at_ends(branch))
        if not (one and other):
            return False
        meeting = next((block for block in one if block in other), None)
        separate = meeting is None or (one[meeting] and other[meeting])
        return separate and not self._joined_without_supply(ends, branch)

    def _path(self, start: int, ends: Bytes) -> dict[int, bool]:
        """The blocks from `start` to its source, each with whether a supply lies before it. Empty if it is dead."""
        reached, block = self._walk(start, ends, {})
        backwards = []
        while block is not None and block >= 0:
            backwards.append(block)
            block = reached[block][1]
        path, passed = {}, False
        for block in reversed(backwards):
            passed = passed or (block != start and bool(self._is_supply[reached[block][0]]))
            path[block] = passed
        return path

    def _joined_without_supply(self, ends: Bytes, branch: int) -> bool:
        """Whether lines and couplers already join a branch's ends, as they may in a meshed state."""
        start, target = self._at_ends(branch)
        reached, queue = {start}, [start]
        for block in queue:
            for via, far in self._neighbours[block]:
                if far not in reached and ends[via] == End.BOTH.value and not self._is_supply[via]:
                    reached.add(far)
                    queue.append(far)
        return target in reached


class _GrossLoad:
    """What is consumed at 1 p.u., as factors on the columns of the profiles. Production is not set against it."""

    def __init__(self, network: Network, profiles: Profiles | None, block_of_bus: Ints) -> None:
        self._network, self._given, self._block_of_bus = network, profiles, block_of_bus
        self._known_kw: dict[frozenset[int], float] = {}

    @cached_property
    def _profiles(self) -> Profiles:
        return self._given or steady(self._network)

    @cached_property
    def _by_block(self) -> tuple[Ints, Ints, Floats]:
        """Section, column and factor, sorted by block. Few orders interrupt anything, so this waits until needed."""
        column, bus, kva, _ = self._profiles._terms
        kw = kva.real.sum(axis=1)
        rows = np.flatnonzero(kw > 0)
        rows = rows[np.argsort(self._block_of_bus[bus[rows]], kind="stable")]
        return self._block_of_bus[bus[rows]], column[rows], kw[rows]

    def peak_kw(self, blocks: frozenset[int]) -> float:
        if not blocks:
            return 0.0
        if blocks not in self._known_kw:
            block, column, kw = self._by_block
            rows = np.concatenate([np.arange(*np.searchsorted(block, [each, each + 1])) for each in blocks])
            columns, place = np.unique(column[rows], return_inverse=True)
            series = self._profiles._series
            by_step = np.maximum(series[:, columns], 0.0) @ np.bincount(place, kw[rows], len(columns))
            self._known_kw[blocks] = float(by_step.max())
        return self._known_kw[blocks]
