"""The power flow of a state with many loops: sweeps on a spanning tree, and a sparse loop impedance matrix."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from tieswitch.network.columns import Bytes, Complexes, Floats, Ints
from tieswitch.powerflow import mesh_kernels as kernels
from tieswitch.powerflow.circuit import Circuit
from tieswitch.powerflow.sweep_kernels import DIVERGED_PU2, LEAST_LOOP_PU, LOOP_DAMPING, TOLERANCE_PU
from tieswitch.powerflow.zone_kernels import LINK_BRANCH, LINK_CURRENT, LINK_Z, LINKS, MISMATCH, SLOTS, Grid, new_zone

_MOST_ITERATIONS = 100


class Mesh:
    """A whole state traced as one zone."""

    def __init__(self, circuit: Circuit, grid: Grid, ends: Bytes) -> None:
        self._grid, self._ends, self._heads = grid, ends, circuit.heads(ends)
        self.zone = zone = new_zone(circuit.graph.bus_count, circuit.graph.branch_count, 0)
        kernels.begin(grid, ends, zone, self._heads, circuit.demand[0])
        slots, self.link_count = zone.counters[SLOTS], zone.counters[LINKS]
        starts = np.zeros(self.link_count + 1, dtype=np.int64)
        count = kernels.loop_entries(zone, starts, starts[:0], zone.v[:0])
        rows, values = np.empty(count, dtype=np.int64), np.empty(count, dtype=complex)
        kernels.loop_entries(zone, starts, rows, values)
        self.loops = sparse.csc_array((values, rows, starts), shape=(slots, self.link_count))
        """The current into each slot for a unit current in each link."""
        dropped = sparse.csc_array((values * zone.z[rows], rows, starts), shape=self.loops.shape)
        impedance = self.loops.conj().T @ dropped
        own = zone.link_value[: self.link_count, LINK_Z] + LOOP_DAMPING * impedance.diagonal() + LEAST_LOOP_PU
        self.impedance = (impedance + sparse.diags_array(own)).tocsc()

    def on_loops(self, series: Complexes) -> tuple[Ints, Any, Floats, Complexes]:
        """The branches on loops: their rows, their part in each loop, and their scaled resistances and currents."""
        zone, grid, count = self.zone, self._grid, self.link_count
        slots = np.unique(self.loops.indices)
        halves = np.concatenate([zone.via[slots], 2 * zone.link[:count, LINK_BRANCH] + 1])
        branches, to_bus = halves >> 1, grid.bus_at[halves | 1]
        scale = np.where(grid.v_source[to_bus] != 0, grid.v_source[to_bus], zone.scale[zone.slot[to_bus]])
        loops = sparse.vstack([self.loops.tocsr()[slots], sparse.eye_array(count)], format="csr")
        currents = series[branches] * scale.conj() * np.where(halves & 1, 1, -1)
        return branches, loops, grid.r_counted[branches] / np.abs(scale) ** 2, currents

    def solve(self, demand: Complexes, v: Complexes, series: Complexes, *, linear: bool) -> bool:
        """Fill in voltages and series currents for one step. Returns whether it converged."""
        try:
            factors = splu(self.impedance, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01)
        except RuntimeError:  # singular: a loop in resonance
            return False
        kernels.begin(self._grid, self._ends, self.zone, self._heads, demand)
        links = self.zone.link_value[: self.link_count]
        for iteration in range(_MOST_ITERATIONS):
            change = kernels.advance(self.zone, demand, linear, iteration > 0)
            if not change < DIVERGED_PU2:
                break
            if change < TOLERANCE_PU**2:
                kernels.finish(self._grid, self.zone, v, series)
                return True
            links[:, LINK_CURRENT] += factors.solve(links[:, MISMATCH].copy())
        return False
