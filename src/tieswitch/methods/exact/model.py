"""The constant-current model at one state's voltages."""

import numpy as np

from tieswitch.methods.exact.branching import Choices
from tieswitch.methods.exact.subgraph import Relaxation, blocks, graph_of
from tieswitch.network.columns import Floats, Ints
from tieswitch.problem.problem import Problem
from tieswitch.quadratic.chains import Chains
from tieswitch.quadratic.model import freeze

PRECISION = 1e-9
"""Losses that differ by less than this share are equal."""
MOST_CHAINS = 600
"""For the dense matrices of a part."""
_SAME_CURRENT = 1e-12  # as a share of the largest


class Model:
    """Load currents are frozen at the AC flow of `ties`, whose losses the model therefore has exactly.

    A current that circulates in a locked loop is frozen too, and a change divides there by resistance.
    """

    def __init__(self, problem: Problem, chains: Chains, ties: Ints) -> None:
        self.chains, self.ties, self.cuts = chains, ties, chains.cut_of_point[ties]
        flow = problem.flow(problem.switching.ends(ties))
        quadratic = freeze(problem, chains, flow, exact_loops=True)
        self.losses_kw = float(flow.losses_kw @ problem.weight)
        self.tolerance_kw = PRECISION * abs(self.losses_kw) + 1e-30
        self.resistance, self.current = quadratic.resistance, quadratic.current.copy()
        self.chain_kw: Floats = self.resistance * (self.current**2).sum(axis=1) + quadratic.spread_kw
        """By chain, its losses in this state."""
        self.ends: Ints = chains.graph.bus_at.reshape(-1, 2)
        """By chain, its two junctions."""
        self.forest = chains.forest(self.cuts)
        self.can_open = np.diff(chains.first_cut) > 0
        self.open_cut: Ints = np.full(chains.count, -1)
        """By chain; -1 if it is closed."""
        self.open_cut[chains.cut_chain[self.cuts]] = self.cuts
        self.cut_current = quadratic.cut_current.copy()
        self.cut_current[self.cuts] = self.current[chains.cut_chain[self.cuts]]

        largest = max(float(np.abs(self.current).max()), float(np.abs(self.cut_current).max())) or 1.0
        self.least_resistance = 0.01 * self.tolerance_kw / largest**2
        """Too little to matter under any current in the network."""
        self._distinct = self._distinct_cuts(_SAME_CURRENT * largest)
        self._first_distinct = np.searchsorted(chains.cut_chain[self._distinct], np.arange(chains.count + 1))
        for block in blocks(chains.graph, ~self.can_open):
            # What circulates adds the same losses to every state. Left in, it would only weaken the bounds.
            if len(block) <= MOST_CHAINS:
                self.current[block] += self.relax(block).change

    def _distinct_cuts(self, same: float) -> Ints:
        """Cuts on either side of an unloaded bus are one choice. Of those, the one of fewest operations stays."""
        chains = self.chains
        differs = (np.abs(np.diff(self.cut_current, axis=0)).max(axis=1) > same) | (np.diff(chains.cut_chain) > 0)
        run = np.concatenate([[0], np.cumsum(differs)])
        is_other = self.open_cut[chains.cut_chain] != np.arange(len(run))
        return np.lexsort((is_other, chains.cut_operations, run))[np.flatnonzero(np.diff(run, prepend=-1))]

    def relax(self, members: Ints) -> Relaxation:
        """The change in currents that minimises losses if these connected chains are all closed."""
        resistance = self.resistance[members]
        drop = resistance[:, None] * self.current[members]
        return Relaxation(graph_of(self.ends[members]), resistance, drop, self.least_resistance)

    def choices(self, members: Ints) -> Choices:
        """The ways to break the loops among these chains."""
        graph, can_open = graph_of(self.ends[members]), self.can_open[members]
        group = graph.join(np.flatnonzero(~can_open))[1]
        contracted = graph_of(group[graph.bus_at].reshape(-1, 2)[can_open])
        loop_count = int((~contracted.join(np.arange(contracted.branch_count))[0]).sum())
        first = self._first_distinct[members[can_open]]
        counts = self._first_distinct[members[can_open] + 1] - first
        first_cut = np.concatenate([[0], np.cumsum(counts)])
        cut = self._distinct[np.arange(first_cut[-1]) + np.repeat(first - first_cut[:-1], counts)]
        return Choices(
            contracted.bus_at, loop_count, first_cut, cut, self.cut_current[cut], self.chains.cut_operations[cut]
        )
