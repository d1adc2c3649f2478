"""The end of stage 1 on a dense mesh: re-routing trunks, which annealing cannot do.

To move a trunk takes one dear exchange and then dozens that share the load out again, so annealing freezes trunks by
chance. A *detour* makes one loaded chain far more resistive, descends so that load finds other ways, and descends again
with the true resistance. The outcome is kept or undone as one move, and these moves are annealed in their turn.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from tieswitch.methods.search.params import AnnealParams, DetourParams
from tieswitch.methods.search.workspace import Workspace
from tieswitch.network.columns import Floats, Ints
from tieswitch.quadratic.tree import Tree

_FIRST_STREAM = 1_000_000  # of random numbers, beyond those of the rounds


def detours(space: Workspace, cuts: Ints, hardness: float) -> Iterator[Ints]:
    """Ever better states. Independent walks go on from the best that any has found, in legs that are ever colder."""
    params, tree = DetourParams, space.tree
    tree.set(cuts)
    affordable = params.most_work / (params.sweeps_each * tree.sweep_work)
    count = int(hardness * space.effort.detours_per_tie * min(len(cuts), affordable))
    if count < params.legs or affordable < params.least_per_tie * len(cuts):
        return
    walks = [_Walk(tree.twin(_FIRST_STREAM + number), (space.problem.seed, number)) for number in range(params.walks)]
    all_kw = tree.scale_kw().sum() * np.geomspace(*params.temperatures, count)
    for leg, temperatures_kw in enumerate(np.array_split(all_kw, params.legs)):
        space.problem.control.tick("re-routing trunks", leg / params.legs)
        for found in list(space.side_by_side(partial(_Walk.best, cuts=cuts, temperatures_kw=temperatures_kw), walks)):
            yield (cuts := tree.better_parts(cuts, found))


class _Walk:
    def __init__(self, tree: Tree, seed: tuple[int, int]) -> None:
        self._tree, self._random = tree, np.random.default_rng(seed)

    def best(self, cuts: Ints, temperatures_kw: Floats) -> Ints:
        """Try one detour at each temperature, and settle the best state that was met by a gentle anneal."""
        params, tree = DetourParams, self._tree
        tree.set(cuts)
        least_kw = cost_kw = tree.cost_kw
        for temperature_kw in temperatures_kw:
            tree.control.tick()
            before, odds = tree.saved(), np.cumsum(tree.chain_kw**params.trunk_preference)
            factors = np.ones(len(odds))
            factors[np.searchsorted(odds, self._random.random() * odds[-1])] = params.blocking_factor
            with tree.dearer(factors):
                for _ in range(params.blocked_sweeps):
                    tree.sweep()
            most_kw, now_kw, gain_kw = cost_kw + self._random.exponential(temperature_kw), tree.cost_kw, np.inf
            while gain_kw > tree.rounding_kw and now_kw - params.sweeps_ahead * gain_kw < most_kw:
                tree.sweep()
                gain_kw = now_kw - (now_kw := tree.cost_kw)
            if now_kw < most_kw:
                cost_kw = now_kw
            else:
                tree.restore(before)
            if cost_kw < least_kw:
                least_kw, cuts = cost_kw, tree.cuts
        tree.set(cuts)
        tree.anneal(tree.scale_kw(), np.geomspace(params.settling_hot, AnnealParams.final_temperature, params.settling))
        tree.descend()
        return tree.better_parts(cuts, tree.cuts)
