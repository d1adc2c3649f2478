"""The lowest-loss state when loops are allowed (the paper's Table 3).

Closing everything is not the best: currents divide by impedance, while losses go by resistance.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from tieswitch.errors import InputError
from tieswitch.network.columns import Floats, Ints
from tieswitch.network.elements import End
from tieswitch.powerflow.outages import Outages, Prices
from tieswitch.problem.problem import Answer, Problem

_MOST_LOOPS = 1000  # pricing holds dense loop-by-loop matrices
_PAIRED_BRANCHES = 200
_MOST_MOVES_OF_A_KIND = 2000
# Frozen currents misjudge a move, so one that they say adds up to this share of the losses is worth an AC flow.
_DOUBT = 5e-4
# The AC descent ends when flows of this many buses in all have brought nothing.
_PATIENCE_BUSES = 60_000
_PATIENCE_MOVES = 30
_RESTART_BRANCHES = 4000  # restarts cost about as much as one descent with this many branches on loops
_LEAST_GAIN = 1e-9


class _Move(NamedTuple):
    added_kw: float
    closing: list[int]
    opening: list[int]


def meshed(problem: Problem) -> Answer:
    """Local search from all closed: open one branch or two, close one, or close one and open another.

    Outage factors price every move. They alone guide a first descent, and the AC flow confirms each step of a second.
    """
    switching = problem.switching
    if len(switching.nearest_ties) > _MOST_LOOPS:
        raise InputError(
            f"the meshed method handles up to {_MOST_LOOPS:,} loops; this network has {len(switching.nearest_ties):,}"
        )
    # The factors leave out branches that join two sources, where opening changes nothing else.
    joining = problem.circuit.between_sources
    joining = switching.first_point[joining[switching.openable[joining]]]
    states = [joining]
    if len(switching.nearest_ties) > len(joining):
        states.append(_Descent(problem, joining).run())
    # The start may be better than where a local search ends.
    now = switching.first_point[np.flatnonzero(switching.openable & (switching.closing_operations > 0))]
    return Answer(min([now, *states] if _supplies_all(problem, now) else states, key=problem.losses_kw))


def _supplies_all(problem: Problem, ties: Ints) -> bool:
    switching = problem.switching
    return len(switching.graph.forest(switching.ends(ties) == End.BOTH).order) == len(switching.nearest.order)


class _Descent:
    def __init__(self, problem: Problem, always_open: Ints) -> None:
        self._problem, self._always_open = problem, always_open
        flow = problem.flow(problem.switching.ends(always_open))
        self._outages, self._closed_kw = Outages(flow, problem.switching.openable), float(flow.losses_kw[0])
        self._out = always_open[:0]

    def run(self) -> Ints:
        problem = self._problem
        with problem.control.stoppable():
            self._descend(self._outages.added_kw, 0.0, _PATIENCE_MOVES)
            random = np.random.default_rng(problem.seed)
            for _ in range(min(_RESTART_BRANCHES // len(self._outages.branches), len(self._outages.branches), 20)):
                self._restart(random)
            if problem.losses_kw(self._ties(self._out)) > self._closed_kw:
                self._out = self._out[:0]
            patience = int(np.clip(_PATIENCE_BUSES // problem.circuit.graph.bus_count, 4, 100))
            self._descend(lambda out: problem.losses_kw(self._ties(out)), _DOUBT * self._closed_kw, patience)
        return self._ties(self._out)

    def _ties(self, out: Ints) -> Ints:
        return np.concatenate([self._always_open, self._problem.switching.first_point[self._outages.branches[out]]])

    def _restart(self, random: np.random.Generator) -> None:
        """Close half of the outages, open a branch at random and descend. Keep the outcome if it is better."""
        outages, best = self._outages, self._out
        kept = best[random.random(len(best)) < 0.5]
        possible = np.flatnonzero(np.isfinite(Prices(outages, kept).opening_kw()))
        trial = np.append(kept, random.permutation(possible)[:1])
        if _supplies_all(self._problem, self._ties(trial)):
            try:
                self._out = trial
                self._descend(outages.added_kw, 0.0, _PATIENCE_MOVES)
            finally:  # also when the run is stopped
                self._out = min(best, self._out, key=outages.added_kw)

    def _descend(self, losses_kw: Callable[[Ints], float], most_kw: float, patience: int) -> None:
        """Take each move that lowers `losses_kw`. Prices are renewed after `patience` failures, unless none helped."""
        best_kw, improved = losses_kw(self._out), True
        while improved:
            improved, failures = False, 0
            for move in _moves(self._outages, self._out, most_kw):
                self._problem.control.tick("opening and closing")
                present = set(self._out.tolist())
                if not (present.issuperset(move.closing) and present.isdisjoint(move.opening)):
                    continue
                trial = np.array(sorted(present.difference(move.closing).union(move.opening)), dtype=np.int64)
                if not _supplies_all(self._problem, self._ties(trial)):
                    continue
                if (trial_kw := losses_kw(trial)) < best_kw - _LEAST_GAIN * self._closed_kw:
                    self._out, best_kw, improved = trial, trial_kw, True
                elif (failures := failures + 1) > patience:
                    break


def _moves(outages: Outages, out: Ints, most_kw: float) -> list[_Move]:
    """The moves priced below `most_kw`, cheapest first."""
    prices = Prices(outages, out)
    opening_kw = prices.opening_kw()
    closing_kw = prices.closing_kw()
    paired = np.argsort(opening_kw, kind="stable")[: min(_PAIRED_BRANCHES, int(np.isfinite(opening_kw).sum()))]
    # A move of two steps is listed only if it is better than each alone, and pairs only if neither alone gains.
    alone_kw = np.where(opening_kw[paired] < 0, -np.inf, opening_kw[paired])
    two_kw, exchanging_kw = prices.opening_two_kw(paired), prices.exchanging_kw()
    two_kw[two_kw > np.minimum.outer(alone_kw, alone_kw)] = np.inf
    exchanging_kw[exchanging_kw > np.minimum.outer(closing_kw, opening_kw)] = np.inf

    def cheapest(added_kw: Floats) -> Iterator[tuple[float, list[int]]]:
        places = np.argwhere(added_kw < most_kw)
        values = added_kw[tuple(places.T)]
        order = np.argsort(values, kind="stable")[:_MOST_MOVES_OF_A_KIND]
        return zip(values[order].tolist(), places[order].tolist(), strict=True)

    moves = [_Move(kw, [], rows) for kw, rows in cheapest(opening_kw)]
    moves += [_Move(kw, out[slots].tolist(), []) for kw, slots in cheapest(closing_kw)]
    moves += [_Move(kw, [int(out[slot])], [row]) for kw, (slot, row) in cheapest(exchanging_kw)]
    moves += [_Move(kw, [], paired[both].tolist()) for kw, both in cheapest(two_kw)]
    return sorted(moves)
