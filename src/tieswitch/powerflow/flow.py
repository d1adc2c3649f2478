"""A solved power flow, and the currents, losses and loadings that follow from it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from tieswitch.network.columns import Bytes, Complexes, Floats
from tieswitch.network.elements import End
from tieswitch.powerflow.circuit import Circuit


@dataclass(frozen=True)
class Flow:
    """Voltages by step and bus, and currents by step and branch or half.

    They are in per unit on 1 kVA, so a voltage times a current is in kVA. `circuit.base_a` turns currents into amperes.
    """

    circuit: Circuit
    ends: Bytes
    """By branch, its connected `End` bits."""
    v: Complexes
    """Zero where unsupplied."""
    series: Complexes
    """Through each branch's impedance, from its from end; zero on an open branch."""
    demand: Complexes
    """What it was solved for, in kVA by step, bus and term."""

    def without_sources(self, buses: list[int]) -> Self:
        """With these sources dead, which nothing is connected to."""
        is_live = ~np.isin(np.arange(self.v.shape[1]), buses)
        return replace(self, v=self.v * is_live, demand=self.demand * is_live[:, None])

    @cached_property
    def v_pu(self) -> Floats:
        """Zero where unsupplied."""
        return np.abs(self.v)

    @cached_property
    def own_v_pu(self) -> Floats:
        """NaN at buses that are unsupplied or auxiliary, such as a transformer's star point."""
        return np.where((self.v_pu[0] > 0) & ~self.circuit.network.buses.auxiliary, self.v_pu, np.nan)

    @property
    def own_highest_v_pu(self) -> Floats:
        """Where phases differ, the highest one's, while `own_v_pu` is the lowest one's."""
        return self.own_v_pu

    @property
    def served_kw(self) -> Floats | None:
        """By step, what the loads draw at their voltages, if the engine tells."""
        return None

    @property
    def with_controls(self) -> "Flow | None":
        """The same state once regulators and capacitors have acted, if the engine has them and that converges."""
        return None

    @cached_property
    def _pi(self) -> tuple[Complexes, Complexes, Complexes]:
        """Voltages at both ends of each pi section, and its series current, branches open at one end included."""
        grid, graph = self.circuit.grid, self.circuit.graph
        v_from = self.v[:, graph.from_bus] / grid.tap * (self.ends & End.FROM > 0)
        v_to = self.v[:, graph.to_bus] * (self.ends & End.TO > 0)
        series = self.series.copy()
        for end, near, far, far_leg, sign in (
            (End.FROM, v_from, v_to, grid.leg[1::2], 1),
            (End.TO, v_to, v_from, grid.leg[::2], -1),
        ):
            hanging = np.flatnonzero(self.ends == end)
            far[:, hanging] = near[:, hanging] / (1 + grid.z[hanging] * far_leg[hanging])
            series[:, hanging] = sign * far[:, hanging] * far_leg[hanging]
        return v_from, v_to, series

    @cached_property
    def branch_losses_kw(self) -> Floats:
        grid = self.circuit.grid
        if not self.circuit.has_legs:
            return grid.r_counted * _abs2(self.series)
        v_from, v_to, series = self._pi
        iron = grid.leg[::2].real * _abs2(v_from) + grid.leg[1::2].real * _abs2(v_to)
        return np.asarray(grid.r_counted * _abs2(series) + iron * self.circuit.counted)

    @property
    def losses_kw(self) -> Floats:
        return np.asarray(self.branch_losses_kw.sum(axis=1))

    @cached_property
    def current(self) -> Complexes:
        """Into the branch, by half."""
        grid, into_from, into_to = self.circuit.grid, self.series, -self.series
        if self.circuit.has_legs:
            v_from, v_to, series = self._pi
            into_from, into_to = series + grid.leg[::2] * v_from, grid.leg[1::2] * v_to - series
        if self.circuit.has_taps:
            into_from = into_from / grid.tap.conj()
        return np.stack([into_from, into_to], axis=2).reshape(len(self.v), -1)

    @property
    def power_from(self) -> Complexes:
        """Into each branch at its from end, in kVA."""
        return self.v[:, self.circuit.graph.from_bus] * self.current[:, ::2].conj()

    @cached_property
    def loading_percent(self) -> Floats:
        """NaN on a branch with no rating."""
        if np.isnan(self.circuit.rating_pu).all():
            return np.full(self.series.shape, np.nan)
        by_half = 100 * np.abs(self.current) / self.circuit.rating_pu
        return np.asarray(np.fmax(by_half[:, ::2], by_half[:, 1::2]))

    @cached_property
    def switch_loading_percent(self) -> Floats:
        """Of the circuit's `rated_switches`. An open one carries nothing, since its end of the branch does not."""
        switches, rows = self.circuit.network.switches, self.circuit.rated_switches
        if not len(rows):
            return np.zeros((len(self.v), 0))
        halves = 2 * switches.branch[rows, None] + np.arange(2)
        at_switch = switches.end[rows, None] & np.array([End.FROM, End.TO]) > 0
        current_a = np.abs(self.current[:, halves]) * self.circuit.base_a[halves] * at_switch
        return np.asarray(100 * current_a.max(axis=2) / switches.rating_a[rows])

    @property
    def feeder_current_a(self) -> Floats:
        """Of the circuit's `feeders`."""
        return np.asarray(np.abs(self.current[:, self.circuit.feeders]) * self.circuit.base_a[self.circuit.feeders])

    @property
    def highest_loading_percent(self) -> Floats:
        """By step, of any branch or switch; NaN if nothing has a rating."""
        both = np.hstack([self.loading_percent, self.switch_loading_percent])
        return np.asarray(np.fmax.reduce(both, axis=1, initial=np.nan))

    @cached_property
    def _source_power(self) -> Complexes:
        """What each source bus delivers to its branches and to what is at the bus itself."""
        graph = self.circuit.graph
        halves = np.flatnonzero(graph.is_source[graph.bus_at])
        power = self.circuit.taken_at_sources(self.demand)
        leaving = self.v[:, graph.bus_at[halves]] * self.current[:, halves].conj()
        np.add.at(power.T, np.searchsorted(graph.sources, graph.bus_at[halves]), leaving.T)
        return power

    @property
    def source_kw(self) -> Floats:
        return self._source_power.real

    @property
    def source_kvar(self) -> Floats:
        return self._source_power.imag

    @property
    def source_kva(self) -> Floats:
        return np.abs(self._source_power)

    @property
    def through(self) -> Complexes:
        """Series currents, with the charging current of branches that are open at one end."""
        return self._pi[2] if self.circuit.has_legs else self.series


def _abs2(values: Complexes) -> Floats:
    return values.real**2 + values.imag**2
