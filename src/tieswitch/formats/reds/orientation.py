"""A REDS file has a node's load on the closed branch that ends there, so every state needs its own directions."""

import numpy as np

from tieswitch.errors import InputError, listed
from tieswitch.formats.shared.bus_branch import islands
from tieswitch.network.columns import Bools, Ints, is_first
from tieswitch.network.model import Network


def orient(network: Network, closed: Bools, loaded: Bools) -> tuple[Bools, Ints, list[str]]:
    """Which branches to reverse so that they point away from the sources; for each branch the bus whose load it
    carries, or -1; and notes."""
    count, rows = len(network.buses), np.flatnonzero(closed)
    start, end = network.branches.from_bus[rows], network.branches.to_bus[rows]
    parent = _parents(count, start, end, _roots(network, start, end, loaded))
    forward, backward = parent[end] == start, parent[start] == end
    in_tree = forward | backward
    fed, first = np.unique(np.where(backward, start, end)[in_tree], return_index=True)  # one of parallel branches
    reverse, carried = np.zeros(len(closed), dtype=bool), np.full(len(closed), -1)
    reverse[rows] = backward
    carried[rows[in_tree][first]] = fed

    lost = loaded & (parent == count)
    at_sources = np.unique(network.sources.bus[lost[network.sources.bus]])
    lost[at_sources] = False
    if lost.any():
        raise InputError(
            f"a REDS file cannot hold the load at bus {listed(network.buses.id[lost].tolist())}, "
            "which no source supplies in this switch state"
        )
    shown = listed(network.buses.id[at_sources].tolist())
    return reverse, carried, [f"the load at source bus {shown} is left out; it causes no losses"] * bool(shown)


def _roots(network: Network, start: Ints, end: Ints, loaded: Bools) -> Ints:
    """The sources, and a bus of each island: one without load if there is any."""
    part = islands(len(network.buses), start, end)
    cut_off = np.flatnonzero(~np.isin(part, part[network.sources.bus]))
    cut_off = cut_off[np.argsort(loaded[cut_off], kind="stable")]
    return np.concatenate([network.sources.bus, cut_off[is_first(part[cut_off])]])


def _parents(count: int, start: Ints, end: Ints, roots: Ints) -> Ints:
    """Each bus's parent in a spanning forest; `count` for the roots."""
    from scipy.sparse import coo_array, csgraph  # slow to load, and reading does not need it

    ends = np.concatenate([start, np.full(len(roots), count)]), np.concatenate([end, roots])
    graph = coo_array((np.ones(len(ends[0])), ends), (count + 1, count + 1)).tocsr()
    return np.asarray(csgraph.breadth_first_order(graph, count, directed=False)[1][:count], dtype=np.int64)
