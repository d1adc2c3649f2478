"""The OpenDSS engine, and its flows: each bus and branch shows its worst phase."""

import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from tieswitch.errors import ConvergenceError, InputError, listed
from tieswitch.network.columns import Bools, Bytes, Complexes, Floats, Ints
from tieswitch.network.elements import End
from tieswitch.network.profiles import Profiles
from tieswitch.opendss.link import CircuitOrigin, base_volts, origin_of
from tieswitch.opendss.survey import Solved
from tieswitch.powerflow.circuit import Circuit
from tieswitch.powerflow.engine import Engine
from tieswitch.powerflow.flow import Flow

_BEST_ACCURACY = 1e-6


def _extreme(values: Floats, group: Ints, count: int, pick: np.ufunc) -> Floats:
    """By step and group, `np.fmin` or `np.fmax` of the values by step and entry. Groups are sorted. NaN if empty."""
    found = np.full((len(values), count), np.nan)
    if len(group):
        starts = np.flatnonzero(np.diff(group, prepend=-1))
        found[:, group[starts]] = pick.reduceat(values, starts, axis=1)
    return found


class _Layout:
    """Where each bus's and branch's figures lie in the engine's results."""

    def __init__(self, circuit: Circuit, origin: CircuitOrigin) -> None:
        survey, conductors, network = origin.survey, origin.conductors, circuit.network
        half_of, rows, owners = origin.terminal_half.tolist(), [], []
        for first, carrier in zip(conductors.first_terminal.tolist(), survey.carriers, strict=True):
            if (half := half_of[first]) >= 0:
                owners.append((half >> 1, carrier.place))
            for end, nodes in enumerate(carrier.nodes.tolist()):
                rating_a = np.nan if end and carrier.windings else carrier.normal_a
                start, half = carrier.first_conductor + end * len(nodes), half_of[first + end]
                rows += [(half, start + each, node, rating_a) for each, node in enumerate(nodes) if node and half >= 0]
        table = np.array(sorted(rows), dtype=float).reshape(-1, 4)
        self.half, self.conductor, self.node = table[:, :3].astype(np.int64).T
        self.rating_a = table[:, 3]
        self.branch_owned, self.owner = np.array(owners, dtype=np.int64).reshape(-1, 2).T

        # Turned back by its node's angle at no load, a current keeps its phase and its angle across transformers.
        count, is_from = len(network.branches), (self.half & 1 == 0) & conductors.is_phase[self.node]
        turn = np.exp(-1j * np.radians(np.nan_to_num(conductors.angle_deg[self.node])))
        self.by_phase = csr_array(
            (
                (turn / circuit.base_a[self.half] / np.sqrt(3))[is_from],
                ((conductors.phase[self.node] * count + (self.half >> 1))[is_from], np.flatnonzero(is_from)),
            ),
            shape=(3 * count, len(self.half)),
        )

        nodes = np.flatnonzero(conductors.is_phase)
        nodes = nodes[np.lexsort((survey.node_number[nodes], survey.node_bus[nodes]))]
        self.gauge_node, self.gauge_bus = nodes, survey.node_bus[nodes]
        following = np.where(np.diff(self.gauge_bus, append=-1) == 0, np.arange(len(nodes)) + 1, -1)
        following = np.where(following < 0, np.searchsorted(self.gauge_bus, self.gauge_bus), following)
        between = origin.is_floating[self.gauge_bus] & (nodes[following] != nodes)
        self.gauge_against = nodes[following] * between
        """Each phase's voltage counts against the ground, or where there is none, against the next phase."""
        self.gauge_volts = base_volts(network)[self.gauge_bus] * np.where(between, np.sqrt(3), 1.0)

        needed = [(row, node) for row, each in enumerate(survey.loads) for node in each.nodes.tolist()]
        load, node = np.array(needed, dtype=np.int64).reshape(-1, 2).T
        was_live = conductors.live_now[node] | ~conductors.buses_with(conductors.live_now)[survey.node_bus[node]]
        self.needing_load, self.needed_node = (each[conductors.is_phase[node] & was_live] for each in (load, node))
        self.load_place = np.array([each.place for each in survey.loads], dtype=np.int64)


class OpenDss(Engine):
    """Solves with the controls frozen where they settle in the file's state."""

    flows_per_call = 10

    def __init__(self, circuit: Circuit, profiles: Profiles | None = None) -> None:
        super().__init__(circuit, profiles)
        self.origin = origin_of(circuit.network)
        self.accuracy = max(self.origin.survey.tolerance_pu, _BEST_ACCURACY)
        self.layout = _Layout(circuit, self.origin)
        loads, generators = circuit.network.loads, circuit.network.generators
        self._tripped = np.zeros(len(generators), dtype=bool)
        if profiles is not None and len(profiles._terms.bus) != 2 * (len(loads) + len(generators)):
            raise InputError(
                "a column of the profiles gives the power of a bus, which does not say on which phases it is drawn; "
                "for an OpenDSS circuit, name the loads"
            )

    def without_generators(self, off: Bools) -> Self:
        engine = copy.copy(self)
        engine._tripped = self._tripped | off[self.circuit.network.generators.bus]
        return engine

    def solve(self, ends: Bytes, demand: Complexes, rows: Floats | None = None) -> Flow:
        return self.flow(ends, demand, self._powers(rows))

    def flow(self, ends: Bytes, demand: Complexes, kva: Complexes | None, *, with_controls: bool = False) -> Flow:
        origin, layout, network = self.origin, self.layout, self.circuit.network
        is_open = origin.open_terminals(ends)
        live = origin.conductors.live(is_open)
        supplied = self.circuit.graph.forest(ends == End.BOTH).supplied
        lacking = layout.needing_load[~live[layout.needed_node] & supplied[network.loads.bus[layout.needing_load]]]
        if len(lacking):
            raise ConvergenceError(
                f"in this state {listed(network.loads.id[np.unique(lacking)].tolist(), 3)} would lack a phase"
            )
        off = self._tripped | ~supplied[network.generators.bus]
        solved = origin.solve(is_open, off, kva, with_controls=with_controls)

        volts = solved.volts[:, layout.gauge_node]
        is_read = live[layout.gauge_node] & (live[layout.gauge_against] | (layout.gauge_against == 0))
        v_pu = np.where(is_read, np.abs(volts - solved.volts[:, layout.gauge_against]) / layout.gauge_volts, np.nan)
        lowest, highest = (_extreme(v_pu, layout.gauge_bus, len(supplied), pick) for pick in (np.fmin, np.fmax))
        lowest[:, supplied & network.buses.auxiliary] = 1.0
        angle = np.zeros(lowest.shape)
        angle[:, layout.gauge_bus[is_read][::-1]] = np.angle(volts[:, is_read][:, ::-1])  # of the first live phase
        amperes = solved.amperes[:, layout.conductor]
        largest = np.nan_to_num(_extreme(np.abs(amperes), layout.half, 2 * len(ends), np.fmax)) / self.circuit.base_a
        largest *= (ends[:, None] & np.array([End.FROM, End.TO]) > 0).ravel()
        v = np.nan_to_num(lowest) * np.exp(1j * angle)
        series = largest[:, ::2] * (ends == End.BOTH) + 0j
        return PhaseFlow(self.circuit, ends.copy(), v, series, demand, self, solved, highest, largest, kva is None)

    def _powers(self, rows: Floats | None) -> Complexes | None:
        """By step, of each load and then each generator."""
        if rows is None or self.profiles is None:
            return None
        terms, count = self.profiles._terms, len(self.circuit.network.loads)
        kva = rows[:, terms.column] * terms.kva.sum(axis=1)
        loads, generators = (np.add(*np.split(each, 2, axis=1)) for each in np.split(kva, [2 * count], axis=1))
        return np.hstack([loads, -generators])


@dataclass(frozen=True)
class PhaseFlow(Flow):
    """`v` has the size of a bus's lowest phase and the angle of its first. A current is the largest conductor's."""

    engine: OpenDss
    solved: Solved
    highest_v_pu: Floats
    largest_current: Floats
    is_snapshot: bool
    """It is for the file's own loads."""

    @cached_property
    def own_highest_v_pu(self) -> Floats:
        return np.where(np.isnan(self.own_v_pu), np.nan, self.highest_v_pu)

    @cached_property
    def branch_losses_kw(self) -> Floats:
        layout, losses_kw = self.engine.layout, np.zeros(self.series.shape)
        np.add.at(losses_kw.T, layout.branch_owned, self.solved.kva[:, layout.owner].real.T)
        return losses_kw

    @property
    def losses_kw(self) -> Floats:
        return self.solved.losses_kw

    @cached_property
    def current(self) -> Complexes:
        return self.largest_current.astype(complex)

    @property
    def _amperes(self) -> Complexes:
        return self.solved.amperes[:, self.engine.layout.conductor]

    @cached_property
    def loading_percent(self) -> Floats:
        layout = self.engine.layout
        return _extreme(100 * np.abs(self._amperes) / layout.rating_a, layout.half >> 1, len(self.ends), np.fmax)

    @property
    def power_from(self) -> Complexes:
        layout, kva = self.engine.layout, np.zeros(self.largest_current.shape, dtype=complex)
        np.add.at(kva.T, layout.half, (self.solved.volts[:, layout.node] * self._amperes.conj()).T / 1000)
        return kva[:, ::2]

    @cached_property
    def _source_power(self) -> Complexes:
        survey, buses = self.engine.origin.survey, self.circuit.graph.sources
        kva = np.zeros((len(self.v), len(buses)), dtype=complex)
        for each in survey.sources:
            kva[:, np.searchsorted(buses, survey.node_bus[each.nodes.max()])] -= self.solved.kva[:, each.place]
        return kva

    @property
    def through(self) -> Complexes:
        """Three rows for each step, one for each phase, whose losses add up."""
        return np.asarray((self.engine.layout.by_phase @ self._amperes.T).T).reshape(-1, len(self.ends))

    @property
    def served_kw(self) -> Floats:
        is_live = self.v_pu[0, self.circuit.network.loads.bus] > 0
        return np.asarray(self.solved.kva[:, self.engine.layout.load_place[is_live]].real.sum(axis=1))

    @cached_property
    def with_controls(self) -> Flow | None:
        if not self.is_snapshot:
            return None
        if not self.engine.origin.survey.has_controls:
            return self
        try:
            return self.engine.flow(self.ends, self.demand, None, with_controls=True)
        except ConvergenceError:
            return None
