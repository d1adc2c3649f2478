"""Stage 1: rounds of annealing on the quadratic, with or without a budget of operations."""

import copy
from collections.abc import Generator, Iterator
from functools import partial, reduce
from typing import Self

import numpy as np

from tieswitch.methods.search.detours import detours
from tieswitch.methods.search.params import AnnealParams, BudgetParams
from tieswitch.methods.search.workspace import Found, Workspace
from tieswitch.network.columns import Ints


def anneal(space: Workspace, annealer: "Annealer", cuts: Ints) -> Iterator[Found]:
    """Ever lower losses by the quadratic, from the state with these cuts. Limits are ignored.

    Many short anneals beat one long one on a large network, because each is merged with the best so far: a gain in
    one part is kept even if the same round did badly in another. A network that proves hard then gets `detours`, and
    further rounds.
    """
    control = space.problem.control
    with control.stoppable():  # on a large mesh, time may run out during the first descent
        annealer.start(cuts)
    yield Found(cuts := space.tree.cuts)
    control.tick("searching")
    if (rounds := annealer.rounds) > 1:
        space.refreeze(cuts)
    cuts = yield from _rounds(space, annealer, cuts, rounds)
    if not (hardness := _hardness(space, cuts, annealer.reached_kw)):
        return
    space.refreeze(cuts)
    for found in detours(space, cuts, hardness):
        yield Found(cuts := found)
    space.refreeze(cuts)
    annealer.cool()
    yield from _rounds(space, annealer, cuts, int(hardness * AnnealParams.hard_factor * rounds))


def _rounds(space: Workspace, annealer: "Annealer", cuts: Ints, rounds: int) -> Generator[Found, None, Ints]:
    for done in range(0, rounds, space.abreast):
        count = min(space.abreast, rounds - done)
        found = list(space.side_by_side(partial(Annealer.round, cuts=cuts), annealer.abreast(count)))
        yield Found(cuts := reduce(space.tree.better_parts, found))
        space.problem.control.tick("searching", (done + count) / rounds)
    return cuts


def _hardness(space: Workspace, cuts: Ints, reached_kw: list[float]) -> float:
    """From 0 to 1: high if the rounds ended far above the best state, and many loops share each chain."""
    tree, work = space.tree, space.tree.work
    if len(cuts) < AnnealParams.least_hard_ties or tree.max_operations is not None or not space.effort.detours_per_tie:
        return 0.0
    tree.set(cuts)  # walks every loop once
    loops_per_chain = (tree.work - work) / tree.chains.count
    shortfall = (np.mean(reached_kw) - tree.cost_kw) / max(float(tree.scale_kw().sum()), tree.tie_break_kw)
    return float(np.interp(loops_per_chain * shortfall, AnnealParams.easy_and_hard, (0, 1)))


class Annealer:
    """Moves the workspace's tree to other good states. It keeps the turn of the temperatures, and the prices."""

    def __init__(self, space: Workspace) -> None:
        self.tree = space.tree
        self.reached_kw: list[float] = []
        """Where each round ended, before it was merged."""
        self._random = np.random.default_rng(space.problem.seed)
        self._round, self._marginal_kw = 0, 0.0
        self._hot, self._cold = AnnealParams.hot, AnnealParams.final_temperature
        params, effort, ties = AnnealParams, space.effort, len(space.tree.slots)
        factor, share = max(params.few_ties // ties, 1), min(ties / params.very_few_ties, 1.0) ** 2
        rounds = effort.rounds * min(factor, effort.few_ties_factor)
        sweeps = max(effort.sweeps, min(factor * effort.sweeps, params.sweeps_to_cross_barriers))
        self.rounds, sweeps = (
            min(each, max(int(share * each), least))
            for each, least in zip((rounds, sweeps), params.least_with_very_few, strict=True)
        )
        affordable = params.sweep_work_per_bus * sweeps * space.size // space.tree.sweep_work
        self._sweeps = min(max(affordable, params.least_sweeps), sweeps)

    def abreast(self, count: int) -> list[Self]:
        """Annealers for the next rounds. If there are several, each has its own tree."""
        if count == 1:
            return [self]
        twins = [copy.copy(self) for _ in range(count)]
        for twin in twins:
            twin._round, twin.tree = self._round, self.tree.twin(self._round)
            self._round += 1
        return twins

    def cool(self) -> None:
        """From now on, attend to finer differences."""
        self._hot, self._cold = AnnealParams.cool_hot, AnnealParams.cool_final_temperature

    def start(self, cuts: Ints) -> None:
        """Descend from these cuts and from the meshed flow's tree, and leave the tree with the better parts of each."""
        tree = self.tree
        tree.set(cuts)
        if tree.max_operations is not None:
            self._marginal_kw = self._spend(abs(tree.losses_kw))
            return
        tree.descend()
        cuts, chain_kw = tree.cuts, tree.chain_kw
        tree.imitate_mesh()
        tree.descend()
        tree.set(tree.cross(cuts, chain_kw))

    def round(self, cuts: Ints, margin: float = 0.0) -> Ints:
        """Anneal from `cuts`, and keep each change that the quadratic does not find worse by more than `margin`."""
        tree = self.tree
        tree.set(cuts)
        chain_kw, left = tree.chain_kw, tree.operations_left
        hot = self._hot[self._round % len(self._hot)]
        self._round += 1
        if self._marginal_kw:
            # At a price near what the last operation earns, the budget moves freely from one loop to another.
            price_kw = self._marginal_kw * self._random.uniform(*BudgetParams.price_range)
            hot = float(np.exp(self._random.uniform(*BudgetParams.log_hot_range)))
            temperatures = np.geomspace(hot, BudgetParams.final_temperature, self._sweeps)
            tree.anneal(np.full(len(cuts), self._marginal_kw), temperatures, price_kw)
            self._spend(price_kw)
        else:
            tree.anneal(tree.scale_kw(), np.geomspace(hot, self._cold, self._sweeps))
            tree.descend()
        self.reached_kw.append(tree.cost_kw)
        slack_kw = margin * tree.quadratic.relative_error * np.abs(tree.chain_kw - chain_kw)
        crossed, operations = tree.cross(cuts, chain_kw, slack_kw), tree.chains.cut_operations
        if operations[crossed].sum() - operations[cuts].sum() <= left:
            return crossed
        # Within a budget the groups are not independent, and this mixture does not fit.
        added_kw = (tree.chain_kw - chain_kw - slack_kw).sum() + tree.operation_kw * (left - tree.operations_left)
        return tree.cuts if added_kw < 0 else cuts

    def _spend(self, price_kw: float) -> float:
        """Descend at ever lower prices for an operation, so that the budget goes where it earns most.

        Returns the price at which it ran out, or zero.
        """
        tree = self.tree
        while price_kw > max(BudgetParams.least_price * abs(tree.losses_kw), tree.min_saving_kw):
            tree.descend(price_kw)
            if tree.operations_left < 2:
                tree.descend()
                return price_kw
            price_kw *= BudgetParams.price_step
        tree.descend()
        return 0.0
