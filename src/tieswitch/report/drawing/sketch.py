"""Which buses and branches are drawn: all of them, or an outline of a large network."""

from dataclasses import dataclass

import numpy as np

from tieswitch.network.columns import Bools, Ints
from tieswitch.network.elements import End
from tieswitch.network.model import connected_ends
from tieswitch.network.topology import Forest, Graph
from tieswitch.report.drawing.scene import Scene

MOST_BUSES = 15_000


@dataclass(frozen=True)
class Sketch:
    """A forest that follows the present state, and the links between its buses."""

    buses: Ints
    """Rows of the network. A bus comes after its parent."""
    parent: Ints
    """Places in `buses`, as are `start` and `end`; -1 at a root."""
    branches: Ints
    """Rows of the network. In an outline, a branch stands for the whole run of line that ends with it."""
    start: Ints
    end: Ints
    is_link: Bools
    simplified: bool

    def subtree_sums(self, values: Ints) -> Ints:
        """For each bus, the sum of its value and those of the buses beyond it."""
        sums = [*values.tolist(), 0]  # the last stands for the roots' parent
        for bus, parent in reversed(list(enumerate(self.parent.tolist()))):
            sums[parent] += sums[bus]
        return np.array(sums[:-1])


def sketch_of(scene: Scene, marked: Ints) -> Sketch:
    """The `marked` branches are drawn whatever else is left out."""
    forest = _spanning_forest(scene)
    graph = forest.graph
    above = np.full(graph.bus_count, -1)
    above[forest.fed] = graph.bus_at[forest.via[forest.fed] ^ 1]
    simplified = graph.bus_count > MOST_BUSES
    kept = _outline(forest, above, marked) if simplified else np.ones(graph.bus_count, dtype=bool)
    buses = forest.order[kept[forest.order]]
    place = np.full(graph.bus_count, -1)
    place[buses] = np.arange(len(buses))
    place = forest.inherited(place)

    in_tree = np.zeros(graph.branch_count, dtype=bool)
    in_tree[forest.via[buses[above[buses] >= 0]] >> 1] = True
    branches = np.union1d(np.flatnonzero(in_tree), marked) if simplified else np.arange(graph.branch_count)
    parent = np.where(above[buses] >= 0, place[above[buses]], -1)
    start, end = place[graph.from_bus[branches]], place[graph.to_bus[branches]]
    return Sketch(buses, parent, branches, start, end, ~in_tree[branches], simplified)


def _spanning_forest(scene: Scene) -> Forest:
    """Every bus, supplied or not, by the branches that are closed now where possible."""
    graph = scene.after._graph
    open_before, open_after = (connected_ends(state.network) != End.BOTH for state in (scene.before, scene.after))
    in_tree, group = graph.join(np.argsort(2 * open_before + open_after, kind="stable"))
    labels, first = np.unique(group, return_index=True)
    roots = np.concatenate([graph.sources, first[labels != group[graph.sources[0]]]])
    return Graph(graph.bus_count, graph.from_bus, graph.to_bus, roots).forest(in_tree)


def _outline(forest: Forest, above: Ints, marked: Ints) -> Bools:
    """One bus for every so many that it feeds, which drops short laterals and thins out long lines."""
    graph, fed = forest.graph, forest.fed
    size = forest.subtree_sums(np.ones((graph.bus_count, 1)))[:, 0].astype(np.int64)
    root = forest.inherited(np.where(graph.is_source, np.arange(graph.bus_count), -1))
    stride = 2
    while True:
        level, below = size // stride, np.zeros_like(size)
        np.maximum.at(below, above[fed], level[fed])
        kept = level > below
        kept[graph.from_bus[marked]] = kept[graph.to_bus[marked]] = kept[size.argmax()] = True
        kept[root[kept]] = True
        if kept.sum() <= MOST_BUSES or stride > graph.bus_count:
            return np.asarray(kept)
        stride += 1 + stride // 3
