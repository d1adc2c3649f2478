"""Ranges of voltage, current and power that hold in every radial state within the limits and a cap on losses.

Nothing here assumes that power flows away from the source, or that voltage falls along a feeder.
"""

from collections.abc import Iterator

import numpy as np

from tieswitch.methods.mip.arcs import Arcs, Component
from tieswitch.network.bounds import TOLERANCE_PU
from tieswitch.network.columns import Complexes, Floats, Ints
from tieswitch.problem.problem import Problem

WINDOW_PU = (0.2, 3.0)
"""Where no limit or reasoning gives a narrower range, voltages are taken to lie in this one."""

P, Q = range(2)
"""Where active power in kW and reactive power in kvar stand in a pair, or in the two columns of an array."""
_BY_V2, _TERMS = 2, 3  # of the demand: constant, in |V|, and in |V|²

_MOST_ROUNDS = 12
_SETTLED_PU = 1e-3  # rounds end once no range narrows by this much
_MARGIN_PU = 1e-4  # keeps a derived bound clear of the solver's tolerance


class Ranges:
    """Each round takes currents and powers from the voltages, then narrower voltages from those.

    The narrower the ranges, the nearer the model with fractional switches is to the true one. All is in per unit on
    1 kVA, so powers are in kW and kvar. `cap_kw` is the losses of a known state, which no better one exceeds.
    """

    def __init__(self, problem: Problem, arcs: Arcs, cap_kw: float) -> None:
        circuit, bounds, grid = problem.circuit, problem.bounds, problem.circuit.grid
        self._problem, self._arcs = problem, arcs
        self.inner: Floats = np.column_stack([1 / np.abs(grid.tap), np.ones(len(grid.tap))]).ravel()
        """By half: the voltage at that end of the pi section, over the bus's."""
        self._z: Complexes = np.repeat(grid.z, 2)
        self._r_counted: Floats = np.repeat(grid.r_counted, 2)
        far_leg = grid.leg[np.arange(len(grid.leg)) ^ 1]
        self.hanging: Complexes = (grid.leg + far_leg / (1 + self._z * far_leg)) * self.inner**2
        """By half: the admittance of the branch when only that end is connected."""
        self.demand: Complexes = np.pad(problem.demand[0], ((0, 0), (0, _TERMS - problem.demand.shape[2])))
        """By bus and term, in kVA at 1 p.u., shunts included."""
        self.demand[:, _BY_V2] += grid.y_shunt.conj()
        self.permitted: Floats = circuit.permitted_pu(bounds) * (1 + TOLERANCE_PU)
        """By half: the current that the loading limit allows."""

        self.v_set: Floats = np.abs(grid.v_source) + grid.v_held
        """By bus: the voltage that a source or generator holds, or zero; and below, its range. In per unit."""
        self.v_low: Floats = np.maximum(bounds.v_min_pu - TOLERANCE_PU, WINDOW_PU[0])
        self.v_high: Floats = np.maximum(np.minimum(bounds.v_max_pu + TOLERANCE_PU, WINDOW_PU[1]), self.v_low)
        fixed = np.flatnonzero(self.v_set)
        self._narrow(fixed, self.v_set[fixed], self.v_set[fixed])
        self.current: Floats = np.full(len(grid.leg), np.inf)
        """By arc: the most that can pass through its impedance."""
        self.least: Floats = np.zeros((len(grid.leg), 2))
        """By arc: the least P and Q that leave its impedance when it feeds."""
        self.least_taken: Floats = np.zeros((len(self.v_set), 2))
        """By bus: the least P and Q that it takes, with the components that it feeds."""
        for _ in range(_MOST_ROUNDS):
            width_pu = self.v_high - self.v_low
            # Equivalent circuits can have slightly negative conductances, which leave more of the cap to the rest.
            gain_kw = -np.minimum(np.minimum(self.hanging.real, grid.leg.real * self.inner**2), 0)
            self._cap_kw = cap_kw + gain_kw @ self.v_high[arcs.tail] ** 2
            self._currents()
            self._powers()
            for component in self._ticking(arcs.components):
                self._voltages(component)
            if (width_pu - (self.v_high - self.v_low)).max() < _SETTLED_PU:
                break

    def _ticking(self, components: list[Component]) -> Iterator[Component]:
        for component in components:
            self._problem.control.tick()
            yield component

    def _narrow(self, buses: Ints, low: Floats | float, high: Floats | float) -> None:
        """Ranges never turn inside out: where no state fits, it is for the model's rows to show that."""
        self.v_low[buses] = np.clip(low, self.v_low[buses], self.v_high[buses])
        self.v_high[buses] = np.clip(high, self.v_low[buses], self.v_high[buses])

    def _by_bus(self, by_half: Floats) -> Floats:
        return np.bincount(self._arcs.tail, by_half, len(self.v_set)).astype(float)

    def _at_links(self, by_half: Floats) -> Floats:
        """A link is taken as an unknown injection at each end, which leaves a radial network."""
        halves = np.concatenate([self._arcs.links, self._arcs.links + 1])
        return np.bincount(self._arcs.tail[halves], by_half[halves], len(self.v_set)).astype(float)

    def _gain(self, component: Component) -> float:
        """The most by which the ratios on a path inside the component can multiply or divide."""
        return float(np.exp(np.abs(np.log(self.inner[component.inside])).sum()))

    def _currents(self) -> None:
        """From the far ends inwards: an arc carries at most all that can be drawn beyond it."""
        arcs, grid, inner = self._arcs, self._problem.circuit.grid, self.inner
        power, by_v, by_v2 = np.abs(self.demand).T
        legs = self._by_bus(np.maximum(np.abs(grid.leg) * inner**2, np.abs(self.hanging)))
        drawn = power / self.v_low + by_v + (by_v2 + legs) * self.v_high
        self._local_currents(drawn)
        drawn = np.where(grid.v_held > 0, np.inf, drawn) + self._at_links(self.current * inner)
        for component in self._ticking(arcs.components[::-1]):
            most = self._gain(component) * drawn[component.buses].sum()
            feeding = component.arcs
            self.current[feeding] = np.minimum(self.current[feeding], most / inner[feeding ^ 1])
            gain = (inner[component.entries] / inner[component.entries ^ 1]).max()
            drawn[np.unique(arcs.tail[component.entries])] += gain * most

    def _local_currents(self, drawn: Floats) -> None:
        """What a branch's own impedance, resistance and rating allow, whatever lies beyond it."""
        arcs, circuit, inner = self._arcs, self._problem.circuit, self.inner
        other, usable = np.arange(len(inner)) ^ 1, np.repeat(self._problem.switching.usable, 2)
        v_inner = self.v_high[arcs.tail] * inner
        by_rating = self.permitted / inner + np.abs(circuit.grid.leg) * v_inner
        with np.errstate(divide="ignore", invalid="ignore"):
            by_impedance = (v_inner + v_inner[other]) / np.abs(self._z)
            by_cap = np.sqrt(self._cap_kw / np.abs(self._r_counted))
        self.current = np.fmin.reduce([self.current, by_rating, by_rating[other], by_impedance, by_cap])
        # A branch with no impedance carries at most all that enters its busbar in other ways.
        ideal = usable & (self._z == 0)
        busbar = circuit.graph.join(np.flatnonzero(ideal[::2]), sources_as_one=False)[1]
        either_way = np.maximum(self.current, self.current[other])
        entering = np.bincount(busbar, drawn + self._by_bus(np.where(usable & ~ideal, either_way * inner, 0.0)))
        gain = np.exp(np.bincount(busbar[arcs.tail], ideal * np.abs(np.log(inner)), len(entering)))
        self.current[ideal] = np.minimum(self.current, (entering * gain)[busbar[arcs.tail]] / inner)[ideal]

    def _powers(self) -> None:
        """From the far ends inwards: an arc delivers at least its head's demand, less all generation beyond it."""
        arcs, grid = self._arcs, self._problem.circuit.grid
        low, high = self.v_low[:, None], self.v_high[:, None]
        power, by_v, by_v2 = (_parts(term) for term in self.demand.T)
        taken = power + np.minimum(by_v * low, by_v * high) + np.minimum(by_v2 * low**2, by_v2 * high**2)
        legs = np.minimum(np.minimum(_parts(grid.leg.conj() * self.inner**2), _parts(self.hanging.conj())), 0)
        taken += np.column_stack([self._by_bus(part) for part in legs.T]) * high**2
        apparent = self.current * self.inner * self.v_high[arcs.tail]
        taken -= self._at_links(apparent)[:, None]
        taken[grid.v_held > 0, Q] = -np.inf
        for component in self._ticking(arcs.components[::-1]):
            feeding = component.arcs
            # Series capacitors, and some windings of a star equivalent, give reactive power.
            series = np.array([0.0, np.minimum(self._z.imag[feeding], 0) @ self.current[feeding] ** 2])
            surplus = np.minimum(taken[component.buses], 0).sum(axis=0) + series
            most = self.current[feeding] * self.inner[feeding ^ 1] * self.v_high[arcs.head[feeding]]
            self.least[feeding] = np.maximum(np.maximum(taken[arcs.head[feeding]], 0) + surplus, -most[:, None])
            tails = np.unique(arcs.tail[component.entries])
            taken[tails] += taken[component.buses].sum(axis=0) + series if len(tails) == 1 else surplus
        self.least_taken = taken

    def _rise(self, arcs: Ints) -> Floats:
        """The most by which the squared voltage can rise across each impedance."""
        z, least = self._z[arcs], self.least[arcs]
        most = self.current[arcs] * self.inner[arcs ^ 1] * self.v_high[self._arcs.head[arcs]]
        return np.asarray(-2 * (z.real * least[:, P] + z.imag * np.where(z.imag > 0, least[:, Q], most)))

    def _voltages(self, component: Component) -> None:
        """Narrow a component's voltages to those of the buses that feed it, with the most drop and rise between."""
        entries, inner, tails = component.entries, self.inner, self._arcs.tail[component.entries]
        step, sent = np.abs(self._z[entries]) * self.current[entries], self.v_high[tails] * inner[entries]
        highest = np.minimum(sent + step, np.sqrt(np.maximum(sent**2 + self._rise(entries), 0)))
        high = (highest / inner[entries ^ 1]).max()
        low = ((self.v_low[tails] * inner[entries] - step) / inner[entries ^ 1]).min()
        if len(component.inside):
            gain, reach = self._gain(component), self._reach(component)
            forward = component.inside[component.inside & 1 == 0]  # a path takes a branch in one direction only
            rise = np.maximum(np.maximum(self._rise(forward), self._rise(forward + 1)), 0).sum()
            low, high = low / gain - gain * reach, gain * min(high + reach, np.sqrt(high**2 + rise))
        self._narrow(component.buses, low - _MARGIN_PU, high + _MARGIN_PU)

    def _reach(self, component: Component) -> float:
        """The most by which the voltage can change along a path inside the component."""
        forward = component.inside[component.inside & 1 == 0]
        size, r = np.abs(self._z[forward]), self._r_counted[forward]
        step = size * np.maximum(self.current[forward], self.current[forward + 1])
        lossy = r > 0
        if not lossy.any():
            return float(step.sum())
        # By Cauchy and Schwarz, the sum of |z| |I| is at most the root of the losses times the sum of |z|² / r.
        by_cap = np.sqrt(self._cap_kw * (size[lossy] ** 2 / r[lossy]).sum())
        return float(min(step[lossy].sum(), by_cap) + step[~lossy].sum())


def _parts(values: Complexes) -> Floats:
    return np.column_stack([values.real, values.imag])
