"""Choosing close-then-open pairs that lead from one radial state to another."""

import heapq
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from tieswitch.methods.judge.grade_kernels import EXCESS, LOSS, SAME_EXCESS
from tieswitch.methods.judge.judge import Changes, Graded, Judge
from tieswitch.methods.loops.tree import Tree
from tieswitch.network.columns import Floats, Ints
from tieswitch.network.elements import End
from tieswitch.study.ordering import pair_kernels as kernels

# After a step, pairs in the zones that it changed are priced again at once if that takes no more bus-steps than
# this. Otherwise each waits until it comes up, which may put a pair slightly out of turn.
_EAGER_WORK = 60_000
_MOST_PAIRS_TO_BACKTRACK = 400
_BACKTRACKING_WORK = 300_000_000


class Pair(NamedTuple):
    closing: int
    opening: int


class _Priced(NamedTuple):
    """Sorts best first."""

    worsens: bool
    added_kw: float
    slot: int
    cut: int
    excess: float


class Pairing:
    """A state on the way from `start` to `goal`, both arrays of cuts."""

    def __init__(self, judge: Judge, tree: Tree, start: Ints, goal: Ints) -> None:
        self._judge, self._tree, self._chains = judge, tree, tree.chains
        self._start, self._goal = start, goal
        self._slots = np.flatnonzero(~np.isin(start, goal))
        self._pairs = np.empty((64, 2), dtype=np.int64)
        self._end_buses = judge.grid.bus_at.reshape(-1, 2)[self._chains.cut_branch[start]]

    def order(self) -> list[Pair]:
        """Within limits after every pair if that can be done; otherwise, and besides, largest saving first."""
        pairs, within_limits = self._greedy()
        if within_limits or len(pairs) > _MOST_PAIRS_TO_BACKTRACK:
            return pairs
        self._reset()
        self._dead_ends: set[tuple[bytes, bytes]] = set()
        self._until = self._judge.work + _BACKTRACKING_WORK
        return self._backtrack(self._slots) or pairs

    def _reset(self) -> None:
        chains, opening = self._chains, self._goal[~np.isin(self._goal, self._start)]
        self._tree.set(self._start)
        self._to_open = np.full(chains.count, -1)
        self._to_open[chains.cut_chain[opening]] = opening
        self._state = Graded(self._judge, chains.switching.ends(chains.cut_point[self._start]))

    def _price(self, slots: Ints) -> list[_Priced]:
        """Every pair that closes one of these slots' ties."""
        chains, arrays = self._chains, self._tree.arrays
        while (count := kernels.list_pairs(arrays, slots, self._to_open, self._pairs)) > len(self._pairs):
            self._pairs = np.empty((count, 2), dtype=np.int64)
        pairs = self._pairs[:count]
        cuts = pairs.copy()
        cuts[:, 0] = arrays.ties[pairs[:, 0]]
        ends = chains.cut_ends[cuts]
        ends[:, 0] = End.BOTH
        outcome = self._state.probe(
            Changes(np.arange(0, 2 * count + 1, 2), chains.cut_branch[cuts].ravel(), ends.ravel())
        )
        return [
            _Priced(added[EXCESS] > SAME_EXCESS, added[LOSS], slot, cut, added[EXCESS])
            for (slot, cut), added in zip(pairs.tolist(), outcome.tolist(), strict=True)
        ]

    def _swap(self, slot: int, cut: int) -> Floats:
        chains, cuts = self._chains, np.array([self._tree.arrays.ties[slot], cut])
        kernels.swap(self._tree.arrays, slot, cut)
        return self._state.apply(chains.cut_branch[cuts], np.array([End.BOTH, chains.cut_ends[cut]], dtype=np.uint8))

    def _take(self, priced: _Priced) -> Pair:
        self._swap(priced.slot, priced.cut)
        self._to_open[self._chains.cut_chain[priced.cut]] = -1
        return Pair(int(self._start[priced.slot]), priced.cut)

    def _undo(self, pair: Pair) -> None:
        self._swap(int(np.flatnonzero(self._start == pair.closing)[0]), pair.closing)
        self._to_open[self._chains.cut_chain[pair.opening]] = pair.opening

    def _greedy(self) -> tuple[list[Pair], bool]:
        self._reset()
        rules, pending, stale = self._judge.rules, set(self._slots.tolist()), set[int]()
        slots_at = defaultdict(list)
        for slot in pending:
            for bus in self._end_buses[slot].tolist():
                slots_at[bus].append(slot)
        is_end = np.zeros(len(rules.seen), dtype=bool)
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
        pairs, excess, within_limits = [], self._state.excess, True
        while pending:
            priced = heapq.heappop(queue)
            if priced.slot not in pending or priced is not best[priced.slot]:
                continue
            if priced.slot in stale:
                reprice({priced.slot})
                continue
            pairs.append(self._take(priced))
            pending.remove(priced.slot)
            excess += priced.excess
            within_limits &= excess < SAME_EXCESS
            touched = rules.touched[: rules.counters[1]]
            changed = {slot for bus in touched[is_end[touched]].tolist() for slot in slots_at[bus]} & pending
            stale |= changed
            if changed and len(changed) * len(touched) * len(rules.weight) <= _EAGER_WORK:
                reprice(changed)
        return pairs, within_limits

    def _backtrack(self, slots: Ints) -> list[Pair] | None:
        """Pairs that close these slots' ties with no excess after any. On failure the state is as it was."""
        done: list[Pair] = []
        for group in self._independent(slots):
            pairs = self._backtrack_group(group)
            if pairs is None:
                for pair in reversed(done):
                    self._undo(pair)
                return None
            done += pairs
        return done

    def _backtrack_group(self, slots: Ints) -> list[Pair] | None:
        key = (slots.tobytes(), self._to_open.tobytes())
        if key in self._dead_ends or self._judge.work > self._until:
            return None
        self._until -= 20_000  # what a step costs besides its flows
        excess = self._state.excess
        for priced in sorted(self._price(slots), key=lambda priced: priced.added_kw):
            if excess + priced.excess < SAME_EXCESS:
                pair = self._take(priced)
                if (rest := self._backtrack(slots[slots != priced.slot])) is not None:
                    return [pair, *rest]
                self._undo(pair)
        self._dead_ends.add(key)
        return None

    def _independent(self, slots: Ints) -> list[Ints]:
        """Split slots into groups whose zones never meet, those in violating zones first."""
        graph = self._judge.problem.circuit.graph
        joining = self._state.arrays.ends == End.BOTH
        joining[self._chains.cut_branch[self._start[slots]]] = True
        joining &= ~graph.is_source[graph.from_bus] & ~graph.is_source[graph.to_bus]
        buses = self._end_buses[slots]
        label = np.where(graph.is_source[buses], -1, graph.join(np.flatnonzero(joining))[1][buses]).max(axis=1)
        groups = [slots[label == each] for each in np.unique(label)]
        violating = self._state.in_violating_zone
        return sorted(groups, key=lambda group: not violating[self._end_buses[group]].any())
