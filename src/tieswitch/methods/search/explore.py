"""Rounds of annealing on the quadratic, with or without a budget of operations."""

import numpy as np

from tieswitch.network.columns import Ints
from tieswitch.quadratic.tree import Tree

# Temperatures, as multiples of the losses per tie. Rounds take the starting values in turn, since which barriers
# matter differs from one network to the next.
_HOT = (0.3, 0.15, 0.5, 0.25, 1.0, 0.1)
_COLD = 0.005
_PRICE_STEP = 0.7


class Explorer:
    """Moves a tree to other good states."""

    def __init__(self, tree: Tree, seed: int) -> None:
        self._tree = tree
        self._random = np.random.default_rng(seed)
        self._round = 0
        self._marginal_kw = 0.0

    def start(self) -> None:
        """Descend from the tree's state and from the meshed flow's tree, and keep the better parts of each."""
        tree = self._tree
        if tree.max_operations is not None:
            self._marginal_kw = self._spend(abs(tree.losses_kw))
            return
        tree.descend()
        cuts, chain_kw = tree.cuts, tree.chain_kw
        tree.imitate_mesh()
        tree.descend()
        tree.set(tree.cross(cuts, chain_kw))

    def challenger(self, cuts: Ints, sweeps: int, doubt: float = 0.0) -> Ints:
        """Anneal from `cuts`, and keep each change that the quadratic, within `doubt`, does not find worse."""
        tree = self._tree
        tree.set(cuts)
        chain_kw, room = tree.chain_kw, tree.room
        hot = _HOT[self._round % len(_HOT)]
        self._round += 1
        if self._marginal_kw and self._round % 4:
            # At a price near what the last operation earns, the budget moves freely from one loop to another.
            price_kw = self._marginal_kw * self._random.uniform(0.2, 1.6)
            hot = float(np.exp(self._random.uniform(-0.5, 3.5)))
            tree.anneal(np.full(len(cuts), self._marginal_kw), np.geomspace(hot, 0.03, sweeps), price_kw)
            self._spend(price_kw)
        else:
            tree.anneal(tree.scale_kw(), np.geomspace(hot, _COLD, sweeps))
            tree.descend()
        slack_kw = doubt * np.abs(tree.chain_kw - chain_kw)
        crossed = tree.cross(cuts, chain_kw, slack_kw)
        if tree.max_operations is None:
            return crossed
        # Within a budget the groups are not independent, and the mixture may not fit.
        operations = tree.chains.cut_operations
        if operations[crossed].sum() - operations[cuts].sum() <= room:
            return crossed
        added_kw = (tree.chain_kw - chain_kw - slack_kw).sum() + tree.operation_kw * (room - tree.room)
        return tree.cuts if added_kw < 0 else cuts

    def _spend(self, price_kw: float) -> float:
        """Descend at ever lower prices for an operation, so that the budget goes where it earns most.

        Returns the price at which it ran out, or zero.
        """
        tree, floor_kw, marginal_kw = self._tree, max(1e-6 * abs(self._tree.losses_kw), self._tree.min_saving_kw), 0.0
        while price_kw > floor_kw:
            tree.descend(price_kw)
            if tree.room < 2:
                marginal_kw = price_kw
                break
            price_kw *= _PRICE_STEP
        tree.descend()
        return marginal_kw
