"""A network as per-unit arrays, on a base of 1 kVA and each bus's own voltage."""

from functools import cached_property

import numpy as np

from tieswitch.errors import InputError
from tieswitch.network.bounds import Bounds, feeder_halves
from tieswitch.network.columns import Bytes, Complexes, Floats, Ints
from tieswitch.network.elements import End, Kind
from tieswitch.network.model import Network
from tieswitch.network.profiles import demand_kva
from tieswitch.network.topology import Graph
from tieswitch.powerflow.zone_kernels import Grid


class Circuit:
    """What every power flow needs, worked out once for all switch states."""

    def __init__(self, network: Network) -> None:
        branches, shunts, sources, kv = network.branches, network.shunts, network.sources, network.buses.kv
        self.network, self.graph = network, Graph(len(kv), branches.from_bus, branches.to_bus, sources.bus)
        base_ohm = 1e3 * kv[branches.to_bus] ** 2
        self.counted = branches.kind != Kind.SOURCE_IMPEDANCE
        z = _complex(branches.r_ohm / base_ohm, branches.x_ohm / base_ohm)
        leg = np.empty(2 * len(branches), dtype=complex)
        leg[::2] = _complex(branches.g_from_us * base_ohm * 1e-6, branches.b_from_us * base_ohm * 1e-6)
        leg[1::2] = _complex(branches.g_to_us * base_ohm * 1e-6, branches.b_to_us * base_ohm * 1e-6)
        tap = branches.ratio.astype(complex)
        shifted = np.flatnonzero(branches.shift_deg)
        tap[shifted] *= np.exp(1j * np.radians(branches.shift_deg[shifted]))
        y_shunt, v_source = np.zeros((2, len(kv)), dtype=complex)
        np.add.at(y_shunt, shunts.bus, shunts.p_kw - 1j * shunts.q_kvar)
        v_source[sources.bus] = sources.v_pu * np.exp(1j * np.radians(sources.angle_deg))
        self.grid = Grid(
            self.graph.bus_at,
            self.graph.first,
            self.graph.halves,
            z,
            z.real * self.counted,
            tap,
            leg,
            y_shunt,
            v_source,
            _held_voltages(network, np.abs(v_source)),
        )
        self.has_legs = bool(leg.any())
        self.has_taps = bool((tap != 1).any())
        self.demand: Complexes = demand_kva(network)
        self.base_a: Floats = 1 / (np.sqrt(3) * kv[self.graph.bus_at])
        """By half, as is the rating, which is NaN where there is none."""
        self.rating_pu: Floats = np.column_stack([branches.rating_from_a, branches.rating_to_a]).ravel() / self.base_a
        self.rated_switches: Ints = np.flatnonzero(~np.isnan(network.switches.rating_a))
        self.switch_rating_pu: Floats = self._least_by_half(network.switches.rating_a[self.rated_switches])
        """By half, the least rating of a switch there."""
        at_source = self.graph.is_source[self.graph.bus_at]
        leaving = np.flatnonzero(at_source) ^ 1
        self._heads: Ints = leaving[~at_source[leaving]]
        self.between_sources: Ints = np.flatnonzero(at_source[::2] & at_source[1::2])

    @cached_property
    def feeders(self) -> Ints:
        """The half at which each begins."""
        return feeder_halves(self.network)

    @cached_property
    def measured_at(self) -> dict[str, tuple[Ints, Floats]]:
        """For each quantity that goes by current: each element's halves, and what a per-unit current there comes to."""
        switches, rows = self.network.switches, self.rated_switches
        halves = 2 * switches.branch[rows, None] + np.arange(2)
        at_switch = switches.end[rows, None] & np.array([End.FROM, End.TO]) > 0
        return {
            "loading_percent": (np.arange(len(self.base_a)).reshape(-1, 2), 100 / self.rating_pu.reshape(-1, 2)),
            "switch_loading_percent": (halves, 100 * self.base_a[halves] * at_switch / switches.rating_a[rows, None]),
            "feeder_current_a": (self.feeders[:, None], self.base_a[self.feeders, None]),
        }

    def _least_by_half(self, current_a: Floats) -> Floats:
        """From a current for each rated switch, the least at each half in per unit; NaN where there is none."""
        if not len(current_a):
            return np.broadcast_to(np.nan, self.base_a.shape)
        switches, least_a = self.network.switches, np.full(len(self.base_a), np.nan)
        for side, end in enumerate((End.FROM, End.TO)):
            here = switches.end[self.rated_switches] & end > 0
            np.fmin.at(least_a, 2 * switches.branch[self.rated_switches[here]] + side, current_a[here])
        return np.asarray(least_a / self.base_a)

    def permitted_pu(self, bounds: Bounds) -> Floats:
        """By half, the most current that the branch and its switches may carry; infinite where nothing limits it."""
        permitted = self.rating_pu * np.repeat(bounds.by_kind["overload"].limit, 2) / 100
        if switch := bounds.by_kind.get("switch_overload"):
            permitted_a = self.network.switches.rating_a[switch.rows] * switch.limit / 100
            permitted = np.fmin(permitted, self._least_by_half(permitted_a))
        if feeder := bounds.by_kind.get("feeder_current"):
            permitted[self.feeders] = np.fmin(permitted[self.feeders], feeder.limit / self.base_a[self.feeders])
        return np.where(np.isnan(permitted), np.inf, permitted)

    def taken_at_sources(self, demand: Complexes) -> Complexes:
        """By step and source bus, the power of the loads, generators and shunts at that bus."""
        buses = self.graph.sources
        v_pu = np.abs(self.grid.v_source[buses])
        loads = (demand[:, buses] * v_pu[:, None] ** np.arange(demand.shape[2])).sum(axis=2)
        return np.asarray(loads + self.grid.y_shunt[buses].conj() * v_pu**2)

    def heads(self, ends: Bytes) -> Ints:
        """The far halves of the closed branches that lead from a source to another bus."""
        return np.compress(ends[self._heads >> 1] == End.BOTH, self._heads)


def _complex(real: Floats, imag: Floats) -> Complexes:
    joined = np.empty(len(real), dtype=complex)
    joined.real, joined.imag = real, imag
    return joined


def _held_voltages(network: Network, v_source_pu: Floats) -> Floats:
    generators = network.generators
    holding = ~np.isnan(generators.v_set_pu)
    at_source = v_source_pu[generators.bus] > 0
    clash = holding & at_source & (np.abs(generators.v_set_pu - v_source_pu[generators.bus]) > 1e-9)
    if clash.any():
        raise InputError(f"generator {generators.id[clash][0]}: a source holds its bus at a different voltage")
    held = np.zeros(len(v_source_pu))
    held[generators.bus[holding & ~at_source]] = generators.v_set_pu[holding & ~at_source]
    return held
