"""A radial state known both to the quadratic and to the AC judge, and the ways to improve it."""

import math
from typing import Self

import numpy as np

from tieswitch.judge.grade_kernels import SAME_EXCESS
from tieswitch.judge.judge import WORK_PER_CALL, Changes, Graded, Judge
from tieswitch.methods.search.refine_kernels import Plan, refine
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

    def beats(self, other: "Candidate") -> bool:
        """Less excess wins, then lower losses, then fewer operations."""
        gap = self.excess - other.excess
        return gap < 0 if abs(gap) > SAME_EXCESS else self.cost_kw < other.cost_kw - 0.1 * self.tree.tie_break_kw

    def slots_touching(self, buses: Bools) -> Ints:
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
        """Have the next `polish` look at these ties, though nothing near them has changed."""
        self._checked_at[self.cuts[slots]] = -1

    def polish(self, doubt: float, work: int, penalty_kw: float = math.inf) -> None:
        """Make every single exchange that the AC flow confirms, within `work` bus visits."""
        self.tree.set(self.cuts)
        plan, until = self._plan(doubt), self.judge.work + work
        while self.judge.work < until:
            before = self.cuts
            self._sweep(plan._replace(penalty_kw=penalty_kw), self.tree.slots, until)
            if np.array_equal(before, self.cuts):
                break

    def wander(self, slots: Ints, temperatures_kw: Floats, penalties_kw: Floats, doubt: float, work: int) -> Ints:
        """Anneal these ties on AC losses plus a penalty on excess, in stages. Returns the best state passed."""
        if not len(slots):
            return self.cuts
        self.tree.set(self.cuts)
        plan, share = self._plan(doubt), work // len(temperatures_kw)
        # A trial costs about as much as grading two zones. Most visits at a low temperature make none.
        visits = np.tile(slots, 1 + min(share // (200 * len(slots)), 40))
        for temperature_kw, penalty_kw in zip(temperatures_kw, penalties_kw, strict=True):
            stage = plan._replace(temperature_kw=float(temperature_kw), penalty_kw=float(penalty_kw))
            visits = np.roll(visits, -self._sweep(stage, visits, self.judge.work + share))
        return plan.best_ties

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
        taken = labels[mixed.adopt(changes, operations, tree.operation_kw, tree.room)]
        mixed.cuts = merged(self.cuts, other.cuts, np.isin(group[self.cuts], taken), np.isin(group[other.cuts], taken))
        return other if other.beats(mixed) else mixed

    def _plan(self, doubt: float) -> Plan:
        chains = self.chains
        return Plan(
            cut_branch=chains.cut_branch,
            cut_ends=chains.cut_ends,
            checked_at=self._checked_at,
            best_ties=self.cuts.copy(),
            gains=np.zeros(4),
            operation_kw=self.tree.operation_kw,
            least_gain_kw=0.1 * self.tree.tie_break_kw,
            penalty_kw=math.inf,
            doubt=doubt,
            temperature_kw=0.0,
            most_work=0,
        )

    def _sweep(self, plan: Plan, slots: Ints, until: int) -> int:
        judge, done = self.judge, 0
        while done < len(slots) and judge.work < until:
            judge.problem.control.tick()
            limited = plan._replace(most_work=min(WORK_PER_CALL, until - judge.work))
            done += refine(judge.grid, judge.zone, judge.rules, self.arrays, self.tree.arrays, limited, slots[done:])
            self.cuts = self.tree.cuts
        return done
