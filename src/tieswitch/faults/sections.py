"""What a fault takes out: its section, and everything behind the nearest breaker."""

from functools import cached_property

import numpy as np

from tieswitch.faults.arrays import Faulted
from tieswitch.network.columns import Bools, Bytes, Ints
from tieswitch.network.elements import Device, End, Kind
from tieswitch.network.model import Network
from tieswitch.network.topology import Forest, Graph


class Partition:
    """The parts that stay joined when the connection between some halves and their buses is cut."""

    def __init__(self, graph: Graph, cut: Bools) -> None:
        """Buses and branches are both nodes, since a line with a switch at each end is a part with no bus."""
        branch_nodes = graph.bus_count + np.arange(len(cut)) // 2
        nodes = Graph(graph.bus_count + graph.branch_count, graph.bus_at, branch_nodes, graph.sources)
        labels = np.unique(nodes.join(np.flatnonzero(~cut), sources_as_one=False)[1], return_inverse=True)[1]
        self.of_bus: Ints = labels[: graph.bus_count]
        self.of_branch: Ints = labels[graph.bus_count :]
        self.count = int(labels.max()) + 1

    @cached_property
    def members(self) -> Faulted:
        """Each part as an outage."""

        def grouped(labels: Ints) -> tuple[Ints, Ints]:
            order = np.argsort(labels, kind="stable")
            return np.searchsorted(labels[order], np.arange(self.count + 1)), order

        return Faulted(*grouped(self.of_bus), *grouped(self.of_branch))

    def together(self, parts: Ints) -> Faulted:
        """These parts as one outage."""
        return Faulted.of(*(np.flatnonzero(np.isin(each, parts)) for each in (self.of_bus, self.of_branch)))


def at_halves(network: Network, switches: Bools) -> Bools:
    """By half, whether one of these switches disconnects it."""
    cut = np.zeros((len(network.branches), 2), dtype=bool)
    for side, end in enumerate((End.FROM, End.TO)):
        cut[network.switches.branch[switches & (network.switches.end & end > 0)], side] = True
    return cut.ravel()


class Sections(Partition):
    """What stays joined when every switch that can isolate opens. Locked switches that are open now separate too."""

    def __init__(self, network: Network, graph: Graph, isolating: Bools) -> None:
        self._network, self._graph, self.isolating = network, graph, isolating
        bare = network.branches.kind == Kind.TRANSFORMER
        bare[network.switches.branch] = False
        self.assumed: Bools = np.repeat(bare, 2) & ~network.buses.auxiliary[graph.bus_at]
        """By half, the breakers that a transformer without switches is taken to have."""
        self.cut: Bools = at_halves(network, isolating | ~network.switches.closed) | self.assumed
        super().__init__(graph, self.cut)

    @cached_property
    def isolated_ends(self) -> Bytes:
        """By half, the ends of its branch that stay connected when its bus is isolated."""
        switches = self._network.switches
        ends = np.where(self.cut, np.tile([End.TO, End.FROM], self._graph.branch_count), End.NONE).astype(np.uint8)
        ends.reshape(-1, 2)[switches.branch[self.isolating & (switches.end == End.BOTH)]] = End.NONE
        return ends

    def isolated(self, ends: Bytes, faulted: Faulted) -> Bytes:
        """A state's connected ends once one outage is taken out."""
        halves, ends = np.flatnonzero(np.isin(self._graph.bus_at, faulted.buses)), ends.copy()
        np.bitwise_and.at(ends, halves >> 1, self.isolated_ends[halves])
        ends[faulted.branches] = End.NONE
        return ends

    def boundary(self, faulted: Faulted) -> Ints:
        """The rows of the isolating switches that have one outage on just one side."""
        switches, graph = self._network.switches, self._graph
        inside = np.isin(graph.bus_at, faulted.buses).reshape(-1, 2)[switches.branch]
        differs = inside != np.isin(switches.branch, faulted.branches)[:, None]
        at_switch = switches.end[:, None] & np.array([End.FROM, End.TO]) > 0
        return np.flatnonzero(self.isolating & (differs & at_switch).any(axis=1))

    def breakers(self, forest: Forest) -> Bools:
        """By half: those that the file marks, those of transformers, and one at the head of each feeder that has none.

        A feeder has one if a marked breaker lies on its first line, or between that and the transformer, inclusive.
        """
        branches, graph = self._network.branches, self._graph
        marked = at_halves(self._network, self._network.switches.device == Device.BREAKER)
        is_marked, via = marked[::2] | marked[1::2], forest.via[forest.fed]
        kind = branches.kind[via >> 1]
        # Going outward, a transformer starts a busbar with no breaker, and the first line or breaker ends it.
        guarded = np.where(graph.is_source, 0, -1)
        guarded[forest.fed] = np.where(is_marked[via >> 1] | (kind == Kind.LINE), 1, -1 + (kind == Kind.TRANSFORMER))
        heads = via[(kind == Kind.LINE) & (forest.inherited(guarded)[graph.bus_at[via ^ 1]] == 0)] ^ 1
        transformers = np.repeat(branches.kind == Kind.TRANSFORMER, 2) & self.cut
        marked[heads] = True
        return np.asarray(marked | transformers)
