"""The network with its laterals folded away and each run of branches between junctions taken as one chain."""

import numpy as np

from tieswitch.network.columns import Bytes, Floats, Ints
from tieswitch.network.switching import Switching
from tieswitch.network.topology import Forest, Graph
from tieswitch.quadratic.chain_kernels import walk_chains


class Chains:
    """A graph of junctions, in which junction 0 is every source, and the *cuts*: the open points on its chains.

    Cuts are numbered chain by chain. Locked loops are part of the graph only `with_locked_loops`.
    """

    def __init__(self, switching: Switching, *, with_locked_loops: bool = False) -> None:
        self.switching = switching
        graph, forest = switching.graph, switching.nearest
        core = np.zeros(graph.branch_count, dtype=bool)
        core[switching.point_branch[switching.nearest_ties]] = True
        core[switching.locked_links] = with_locked_loops
        link_ends = np.bincount(graph.bus_at[np.repeat(core, 2)], minlength=graph.bus_count)
        leads_to_a_link = forest.subtree_sums(link_ends[:, None].astype(float))[:, 0] > 0
        core[forest.via[leads_to_a_link & ~graph.is_source] >> 1] = True

        meeting = (np.bincount(graph.bus_at[np.repeat(core, 2)], minlength=graph.bus_count) > 2) & ~graph.is_source
        junction = np.where(meeting, np.cumsum(meeting), -1)
        junction[graph.sources] = 0
        entered, starts = np.empty(core.sum(), dtype=np.int64), np.zeros(core.sum() + 1, dtype=np.int64)
        self.count = walk_chains(graph.bus_at, graph.first, graph.halves, core, junction, entered, starts)
        self.first_member: Ints = starts[: self.count + 1]
        self.member_branch: Ints = entered >> 1
        self.member_sign: Floats = 1.0 - 2.0 * (entered & 1)
        self.member_chain: Ints = np.repeat(np.arange(self.count), np.diff(self.first_member))
        start_bus, end_bus = (
            graph.bus_at[entered[starts[: self.count]]],
            graph.bus_at[entered[self.first_member[1:] - 1] ^ 1],
        )
        self.graph = Graph(int(meeting.sum()) + 1, junction[start_bus], junction[end_bus], np.zeros(1, dtype=np.int64))

        first_point = switching.first_point[self.member_branch]
        points = switching.first_point[self.member_branch + 1] - first_point
        self.cut_member: Ints = np.repeat(np.arange(len(points)), points)
        self.cut_point: Ints = np.arange(points.sum()) + (first_point - np.cumsum(points) + points)[self.cut_member]
        self.cut_chain: Ints = self.member_chain[self.cut_member]
        self.cut_branch: Ints = self.member_branch[self.cut_member]
        self.cut_ends: Bytes = switching.point_ends[self.cut_point]
        self.cut_phases: Bytes = switching.phases[self.cut_branch]
        self.cut_operations: Ints = switching.point_operations[self.cut_point]
        self.first_cut: Ints = np.searchsorted(self.cut_chain, np.arange(self.count + 1))
        self.cut_of_point: Ints = np.full(len(switching.point_branch), -1)
        self.cut_of_point[self.cut_point] = np.arange(len(self.cut_point))

    def forest(self, cuts: Ints) -> Forest:
        """The tree of junctions that these cuts leave."""
        closed = np.ones(self.count, dtype=bool)
        closed[self.cut_chain[cuts]] = False
        return self.graph.forest(closed)

    def sum_members(self, values: Floats) -> Floats:
        """Add up rows given by member, for each chain."""
        return np.add.reduceat(values, self.first_member[:-1], axis=0)

    def loop_matrix(self, forest: Forest, links: Ints) -> tuple[Ints, Floats]:
        """The chains on the loops that `links` close, and for each its direction in each loop: 1, -1 or 0."""
        loops = [np.array(forest.loop(link)) for link in links]
        used = np.unique(np.concatenate(loops) >> 1)
        matrix = np.zeros((len(used), len(loops)))
        for column, halves in enumerate(loops):
            matrix[np.searchsorted(used, halves >> 1), column] = 1 - 2 * (halves & 1)
        return used, matrix
