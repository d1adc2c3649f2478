"""A radial state known both to the quadratic and to the AC judge, and the ways to improve it."""

import math
from typing import Self

import numpy as np

from tieswitch.judge.grade_kernels import SAME_EXCESS
from tieswitch.judge.judge import WORK_PER_CALL, Changes, Graded, Judge
from tieswitch.methods.search.exchange_kernels import Walk, try_exchanges
from tieswitch.methods.search.params import ConfirmParams
from tieswitch.network.columns import Bools, Floats, Ints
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
        self.tree.set(self.cuts)
        walk, until = self._walk(margin), self.judge.work + work
        while self.judge.work < until:
            before = self.cuts
            self._sweep(walk._replace(penalty_kw=penalty_kw), self.tree.slots, until)
            if np.array_equal(before, self.cuts):
                break

    def anneal(
        self, slots: Ints, temperatures_kw: Floats, penalties_kw: Floats, work: int, *, margin: float = 1.0
    ) -> Ints:
        """Anneal these ties on AC losses plus a penalty on excess, in stages. Returns the best state passed."""
        if not len(slots):
            return self.cuts
        self.tree.set(self.cuts)
        walk, share = self._walk(margin), work // len(temperatures_kw)
        visits = np.tile(
            slots, 1 + min(share // (ConfirmParams.work_per_trial * len(slots)), ConfirmParams.most_visits)
        )
        for temperature_kw, penalty_kw in zip(temperatures_kw, penalties_kw, strict=True):
            stage = walk._replace(temperature_kw=float(temperature_kw), penalty_kw=float(penalty_kw))
            visits = np.roll(visits, -self._sweep(stage, visits, self.judge.work + share))
        return walk.best_ties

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

    def _walk(self, margin: float) -> Walk:
        chains = self.chains
        return Walk(
            cut_branch=chains.cut_branch,
            cut_ends=chains.cut_ends,
            checked_at=self._checked_at,
            best_ties=self.cuts.copy(),
            added=np.zeros((2, 2)),
            operation_kw=self.tree.operation_kw,
            least_gain_kw=self.tree.rounding_kw,
            penalty_kw=math.inf,
            relative_error=margin * self.tree.quadratic.relative_error,
            temperature_kw=0.0,
            most_work=0,
        )

    def _sweep(self, walk: Walk, slots: Ints, until: int) -> int:
        judge, done = self.judge, 0
        while done < len(slots) and judge.work < until:
            judge.problem.control.tick()
            limited = walk._replace(most_work=min(WORK_PER_CALL, until - judge.work))
            done += try_exchanges(
                judge.grid, judge.zone, judge.rules, self.arrays, self.tree.arrays, limited, slots[done:]
            )
            self.cuts = self.tree.cuts
        return done
