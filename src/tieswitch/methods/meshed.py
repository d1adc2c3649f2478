"""The lowest-loss state when loops are allowed (Ahmadi and Martí, section 4.1 and Table 3).

Closing everything is not the best: currents divide by impedance, while losses go by resistance.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from tieswitch.errors import InputError
from tieswitch.network.columns import Floats, Ints
from tieswitch.powerflow.outages import Outages, Prices
from tieswitch.problem.problem import Answer, Problem

_MOST_LOOPS = 1000  # pricing holds dense loop-by-loop matrices
_PAIRED_BRANCHES = 200  # so many of the cheapest to open are also priced two at a time
_MOST_MOVES_OF_A_KIND = 2000
# Frozen currents misjudge a move, so one that they say adds up to this share of the losses is worth an AC flow.
_MODEL_ERROR = 5e-4
# Failed moves that end a pass on the outage factors. On the AC flow it is so many buses' worth, within a range.
_MOST_FAILURES = 30
_FAILED_BUSES, _AC_FAILURES = 60_000, (4, 100)
# Restarts cost about as much as one descent with this many branches on loops, and are at most so many.
_RESTART_BRANCHES, _MOST_RESTARTS = 4000, 20
_LEAST_GAIN = 1e-9  # as a share of the losses; less is rounding


class _Move(NamedTuple):
    """Branches are given by their places in `Outages.branches`."""

    added_kw: float
    closing: list[int]
    opening: list[int]


def meshed(problem: Problem) -> Answer:
    """The open points of the best state found that supplies every bus, loops allowed. Limits are not enforced.

    Ahmadi and Martí find this state with a mixed-integer solver. Here it is a local search from all closed: open one
    branch or two, close one, or close one and open another. With load currents frozen, opening branch k changes the
    current in each other by M·f_k, where M is the outage factor (their equations 11 to 14), so one flow prices every
    move. The prices alone guide a first descent and its restarts, and the AC flow confirms each step of a second.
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
    return Answer(min([now, *states] if switching.supplies_all(now) else states, key=problem.losses_kw))


class _Descent:
    """A state is the places in `Outages.branches` that are open, besides the ties `always_open`."""

    def __init__(self, problem: Problem, always_open: Ints) -> None:
        self._problem, self._always_open = problem, always_open
        flow = problem.flow(problem.switching.ends(always_open))
        self._outages, self._closed_kw = Outages(flow, problem.switching.openable), float(flow.losses_kw[0])
        self._opened = always_open[:0]

    def run(self) -> Ints:
        problem = self._problem
        with problem.control.stoppable():
            self._descend(self._outages.added_kw, 0.0, _MOST_FAILURES)
            random, count = np.random.default_rng(problem.seed), len(self._outages.branches)
            for _ in range(min(_RESTART_BRANCHES // count, count, _MOST_RESTARTS)):
                self._restart(random)
            if self._ac_losses_kw(self._opened) > self._closed_kw:
                self._opened = self._opened[:0]
            failures = int(np.clip(_FAILED_BUSES // problem.circuit.graph.bus_count, *_AC_FAILURES))
            self._descend(self._ac_losses_kw, _MODEL_ERROR * self._closed_kw, failures)
        return self._ties(self._opened)

    def _ties(self, opened: Ints) -> Ints:
        return np.concatenate([self._always_open, self._problem.switching.first_point[self._outages.branches[opened]]])

    def _ac_losses_kw(self, opened: Ints) -> float:
        return self._problem.losses_kw(self._ties(opened))

    def _restart(self, random: np.random.Generator) -> None:
        """Close half of the outages, open a branch at random and descend. Keep the outcome if it is better."""
        outages, best = self._outages, self._opened
        kept = best[random.random(len(best)) < 0.5]
        possible = np.flatnonzero(np.isfinite(Prices(outages, kept).opening_kw()))
        trial = np.append(kept, random.permutation(possible)[:1])
        if self._problem.switching.supplies_all(self._ties(trial)):
            try:
                self._opened = trial
                self._descend(outages.added_kw, 0.0, _MOST_FAILURES)
            finally:  # also when the run is stopped
                self._opened = min(best, self._opened, key=outages.added_kw)

    def _descend(self, losses_kw: Callable[[Ints], float], most_kw: float, most_failures: int) -> None:
        """Take each move that lowers `losses_kw`. After `most_failures`, price afresh, or stop if none helped."""
        best_kw, improved = losses_kw(self._opened), True
        while improved:
            improved, failures = False, 0
            for move in _moves(self._outages, self._opened, most_kw):
                self._problem.control.tick("opening and closing")
                present = set(self._opened.tolist())
                if not (present.issuperset(move.closing) and present.isdisjoint(move.opening)):
                    continue
                trial = np.array(sorted(present.difference(move.closing).union(move.opening)), dtype=np.int64)
                if not self._problem.switching.supplies_all(self._ties(trial)):
                    continue
                if (trial_kw := losses_kw(trial)) < best_kw - _LEAST_GAIN * self._closed_kw:
                    self._opened, best_kw, improved = trial, trial_kw, True
                elif (failures := failures + 1) > most_failures:
                    break


def _moves(outages: Outages, opened: Ints, most_kw: float) -> list[_Move]:
    """The moves priced below `most_kw`, cheapest first."""
    prices = Prices(outages, opened)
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
    moves += [_Move(kw, opened[slots].tolist(), []) for kw, slots in cheapest(closing_kw)]
    moves += [_Move(kw, [int(opened[slot])], [row]) for kw, (slot, row) in cheapest(exchanging_kw)]
    moves += [_Move(kw, [], paired[both].tolist()) for kw, both in cheapest(two_kw)]
    return sorted(moves)
