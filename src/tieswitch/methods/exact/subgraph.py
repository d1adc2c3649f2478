"""Pieces of the graph of chains: their independent parts, and their flow of least losses."""

import numpy as np
from scipy.linalg import solve_triangular

from tieswitch.methods.exact.block_kernels import group_blocks
from tieswitch.network.columns import Bools, Floats, Ints
from tieswitch.network.topology import Forest, Graph


def graph_of(ends: Ints) -> Graph:
    """The graph of chains with these pairs of junctions, which are numbered afresh. The lowest is its source."""
    junctions, at = np.unique(ends.ravel(), return_inverse=True)
    return Graph(len(junctions), at[::2], at[1::2], np.zeros(1, dtype=np.int64))


def blocks(graph: Graph, among: Bools) -> list[Ints]:
    """Those of the chains `among` that lie on loops of them, in groups such that no loop runs through two groups."""
    in_tree = graph.join(np.argsort(~among, kind="stable"))[0]
    forest, links = graph.forest(in_tree), np.flatnonzero(among & ~in_tree)
    group = np.arange(graph.branch_count)
    group_blocks(graph.bus_at, forest.via, np.argsort(forest.order), links, group)
    on_loop = np.flatnonzero(np.isin(group, group[links]))
    on_loop = on_loop[np.argsort(group[on_loop], kind="stable")]
    return np.split(on_loop, np.flatnonzero(np.diff(group[on_loop])) + 1) if len(links) else []


class Relaxation:
    """The loop currents e of a connected graph that minimise Σ resistance·|e|² + 2·drop·e.

    A loop is given at least `least_resistance`, without which one of couplers alone would have no best current.
    """

    def __init__(self, graph: Graph, resistance: Floats, drop: Floats, least_resistance: float) -> None:
        # Each loop's own chain is its most resistive, so the matrix is well conditioned however unequal they are.
        in_tree = graph.join(np.argsort(resistance, kind="stable"))[0]
        links = np.flatnonzero(~in_tree)
        self._loops = loop_matrix(graph.forest(in_tree), links)
        weighted = self._loops * np.sqrt(resistance)[:, None]
        gram = weighted.T @ weighted
        gram[np.diag_indices_from(gram)] += np.maximum(least_resistance - resistance[links], 0)
        self._lower = np.linalg.cholesky(gram)
        self.change: Floats = self.currents(-self._solve(self._loops.T @ drop))

    def factor(self, chains: Ints) -> Floats:
        """These chains' rows of G, where H = G·Gᵀ. The further currents G·y cost |y|²."""
        return np.ascontiguousarray(self._solve(self._loops[chains].T).T)

    def currents(self, y: Floats) -> Floats:
        """G·y."""
        return np.asarray(self._loops @ self._solve(y, transposed=True))

    def _solve(self, right: Floats, *, transposed: bool = False) -> Floats:
        return np.asarray(solve_triangular(self._lower, right, trans=int(transposed), lower=True, check_finite=False))


def loop_matrix(forest: Forest, links: Ints) -> Floats:
    """Each chain's direction in the loop of each link: 1, -1 or 0."""
    graph, columns, halves = forest.graph, np.arange(len(links)), forest.via[forest.fed]
    drawn = np.zeros((graph.bus_count, len(links)))
    drawn[graph.from_bus[links], columns] += 1
    drawn[graph.to_bus[links], columns] -= 1
    matrix = np.zeros((graph.branch_count, len(links)))
    matrix[halves >> 1] = forest.subtree_sums(drawn)[forest.fed] * np.where(halves & 1, 1.0, -1.0)[:, None]
    matrix[links, columns] = 1
    return matrix
