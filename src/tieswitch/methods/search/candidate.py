"""A radial state known both to the quadratic and to the AC judge, and the ways to improve it."""

import math
from typing import Self

import numpy as np

from tieswitch.judge.grade_kernels import SAME_EXCESS
from tieswitch.judge.judge import WORK_PER_CALL, Changes, Graded, Judge
from tieswitch.methods.search.exchange_kernels import Descent, try_exchanges
from tieswitch.network.columns import Bools, Ints
from tieswitch.network.elements import End
from tieswitch.quadratic.tree import Tree, merged


class Candidate(Graded):
    """`tree` is shared scratch space, which each method sets as it needs."""

    def __init__(self, judge: Judge, tree: Tree, cuts: Ints) -> None:
        self.tree, self.chains, self.cuts = tree, tree.chains, cuts.copy()
        self._checked_at = np.full(len(self.chains.cut_chain), -1)
        super().__init__(judge, judge.problem.switching.ends(self.chains.cut_point[cuts]))

    def copy(self) -> Self:
        twin = super().copy()
        twin._checked_at = self._checked_at.copy()
        return twin

    def apart(self, tree: Tree) -> Self:
        """A copy for another thread, with this tree and a judge of its own."""
        twin = self.copy()
        twin.tree, twin.judge = tree, self.judge.twin()
        return twin

    def beside(self, other: "Candidate") -> Self:
        """Back from another thread: from now on it shares the tree and the judge of `other`."""
        other.judge.catch_up(self.judge)
        self.tree, self.judge = other.tree, other.judge
        return self

    @property
    def cost_kw(self) -> float:
        return self.losses_kw + self.tree.operation_kw * int(self.chains.cut_operations[self.cuts].sum())

    @property
    def needs_newton(self) -> bool:
        """Only Newton's method solves this state, so the judge's sweeps say nothing of it."""
        return not self.solved and self.judge.problem.flow_if_any(self.chains.cut_point[self.cuts]) is not None

    def beats(self, other: "Candidate") -> bool:
        """Less excess wins, then lower losses, then fewer operations."""
        gap = self.excess - other.excess
        return gap < 0 if abs(gap) > SAME_EXCESS else self.cost_kw < other.cost_kw - self.tree.rounding_kw

    def slots_touching(self, buses: Bools) -> Ints:
        """The slots whose ties end at one of these buses."""
        graph, branches = self.judge.problem.circuit.graph, self.chains.cut_branch[self.cuts]
        return np.flatnonzero(buses[graph.from_bus[branches]] | buses[graph.to_bus[branches]])

    def moved(self, cuts: Ints) -> Self:
        """A copy in another state. Only the zones that differ are solved again."""
        twin, ends = self.copy(), self.judge.problem.switching.ends(self.chains.cut_point[cuts])
        differing = np.flatnonzero(ends != self.arrays.ends)
        twin.cuts = cuts.copy()
        twin.apply(differing, ends[differing])
        return twin

    def recheck(self, slots: Ints) -> None:
        """Have the next `descend` look at these ties, though nothing near them has changed."""
        self._checked_at[self.cuts[slots]] = -1

    def descend(self, work: int, *, margin: float = 1.0, penalty_kw: float = math.inf) -> None:
        """Make every single exchange that lowers AC losses + `penalty_kw` · excess, within `work` bus visits.

        An exchange is tried unless the quadratic, allowing `margin` times its error, rules it out.
        """
        judge, chains, tree = self.judge, self.chains, self.tree
        tree.set(self.cuts)
        error, until = margin * tree.quadratic.relative_error, judge.work + work
        descent = Descent(
            chains.cut_branch, chains.cut_ends, self._checked_at, tree.operation_kw, tree.rounding_kw, penalty_kw, error
        )
        done, before = 0, self.cuts
        while judge.work < until:
            judge.problem.control.tick()
            some = min(WORK_PER_CALL, until - judge.work)
            done = try_exchanges(judge.grid, judge.zone, judge.rules, self.arrays, tree.arrays, descent, done, some)
            self.cuts = tree.cuts
            if done == len(self.cuts):
                if np.array_equal(before, self.cuts):
                    break
                done, before = 0, self.cuts

    def combined(self, other: Self) -> Self:
        """The better of the two in each group of loops where they differ, or all of `other` if that is better still."""
        chains, tree = self.chains, self.tree
        leaving, coming = self.cuts[~np.isin(self.cuts, other.cuts)], other.cuts[~np.isin(other.cuts, self.cuts)]
        if not len(leaving):
            return self
        tree.set(self.cuts)
        group = tree.groups(leaving)[chains.cut_chain]
        cuts = np.concatenate([leaving, coming])
        sign = np.repeat([-1, 1], len(leaving))
        order = np.argsort(group[cuts], kind="stable")
        cuts, sign = cuts[order], sign[order]
        labels, starts = np.unique(group[cuts], return_index=True)
        if len(labels) == 1:
            return other if other.beats(self) else self
        ends = np.where(sign > 0, chains.cut_ends[cuts], np.uint8(End.BOTH))
        changes = Changes(np.append(starts, len(cuts)), chains.cut_branch[cuts], ends)
        mixed = self.copy()
        operations = np.add.reduceat(sign * chains.cut_operations[cuts], starts)
        taken = labels[mixed.adopt(changes, operations, tree.operation_kw, tree.operations_left)]
        mixed.cuts = merged(self.cuts, other.cuts, np.isin(group[self.cuts], taken), np.isin(group[other.cuts], taken))
        return other if other.beats(mixed) else mixed
