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


class Sections:
    """The network with all that stays connected on the way to `goal` drawn together into *sections*.

    What is left between sections are the branches that are switched and the *supplies*: transformers and source
    impedances. So a walk costs little however large the network is. Each question takes a state as `ends`, by branch,
    and `changes` to it.
    """

    def __init__(self, network: Network, graph: Graph, goal: Bools, profiles: Profiles | None = None) -> None:
        switches, self._graph = network.switches, graph
        switched = np.zeros(graph.branch_count, dtype=bool)
        switched[switches.branch[switches.closed != goal]] = True
        stays_closed = (connected_ends(network) == End.BOTH) & ~switched
        self._is_supply = np.isin(network.branches.kind, (Kind.TRANSFORMER, Kind.SOURCE_IMPEDANCE))
        self._section = graph.join(np.flatnonzero(stays_closed & ~self._is_supply), sources_as_one=False)[1]
        self._with_source = set(self._section[graph.sources].tolist())
        self._neighbours: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for branch in np.flatnonzero(switched | (stays_closed & self._is_supply)).tolist():
            one, other = self._at_ends(branch)
            self._neighbours[one].append((branch, other))
            self._neighbours[other].append((branch, one))
        self._load = _GrossLoad(network, profiles, self._section)

    def _at_ends(self, branch: int) -> list[int]:
        return [int(self._section[self._graph.bus_at[half]]) for half in (2 * branch, 2 * branch + 1)]

    def _walk(self, start: int, ends: Bytes, changes: Changes) -> tuple[dict[int, tuple[int, int]], int | None]:
        """Spread as far as the nearest source: the branch and section that each was reached from, and the source's."""
        reached, queue = {start: (-1, -1)}, [start]
        for section in queue:
            if section in self._with_source:
                return reached, section
            for branch, far in self._neighbours[section]:
                if far not in reached and changes.get(branch, ends[branch]) == End.BOTH.value:
                    reached[far] = (branch, section)
                    queue.append(far)
        return reached, None

    def interrupted_kw(self, ends: Bytes, changes: Changes, opened: int) -> float:
        """The load, gross of generation and at its peak, that has no supply on either side of an open branch."""
        dark: set[int] = set()
        for section in self._at_ends(opened):
            reached, source = self._walk(section, ends, changes)
            if source is None:
                dark.update(reached)
        return self._load.peak_kw(frozenset(dark))

    def parallels_sources(self, ends: Bytes, branch: int) -> bool:
        """Whether closing an open branch joins two sources, or makes a loop with a supply on each side of it.

        Paths are compared by section, not by branch, so that transformers already in parallel count as one. The
        winding that feeds a three-winding transformer's star point is on both paths or on one, like any other.
        """
        one, other = (self._path(section, ends) for section in self._at_ends(branch))
        if not (one and other):
            return False
        meeting = next((section for section in one if section in other), None)
        separate = meeting is None or (one[meeting] and other[meeting])
        return separate and not self._joined_without_supply(ends, branch)

    def _path(self, start: int, ends: Bytes) -> dict[int, bool]:
        """The sections from `start` to its source, each with whether a supply lies before it. Empty if it is dead."""
        reached, section = self._walk(start, ends, {})
        backwards = []
        while section is not None and section >= 0:
            backwards.append(section)
            section = reached[section][1]
        path, passed = {}, False
        for section in reversed(backwards):
            passed = passed or (section != start and bool(self._is_supply[reached[section][0]]))
            path[section] = passed
        return path

    def _joined_without_supply(self, ends: Bytes, branch: int) -> bool:
        """Whether lines and couplers already join a branch's ends, as they may in a meshed state."""
        start, target = self._at_ends(branch)
        reached, queue = {start}, [start]
        for section in queue:
            for via, far in self._neighbours[section]:
                if far not in reached and ends[via] == End.BOTH.value and not self._is_supply[via]:
                    reached.add(far)
                    queue.append(far)
        return target in reached


class _GrossLoad:
    """What is consumed at 1 p.u., as factors on the columns of the profiles. Production is not set against it."""

    def __init__(self, network: Network, profiles: Profiles | None, section_of_bus: Ints) -> None:
        self._network, self._given, self._section_of_bus = network, profiles, section_of_bus
        self._known_kw: dict[frozenset[int], float] = {}

    @cached_property
    def _profiles(self) -> Profiles:
        return self._given or steady(self._network)

    @cached_property
    def _by_section(self) -> tuple[Ints, Ints, Floats]:
        """Section, column and factor, sorted by section. Few orders interrupt anything, so this waits until needed."""
        column, bus, kva, _ = self._profiles._terms
        kw = kva.real.sum(axis=1)
        rows = np.flatnonzero(kw > 0)
        rows = rows[np.argsort(self._section_of_bus[bus[rows]], kind="stable")]
        return self._section_of_bus[bus[rows]], column[rows], kw[rows]

    def peak_kw(self, sections: frozenset[int]) -> float:
        if not sections:
            return 0.0
        if sections not in self._known_kw:
            section, column, kw = self._by_section
            rows = np.concatenate([np.arange(*np.searchsorted(section, [each, each + 1])) for each in sections])
            columns, place = np.unique(column[rows], return_inverse=True)
            series = self._profiles._series
            by_step = np.maximum(series[:, columns], 0.0) @ np.bincount(place, kw[rows], len(columns))
            self._known_kw[sections] = float(by_step.max())
        return self._known_kw[sections]
