"""What switching can do: which branches can open or close, in which ways, and at how many operations."""

from functools import cached_property

import numpy as np

from tieswitch.errors import listed
from tieswitch.network.columns import Bools, Bytes, Floats, Ints, marked
from tieswitch.network.elements import Device, End, Kind
from tieswitch.network.model import Network, connected_ends
from tieswitch.network.topology import Graph
from tieswitch.network.unbalanced import UnbalancedNetwork

# A tie is not closed across this much transformer shift, unless the sources' angles make up for it...
_SHIFT_DEG = 1.0
# ...nor across this much no-load angle of any origin: half the step between vector groups.
_ANGLE_DEG = 15.0


class Switching:
    """The radial states that the operable switches can reach.

    An *open point* is one way for a branch to be open: as it is now, or by one of its switches. A radial state is a
    list of open points, its *ties*, one for each loop. Every other usable branch is closed.
    """

    def __init__(self, network: Network, graph: Graph, lock: Ints, unlock: Ints, loaded: Bools | None = None) -> None:
        """`lock` and `unlock` are rows of switches. `loaded` marks buses that have load in profiles."""
        self.network, self.graph = network, graph
        switches, count = network.switches, graph.branch_count
        self.operable: Bools = ~(switches.locked | _locked_by_default(network, graph)[switches.branch])
        self.disconnectors: Bools = self.operable & (switches.device == Device.DISCONNECTOR)
        """The switches that are locked for that reason alone."""
        self.operable &= ~self.disconnectors
        self.operable[unlock], self.operable[lock] = True, False
        self.disconnectors[unlock] = self.disconnectors[lock] = False
        self.ends_now: Bytes = connected_ends(network)
        self.closing_operations: Ints = np.bincount(switches.branch[~switches.closed], minlength=count)

        usable = ~marked(count, switches.branch[~switches.closed & ~self.operable])
        self.phases: Bytes = np.zeros(count, dtype=np.uint8)
        """By branch, its set of phases. All the same in a balanced network."""
        self.barred: Ints = np.zeros(0, dtype=np.int64)
        """Ties that the reader has ruled out, and said why."""
        if isinstance(network, UnbalancedNetwork):
            self.phases, self.barred = network.phases, network.barred
            usable[self.barred] = False
        openable = marked(count, switches.branch[self.operable])
        in_tree = self._nearest_tree(usable, openable)
        self.nearest = graph.forest(in_tree)
        self.parked: Bools = self._parked(unlock, loaded)
        """Buses that could be supplied, but are dead now and have no load: equipment that someone switched off."""
        if self.parked.any():
            usable &= ~(self.parked[graph.from_bus] | self.parked[graph.to_bus])
            in_tree = self._nearest_tree(usable, openable)
            self.nearest = graph.forest(in_tree)
        self.reachable: Bools = self.nearest.supplied
        usable &= self.reachable[graph.from_bus]
        self.across_shift: Ints = np.flatnonzero(usable & (self.ends_now != End.BOTH) & self._across_shift())
        usable[self.across_shift] = False
        self.usable: Bools = usable
        """Branches that can be closed and supplied. The others stay as they are."""
        self.openable: Bools = openable & usable
        self.locked_links: Ints = np.flatnonzero(usable & ~in_tree & ~openable)
        """One branch of each loop that has no operable switch."""

        self.point_branch, self.point_switch, self.point_ends = self._open_points()
        self.point_operations: Ints = np.where(self.point_switch < 0, -self.closing_operations[self.point_branch], 1)
        """Operations that a point adds to those of closing everything."""
        self.operations_to_close_all = int(self.closing_operations[usable].sum())
        self.first_point: Ints = np.concatenate([[0], np.cumsum(np.bincount(self.point_branch, minlength=count))])
        """A branch's first open point is the one that takes the fewest operations."""
        self.nearest_ties: Ints = self.first_point[np.flatnonzero(self.openable & ~in_tree)]

    @cached_property
    def has_phases(self) -> bool:
        """Whether branches differ in their phases. Of a loop, one with the fewest must then be the one that opens."""
        return bool((self.phases != self.phases[:1]).any())

    @property
    def phase_counts(self) -> Ints:
        return np.asarray(np.unpackbits(self.phases[:, None], axis=1).sum(axis=1), dtype=np.int64)

    def _nearest_tree(self, usable: Bools, openable: Bools) -> Bools:
        """The branches of the radial state of fewest operations: keep what cannot open, then what is closed."""
        rank = np.where(openable, 1 + np.minimum(self.closing_operations, 100), 0).astype(np.uint8)
        order = np.lexsort((-self.phase_counts, rank)) if self.has_phases else np.argsort(rank, kind="stable")
        return self.graph.join(order[usable[order]])[0]

    def _parked(self, unlock: Ints, loaded: Bools | None) -> Bools:
        """Dead parts that neither have load nor lead to any. Unlocking a switch on the edge of one asks for it."""
        graph, loads, switches = self.graph, self.network.loads, self.network.switches
        closed = self.ends_now == End.BOTH
        if closed[self.nearest.via[self.nearest.fed] >> 1].all():  # all that can be supplied is supplied
            return np.zeros(graph.bus_count, dtype=bool)
        wanted = np.zeros(graph.bus_count, dtype=bool) if loaded is None else loaded.copy()
        wanted[loads.bus[(loads.p_kw != 0) | (loads.q_kvar != 0)]] = wanted[graph.sources] = True
        wanted[graph.bus_at.reshape(-1, 2)[switches.branch[unlock[~switches.closed[unlock]]]]] = True
        leads_to_load = self.nearest.subtree_sums(wanted[:, None].astype(float))[:, 0] > 0
        part = graph.join(np.flatnonzero(closed))[1]
        return self.nearest.supplied & ~np.isin(part, part[leads_to_load])

    def _across_shift(self) -> Bools:
        branches, sources, graph = self.network.branches, self.network.sources, self.graph
        if not (branches.shift_deg.any() or sources.angle_deg.any()):
            return np.zeros(graph.branch_count, dtype=bool)

        def gap_deg(at_source: Floats) -> Floats:
            angle = self.nearest.path_sums(at_source, -branches.shift_deg)
            return np.abs((angle[graph.from_bus] - branches.shift_deg - angle[graph.to_bus] + 180) % 360 - 180)

        at_source = np.zeros(graph.bus_count)
        shift_deg = gap_deg(at_source)
        at_source[sources.bus] = sources.angle_deg
        total_deg = gap_deg(at_source)
        return (np.minimum(shift_deg, total_deg) > _SHIFT_DEG) | (total_deg > _ANGLE_DEG)

    def _open_points(self) -> tuple[Ints, Ints, Bytes]:
        branches, switches = self.network.branches, self.network.switches
        as_now = np.flatnonzero(self.openable & (self.ends_now != End.BOTH))
        opening = np.flatnonzero(self.operable & switches.closed & self.usable[switches.branch])
        branch = np.concatenate([as_now, switches.branch[opening]])
        switch = np.concatenate([np.full(len(as_now), -1), opening])
        ends = np.concatenate([self.ends_now[as_now], np.uint8(End.BOTH) & ~switches.end[opening]])
        # Which end opens matters only on a branch that draws current of its own.
        draws = (
            (branches.b_from_us != 0) | (branches.b_to_us != 0) | (branches.g_from_us != 0) | (branches.g_to_us != 0)
        )
        distinct = np.unique(4 * branch + ends * draws[branch], return_index=True)[1]
        distinct = distinct[np.argsort(branch[distinct] * len(branch) + distinct, kind="stable")]
        return branch[distinct], switch[distinct], ends[distinct]

    def ties_of_tree(self, weight: Floats) -> Ints:
        """The ties of the spanning tree of greatest weight. Of equal branches, the later one opens."""
        free = np.flatnonzero(self.openable)
        order = [np.flatnonzero(self.usable & ~self.openable), free[np.argsort(-weight[free], kind="stable")]]
        return self.first_point[np.flatnonzero(self.openable & ~self.graph.join(np.concatenate(order))[0])]

    def operations(self, ties: Ints) -> int:
        """How many switches differ between the present state and this one."""
        return self.operations_to_close_all + int(self.point_operations[ties].sum())

    def ends(self, ties: Ints) -> Bytes:
        """The connected ends of each branch in a state."""
        ends = np.where(self.usable, np.uint8(End.BOTH), self.ends_now)
        ends[self.point_branch[ties]] = self.point_ends[ties]
        return ends

    def supplies_all(self, ties: Ints) -> bool:
        """Whether a state supplies every bus that can be supplied."""
        return len(self.graph.forest(self.ends(ties) == End.BOTH).order) == len(self.nearest.order)

    def closed(self, ties: Ints) -> Bools:
        """The position of each switch in a state."""
        switches, opened = self.network.switches, self.point_switch[ties]
        closing = self.usable.copy()
        closing[self.point_branch[ties[opened < 0]]] = False
        closed = switches.closed | closing[switches.branch]
        closed[opened[opened >= 0]] = False
        return closed

    def ties_with(self, ends: Bytes) -> Ints:
        """The inverse of `ends`."""
        points = np.flatnonzero(self.point_ends == ends[self.point_branch])
        return points[np.unique(self.point_branch[points], return_index=True)[1]]

    @cached_property
    def on_loop(self) -> Bools:
        """The branches whose flow switching can change: those on a tie's loop, or on a locked loop that meets one."""
        on_loop = self.nearest.on_loops(self.point_branch[self.nearest_ties])
        for link in self.locked_links:
            loop = np.array(self.nearest.loop(link)) >> 1
            on_loop[loop] = on_loop[loop].any()
        return on_loop

    @property
    def beyond_reach(self) -> dict[str, Bools]:
        """By table, the elements that switching reaches only at second order, through the voltages elsewhere.

        Those are buses that every state feeds by the same path, and branches, with their switches, that carry the
        same loads in every state.
        """
        forest, behind_a_loop = self.nearest, np.full(self.graph.bus_count, -1)
        behind_a_loop[forest.fed[self.on_loop[forest.via[forest.fed] >> 1]]] = 1
        return {
            "buses": forest.inherited(behind_a_loop) < 0,
            "branches": ~self.on_loop,
            "switches": ~self.on_loop[self.network.switches.branch],
            "sources": np.zeros(len(self.network.sources), dtype=bool),
        }

    def remarks(self) -> list[str]:
        """What switching cannot mend, for the user."""
        buses, branch_ids, remarks = self.network.buses, self.network.branches.id, []
        if len(parked := buses.id[self.parked & ~buses.auxiliary]):
            remarks.append(
                f"bus {listed(parked.tolist())} is dead and has no load, so it stays dead; "
                "to have it supplied, unlock an open switch that leads to it"
            )
        if len(stranded := buses.id[~self.reachable & ~self.parked & ~buses.auxiliary]):
            remarks.append(f"no switching can supply bus {listed(stranded.tolist())}; the load there is left out")
        for link in self.locked_links[:10]:
            loop = listed([branch_ids[half >> 1] for half in self.nearest.loop(link)])
            remarks.append(f"a loop stays because it has no operable switch: branches {loop}")
        if len(self.locked_links) > 10:
            remarks.append(f"{len(self.locked_links) - 10:,} more loops stay because they have no operable switch")
        if len(self.across_shift):
            ties = listed(branch_ids[self.across_shift].tolist())
            remarks.append(f"left open because closing would bridge a phase shift: branch {ties}")
        return remarks


def _locked_by_default(network: Network, graph: Graph) -> Bools:
    """Transformers, and couplers on a path of couplers between two busbars of transformers or sources."""
    kind = network.branches.kind
    feeding = (kind == Kind.TRANSFORMER) | (kind == Kind.SOURCE_IMPEDANCE)
    couplers = np.flatnonzero(kind == Kind.COUPLER)
    busbar = graph.is_source.copy()
    busbar[graph.from_bus[feeding]] = busbar[graph.to_bus[feeding]] = True
    while len(couplers):  # peel off feeder bays, which lead to no second busbar
        ends = np.column_stack([graph.from_bus[couplers], graph.to_bus[couplers]])
        _, which, degree = np.unique(ends.ravel(), return_inverse=True, return_counts=True)
        dead_end = ((degree[which].reshape(-1, 2) == 1) & ~busbar[ends]).any(axis=1)
        if not dead_end.any():
            group = graph.join(couplers, sources_as_one=False)[1]
            busbars = np.bincount(group[busbar], minlength=graph.bus_count)
            feeding[couplers[busbars[group[ends[:, 0]]] > 1]] = True
            break
        couplers = couplers[~dead_end]
    return np.asarray(feeding)
