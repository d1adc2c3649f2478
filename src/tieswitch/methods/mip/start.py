"""A radial state and its AC flow, as values of the model's quantities."""

import numpy as np

from tieswitch.methods.mip.arcs import priorities
from tieswitch.network.columns import Bools, Complexes, Floats, Ints
from tieswitch.network.elements import End
from tieswitch.problem.problem import Problem


class Start:
    """Everything is zero if there is no state. The flow of a state must converge."""

    def __init__(self, problem: Problem, ties: Ints | None) -> None:
        switching, grid, graph = problem.switching, problem.circuit.grid, problem.circuit.graph
        self.opened: Bools = np.zeros(len(switching.point_branch), dtype=bool)
        """By open point."""
        self.priority: Ints = np.zeros(graph.branch_count, dtype=np.int64)
        """By branch, for branching."""
        self.v_pu: Floats = np.zeros(graph.bus_count)
        self.on: Bools = np.zeros(2 * graph.branch_count, dtype=bool)
        """By arc."""
        self.power: Complexes = np.zeros(len(self.on), dtype=complex)
        """By arc, in kVA into its impedance."""
        self.current: Floats = np.zeros(len(self.on))
        """By arc, in per unit on 1 kVA."""
        self._forest = switching.nearest
        if ties is None:
            return
        ends = switching.ends(ties)
        flow, in_tree = problem.flow(ends), ends == End.BOTH
        in_tree[switching.locked_links] = False
        self._forest = graph.forest(in_tree)
        self.opened[ties], self.priority, self.v_pu = True, priorities(switching, ties), flow.v_pu[0]
        self.on[self._forest.via[self._forest.fed] ^ 1] = self.on[2 * switching.locked_links] = True
        v, series = flow.v[0], flow.series[0]
        by_half = np.column_stack([v[graph.from_bus] / grid.tap * series.conj(), -v[graph.to_bus] * series.conj()])
        self.power, self.current = by_half.ravel() * self.on, np.repeat(np.abs(series), 2) * self.on

    def count_beyond(self, buses: Ints) -> Floats:
        """For each bus, how many of these buses it is or feeds."""
        return self._forest.subtree_sums(np.bincount(buses, minlength=len(self.v_pu)).astype(float)[:, None])[:, 0]
