"""Meeting voltage and loading limits at the least cost in losses."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tieswitch.methods.search.candidate import Candidate
from tieswitch.network.columns import Bools

_HOT = (0.1, 0.4, 0.03, 2.0)
_STAGES = 12
_MOST_LEAPS_PER_ROUND = 8
_LEAP_TEMPERATURES = np.geomspace(1.0, 0.03, 30)


class Allowance(NamedTuple):
    """Bus visits for the first repair, and for each round that tries to better it."""

    first_work: int
    rounds: int
    round_work: int


def repairs(loose: Candidate, start: Candidate, doubt: float, allowance: Allowance) -> Iterator[Candidate]:
    """Ever better states, from the best that ignores limits (`loose`) and one to fall back on (`start`).

    A penalty on excess rises until nothing is left of it, so the cheap ways of shedding it are taken first. Repairs
    that take several exchanges at once come from annealing the ties around the violations, on the AC flow and on the
    quadratic in turn.
    """
    judge, near = loose.judge, loose.in_violating_zone
    if not len(loose.slots_touching(near)):
        yield loose.combined(start)
        return
    repair = _Repair(loose, near, doubt)
    best = repair.tightened(loose.copy(), 1, allowance.first_work).combined(start)
    yield best
    near |= best.arrays.changed_at != loose.arrays.changed_at
    rounds, until = allowance.rounds, judge.work + allowance.rounds * allowance.round_work
    for index in range(rounds):
        judge.problem.control.tick("meeting limits", index / rounds)
        share = (until - judge.work) // (rounds - index)
        if share <= 0:
            break
        near |= best.in_violating_zone
        if best.excess and index >= rounds // 2:  # the way may begin with an exchange in a feeder that has no violation
            near[:] = True
        round_until = judge.work + share
        # Leaps are the likelier to find a narrow way within the limits, so they get more rounds until one is found.
        if index % 2 == 0 and (not best.excess or index % 4 == 2):
            origin = start if index == 2 and best.excess else best
            for challenger in repair.after_wandering(origin, near, index, share // 2 if best.excess else share):
                best = best.combined(challenger)
        else:
            for _ in range(_MOST_LEAPS_PER_ROUND):
                if judge.work < round_until:
                    best = best.combined(repair.after_a_leap(best, near, share // 3))
        yield best
    best = best.copy()
    best.polish(doubt, allowance.first_work // 6)
    yield best


class _Repair:
    """Temperatures and penalties to suit the losses and the excess around the violations."""

    def __init__(self, loose: Candidate, near: Bools, doubt: float) -> None:
        tree, slots = loose.tree, loose.slots_touching(near)
        tree.set(loose.cuts)
        self._doubt = doubt
        self._scale_kw = max(float(tree.scale_kw()[slots].mean()), tree.tie_break_kw)
        self._gentle_kw = 0.03 * self._scale_kw * len(slots) / loose.excess

    def tightened(self, candidate: Candidate, severity: float, work: int) -> Candidate:
        """Polish the candidate under a penalty that rises from `severity` times the gentlest."""
        judge = candidate.judge
        until = judge.work + work
        for factor in (1, 4, 16, 64, 256, 4096, np.inf):
            candidate.recheck(candidate.slots_touching(candidate.in_violating_zone))
            # The last pass is the one that must not be starved.
            share = until - judge.work if factor == np.inf else (until - judge.work) // 3
            candidate.polish(self._doubt, share, self._gentle_kw * severity * factor)
        return candidate

    def after_a_leap(self, origin: Candidate, near: Bools, work: int) -> Candidate:
        """Another valley of the quadratic, tightened. It may lie nearer to the limits than the deepest one does."""
        tree, scale_kw = origin.tree, np.zeros(len(origin.cuts))
        scale_kw[origin.slots_touching(near)] = self._scale_kw
        tree.set(origin.cuts)
        tree.anneal(scale_kw, _LEAP_TEMPERATURES)
        return self.tightened(origin.moved(tree.cuts), 16, work)

    def after_wandering(self, origin: Candidate, near: Bools, index: int, work: int) -> tuple[Candidate, Candidate]:
        """Where an anneal on the AC flow ends, tightened, and the best state that it passed."""
        # As a last resort, roam: the only states within limits may have several times the losses.
        hot, cold = (50.0, 0.5) if origin.excess and index >= 6 else (_HOT[index // 2 % len(_HOT)], 0.005)
        temperatures_kw = self._scale_kw * np.geomspace(hot, cold, _STAGES)
        severities = np.geomspace(4.0 ** (index % 3), 1000, _STAGES)
        walker = origin.copy()
        passed = walker.wander(
            walker.slots_touching(near), temperatures_kw, self._gentle_kw * severities, 0.2 * self._doubt, work // 2
        )
        return self.tightened(walker, severities[-1], work // 2), origin.moved(passed)
