"""Choosing close-then-open pairs that lead from one radial state to another."""

import heapq
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from tieswitch.judge.grade_kernels import EXCESS, LOSS, SAME_EXCESS
from tieswitch.judge.judge import Changes, Graded, Judge
from tieswitch.judge.whole import WhollyGraded
from tieswitch.network.columns import Bools, Ints
from tieswitch.network.elements import End
from tieswitch.ordering import pair_kernels as kernels
from tieswitch.problem.problem import Problem
from tieswitch.quadratic.tree import Tree

# After a step, pairs in the zones that it changed are priced again at once if that takes no more bus-steps than
# this. Otherwise each waits until it comes up, which may put a pair slightly out of turn.
_EAGER_WORK = 60_000
_MOST_PAIRS_TO_BACKTRACK = 400
# Bus visits, to find an order with no state outside limits, and to spare it a few steps that open first.
_BACKTRACKING_WORK = 300_000_000
_WORK_TO_SPARE_BLINKS = 30_000_000
_WORK_PER_TURN = 20_000  # what a turn of backtracking costs besides its flows


class Pair(NamedTuple):
    closing: int
    opening: int


class _Priced(NamedTuple):
    """Sorts best first."""

    worsens: bool
    blinks: bool
    """The closed loop adds excess, so the step would have to open first."""
    added_kw: float
    slot: int
    cut: int
    excess: float


class _Way(NamedTuple):
    blinks: int
    taken: list[_Priced]


class Pairing:
    """A state on the way from `start` to `goal`, both arrays of cuts."""

    def __init__(self, problem: Problem, connected: Bools, tree: Tree, start: Ints, goal: Ints) -> None:
        """Only the `connected` branches are solved."""
        self._problem, self._connected, self._tree, self._chains = problem, connected, tree, tree.chains
        self._start, self._goal = start, goal
        self._slots = np.flatnonzero(~np.isin(start, goal))
        self._pairs = np.empty((64, 2), dtype=np.int64)
        self._end_buses = problem.circuit.grid.bus_at.reshape(-1, 2)[self._chains.cut_branch[start]]

    def order(self, *, mind_loops: bool) -> list[Pair]:
        """Within limits after every pair if that can be done, then with the fewest blinks, then largest saving first.

        Blinks are counted only with `mind_loops`.
        """
        self._mind_loops = mind_loops
        taken, within_limits = self._greedy()
        blinks = sum(each.blinks for each in taken)
        if (blinks or not within_limits) and len(taken) <= _MOST_PAIRS_TO_BACKTRACK:
            self._reset()
            self._fewest_blinks: dict[tuple[bytes, bytes], int] = {}
            self._until = self._state.work + (_WORK_TO_SPARE_BLINKS if within_limits else _BACKTRACKING_WORK)
            if way := self._backtrack(self._slots, blinks - 1 if within_limits else len(taken)):
                taken = way.taken
        return [Pair(int(self._start[each.slot]), each.cut) for each in taken]

    def _reset(self) -> None:
        chains, opening = self._chains, self._goal[~np.isin(self._goal, self._start)]
        self._tree.set(self._start)
        self._to_open = np.full(chains.count, -1)
        self._to_open[chains.cut_chain[opening]] = opening
        problem, ends = self._problem, chains.switching.ends(chains.cut_point[self._start]) * self._connected
        self._state = (
            Graded(Judge(problem, problem.bounds, spare_links=1), ends)
            if problem.engine.solves_zones
            else WhollyGraded(problem, problem.bounds, ends)
        )

    def _price(self, slots: Ints) -> list[_Priced]:
        """Every pair that closes one of these slots' ties."""
        chains, arrays = self._chains, self._tree.arrays
        while (count := kernels.list_pairs(arrays, slots, self._to_open, self._pairs)) > len(self._pairs):
            self._pairs = np.empty((count, 2), dtype=np.int64)
        pairs = self._pairs[:count]
        if chains.switching.has_phases:  # a slot without a pair of equal phases keeps the others, to be found unsolved
            fits = chains.cut_phases[pairs[:, 1]] == chains.cut_phases[arrays.ties[pairs[:, 0]]]
            pairs = pairs[fits | ~np.isin(pairs[:, 0], pairs[fits, 0])]
            count = len(pairs)
        cuts = pairs.copy()
        cuts[:, 0] = arrays.ties[pairs[:, 0]]
        ends = chains.cut_ends[cuts]
        ends[:, 0] = End.BOTH
        outcome = self._state.probe(
            Changes(np.arange(0, 2 * count + 1, 2), chains.cut_branch[cuts].ravel(), ends.ravel())
        )
        closed_excess = defaultdict[int, float](float)
        if self._mind_loops:
            closing = chains.cut_branch[arrays.ties[slots]]
            loops = Changes(np.arange(len(slots) + 1), closing, np.full(len(slots), End.BOTH, dtype=np.uint8))
            closed_excess.update(zip(slots.tolist(), self._state.probe(loops)[:, EXCESS].tolist(), strict=True))
        return [
            _Priced(
                added[EXCESS] > SAME_EXCESS,
                closed_excess[slot] > max(added[EXCESS], 0.0) + SAME_EXCESS,
                added[LOSS],
                slot,
                cut,
                added[EXCESS],
            )
            for (slot, cut), added in zip(pairs.tolist(), outcome.tolist(), strict=True)
        ]

    def _swap(self, slot: int, cut: int) -> None:
        chains, cuts = self._chains, np.array([self._tree.arrays.ties[slot], cut])
        kernels.swap(self._tree.arrays, slot, cut)
        self._state.apply(chains.cut_branch[cuts], np.array([End.BOTH, chains.cut_ends[cut]], dtype=np.uint8))

    def _take(self, priced: _Priced) -> None:
        self._swap(priced.slot, priced.cut)
        self._to_open[self._chains.cut_chain[priced.cut]] = -1

    def _undo(self, taken: list[_Priced]) -> None:
        for priced in reversed(taken):
            self._swap(priced.slot, int(self._start[priced.slot]))
            self._to_open[self._chains.cut_chain[priced.cut]] = priced.cut

    def _greedy(self) -> tuple[list[_Priced], bool]:
        self._reset()
        pending, stale = set(self._slots.tolist()), set[int]()
        slots_at = defaultdict(list)
        for slot in pending:
            for bus in self._end_buses[slot].tolist():
                slots_at[bus].append(slot)
        is_end = np.zeros(self._problem.circuit.graph.bus_count, dtype=bool)
        is_end[list(slots_at)] = True
        best: dict[int, _Priced] = {}
        queue: list[_Priced] = []

        def reprice(slots: set[int]) -> None:
            for priced in sorted(self._price(np.array(sorted(slots), dtype=np.int64)), reverse=True):
                best[priced.slot] = priced
            for slot in slots:
                heapq.heappush(queue, best[slot])
            stale.difference_update(slots)

        reprice(pending)
        taken, excess, within_limits = [], self._state.excess, True
        while pending:
            priced = heapq.heappop(queue)
            if priced.slot not in pending or priced is not best[priced.slot]:
                continue
            if priced.slot in stale:
                reprice({priced.slot})
                continue
            self._take(priced)
            taken.append(priced)
            pending.remove(priced.slot)
            excess += priced.excess
            within_limits &= excess < SAME_EXCESS
            touched = self._state.touched
            changed = {slot for bus in touched[is_end[touched]].tolist() for slot in slots_at[bus]} & pending
            stale |= changed
            if changed and len(changed) * len(touched) * len(self._problem.weight) <= _EAGER_WORK:
                reprice(changed)
        return taken, within_limits

    def _backtrack(self, slots: Ints, most_blinks: int) -> _Way | None:
        """Take pairs that close these slots' ties with no excess after any. On failure the state is as it was."""
        blinks, taken = 0, list[_Priced]()
        for group in self._independent(slots):
            way = self._backtrack_group(group, most_blinks - blinks)
            if way is None:
                self._undo(taken)
                return None
            blinks, taken = blinks + way.blinks, taken + way.taken
        return _Way(blinks, taken)

    def _backtrack_group(self, slots: Ints, most_blinks: int) -> _Way | None:
        """Branch and bound on the first pair. Each way that is found lowers the blinks allowed to the next."""
        key = (slots.tobytes(), self._to_open.tobytes())
        if most_blinks < self._fewest_blinks.get(key, 0) or self._state.work > self._until:
            return None
        self._until -= _WORK_PER_TURN
        excess, best = self._state.excess, None
        for priced in sorted(self._price(slots), key=lambda priced: (priced.blinks, priced.added_kw)):
            if excess + priced.excess >= SAME_EXCESS or priced.blinks > most_blinks:
                continue
            self._take(priced)
            rest = self._backtrack(slots[slots != priced.slot], most_blinks - priced.blinks)
            if rest is not None:
                best = _Way(rest.blinks + priced.blinks, [priced, *rest.taken])
                if not best.blinks:
                    return best
                most_blinks = best.blinks - 1
            self._undo([priced, *(rest.taken if rest else ())])
        self._fewest_blinks[key] = most_blinks + 1
        for priced in best.taken if best else ():
            self._take(priced)
        return best

    def _independent(self, slots: Ints) -> list[Ints]:
        """Split slots into groups whose zones never meet, those in violating zones first."""
        graph = self._problem.circuit.graph
        joining = self._state.ends == End.BOTH
        joining[self._chains.cut_branch[self._start[slots]]] = True
        joining &= ~graph.is_source[graph.from_bus] & ~graph.is_source[graph.to_bus]
        buses = self._end_buses[slots]
        label = np.where(graph.is_source[buses], -1, graph.join(np.flatnonzero(joining))[1][buses]).max(axis=1)
        groups = [slots[label == each] for each in np.unique(label)]
        violating = self._state.in_violating_zone
        return sorted(groups, key=lambda group: not violating[self._end_buses[group]].any())
