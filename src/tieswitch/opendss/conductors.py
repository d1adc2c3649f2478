"""A circuit node by node: which nodes have supply, and which phase each belongs to.

A dead phase converges like any other, and looks like a saving. So supply is worked out on this graph, never from
voltages.
"""

from collections import deque
from math import sqrt

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from tieswitch.network.columns import Bools, Floats, Ints, marked
from tieswitch.opendss.survey import Carrier, Survey

_SHIFT_STEP_DEG = 30.0
_BASE_FACTOR = 1.5
"""A base is of another level if the voltage differs from it by this factor."""
_NEUTRAL_SHARE = 0.15
"""A node with less than this share of the highest voltage at its bus is a neutral."""


def components(count: int, one: Ints, other: Ints) -> Ints:
    """A label for each of `count` things, shared by those that these pairs join."""
    joins = coo_array((np.ones(len(one), dtype=bool), (one, other)), shape=(count, count))
    return np.asarray(connected_components(joins, directed=False)[1], dtype=np.int64)


def _coils(carrier: Carrier, end: int) -> list[tuple[int, int]]:
    """For each phase of a winding, the nodes that it lies between. The ground stands for a star point."""
    nodes, count = carrier.nodes[end].tolist(), carrier.phases
    if count == 1:
        return [(nodes[0] or nodes[1], nodes[1] if nodes[0] else 0)]
    is_delta = carrier.windings[end].is_delta
    return [(nodes[each], nodes[(each + 1) % max(count, 3)] if is_delta else 0) for each in range(count)]


class Conductors:
    """Terminals are numbered through all the carriers. A *link* is one conductor of a line, or a pair of coils."""

    def __init__(self, survey: Survey) -> None:
        self._node_bus, self._count = survey.node_bus, len(survey.node_bus)
        sizes = np.array([len(each.nodes) for each in survey.carriers], dtype=np.int64)
        self.first_terminal: Ints = np.cumsum(sizes) - sizes
        self.open_now: Bools = np.array(
            [each.is_open_at(end) for each in survey.carriers for end in range(len(each.nodes))], dtype=bool
        )
        wires, coils = [], []
        for first, carrier in zip(self.first_terminal.tolist(), survey.carriers, strict=True):
            broken = {each for end, some in enumerate(carrier.opened) if not carrier.is_open_at(end) for each in some}
            if carrier.windings:
                ends = [_coils(carrier, end) for end in range(len(carrier.nodes))]
                coils += [
                    (first, first + end, *ends[0][phase], *ends[end][phase])
                    for end in range(1, len(ends))
                    for phase in range(carrier.phases)
                    if phase not in broken
                ]
            elif len(carrier.nodes) == 2:
                pairs = enumerate(carrier.nodes.T.tolist())
                wires += [(first, first + 1, *pair) for each, pair in pairs if all(pair) and each not in broken]
        self.wires: Ints = np.array(wires, dtype=np.int64).reshape(-1, 4)
        """Two terminals, and their nodes."""
        self._coils: Ints = np.array(coils, dtype=np.int64).reshape(-1, 6)
        """Two terminals, and two nodes of each."""
        self._fed = np.concatenate([each.nodes for each in survey.sources])

        number, size = survey.node_number, np.abs(survey.volts)
        highest = np.zeros(len(survey.buses) + 1)
        np.maximum.at(highest, survey.node_bus, size)
        self.is_phase: Bools = (number > 0) & ((number < 4) | (size > _NEUTRAL_SHARE * highest[survey.node_bus]))
        """By node. The others are neutrals, and the ground."""
        self.is_phase &= ~(self.live(self.open_now) & (size < _NEUTRAL_SHARE * highest[survey.node_bus]))
        self.live_now: Bools = self.live(self.open_now)
        self.phase, self.angle_deg = self._nominal(survey)
        """By node: which of the source's phases feeds it, from 0, and its angle at no load; NaN if that is unknown."""

    def live(self, is_open: Bools) -> Bools:
        """By node, whether it is a phase that a source supplies, with these terminals open."""
        wires, coils = (each[~(is_open[each[:, 0]] | is_open[each[:, 1]])] for each in (self.wires, self._coils))
        label = components(self._count, wires[:, 2], wires[:, 3])
        live, nodes = marked(self._count, label[self._fed]), coils[:, 2:].reshape(-1, 2, 2)
        while len(nodes):  # once for each transformer on the longest way
            is_excited = np.asarray((live[label[nodes]] | ~self.is_phase[nodes]).all(axis=2)).any(axis=1)
            if not is_excited.any():
                break
            live[label[nodes[is_excited]]], nodes = True, nodes[~is_excited]
        return np.asarray(live[label] & self.is_phase)

    def _nominal(self, survey: Survey) -> tuple[Ints, Floats]:
        """Spread from the sources, through what is closed before what is open."""
        neighbours: list[list[tuple[int, bool, bool]]] = [[] for _ in range(self._count)]
        is_open, is_phase, live = self.open_now.tolist(), self.is_phase.tolist(), self.live_now.tolist()
        links = [(*each, False) for each in self.wires.tolist()]
        starts = set(self._coils[:, 4].tolist())
        for near, far, one, one_end, other, other_end in self._coils.tolist():
            links.append((near, far, one, other, True))
            if other_end not in starts:  # as in an open delta
                links.append((near, far, one_end if is_phase[one_end] else one, other_end, True))
        for near, far, one, other, is_coil in links:
            if is_phase[one] and is_phase[other]:
                neighbours[one].append((other, is_open[near] or is_open[far], is_coil))
                neighbours[other].append((one, is_open[near] or is_open[far], is_coil))
        actual_deg = np.angle(survey.volts, deg=True).tolist()
        phase, angle_deg = np.full(self._count, -1), np.full(self._count, np.nan)
        queue = deque((node, int(survey.node_number[node] - 1) % 3, actual_deg[node]) for node in self._fed.tolist())
        while queue:
            node, its_phase, its_deg = queue.popleft()
            if phase[node] >= 0:
                continue
            phase[node], angle_deg[node] = its_phase, its_deg
            for far, across_open, is_coil in neighbours[node]:
                steps = round((actual_deg[far] - actual_deg[node]) / _SHIFT_STEP_DEG) if live[far] else np.nan
                reached = (far, its_phase, its_deg + (steps * _SHIFT_STEP_DEG if is_coil else 0.0))
                if not across_open:
                    queue.appendleft(reached)
                elif not live[far]:
                    queue.append(reached)
        return np.where(phase < 0, (survey.node_number - 1) % 3, phase), angle_deg

    def buses_with(self, nodes: Bools) -> Bools:
        """By bus, whether it has one of these nodes."""
        return marked(int(self._node_bus.max()) + 1, self._node_bus[nodes])

    def levels(self, survey: Survey) -> tuple[Floats, Bools]:
        """By bus: its base from line to ground in kV, and whether nothing grounds its part of the circuit.

        The engine's bases are missing if the file sets none, arbitrary at dead buses, and far out at a level that
        `Set VoltageBases` leaves out. There the rating of a transformer or source takes their place.
        """
        bus = survey.node_bus
        part = components(len(survey.buses), bus[self.wires[:, 2]], bus[self.wires[:, 3]])
        rated_kv, is_grounded = np.zeros(len(part)), np.zeros(len(part), dtype=bool)
        for carrier in sorted(survey.carriers, key=lambda each: each.phases):  # those of three phases win
            for end, winding in enumerate(carrier.windings):
                one, other = _coils(carrier, end)[0]
                to_ground = not self.is_phase[other]
                rated_kv[part[bus[one]]] = winding.kv / (1 if to_ground and carrier.phases == 1 else sqrt(3))
                is_grounded[part[bus[one]]] |= to_ground
        for source in survey.sources:
            rated_kv[part[bus[source.nodes.max()]]], is_grounded[part[bus[source.nodes.max()]]] = source.kv, True
        highest_kv = np.zeros(len(part) + 1)
        np.maximum.at(highest_kv, bus, np.abs(survey.volts) / 1000)

        def fits(kv: Floats) -> Bools:
            return np.asarray((highest_kv[:-1] < _BASE_FACTOR * kv) & (kv < _BASE_FACTOR * highest_kv[:-1]))

        is_known = (
            self.buses_with(self.live_now) & (survey.base_kv > 0) & (fits(survey.base_kv) | ~fits(rated_kv[part]))
        )
        rated_kv[part[is_known]] = survey.base_kv[is_known]
        kv = np.where(is_known, survey.base_kv, rated_kv[part])
        return np.where(kv > 0, kv, survey.sources[0].kv), ~is_grounded[part]
