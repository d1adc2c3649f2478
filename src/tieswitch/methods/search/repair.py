"""Meeting limits at the least cost in losses, by a rising penalty."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tieswitch.methods.search.candidate import Candidate
from tieswitch.methods.search.params import RepairParams
from tieswitch.network.columns import Bools


class Allowance(NamedTuple):
    """Bus visits for the first repair, and for each round that tries to better it."""

    first_work: int
    rounds: int
    round_work: int


def repairs(unlimited: Candidate, fallback: Candidate, allowance: Allowance) -> Iterator[Candidate]:
    """Ever better states, from the best that ignores limits and one to fall back on.

    Local search minimises `losses + penalty · excess` while the penalty rises. Under a gentle penalty, only exchanges
    that shed much excess for little loss pay, so the cheap repairs come first and the dear ones only if excess is left.
    An infinite penalty at once would take the first repair that it met.

    Repairs that need several exchanges together come from rounds that perturb the ties `near` the violations, by
    annealing on the quadratic, and raise the penalty again.
    """
    judge, near = unlimited.judge, unlimited.in_violating_zone
    if not len(unlimited.slots_touching(near)):
        yield unlimited.combined(fallback)
        return
    repair = _Repair(unlimited, near)
    best = repair.tightened(unlimited.copy(), 1, allowance.first_work).combined(fallback)
    yield best
    near |= best.arrays.changed_at != unlimited.arrays.changed_at
    rounds, until = allowance.rounds, judge.work + allowance.rounds * allowance.round_work
    for index in range(rounds):
        judge.problem.control.tick("meeting limits", index / rounds)
        share = (until - judge.work) // (rounds - index)
        if share <= 0:
            break
        near |= best.in_violating_zone
        is_stuck = best.excess > 0 and index >= rounds // 2
        if is_stuck:  # the way may begin with an exchange in a feeder that has no violation
            near[:] = True
        round_until = judge.work + share
        for attempt in range(RepairParams.perturbations_per_round):
            heat = RepairParams.last_resort_heat if is_stuck and attempt % 2 else 1.0
            if judge.work < round_until:
                best = best.combined(repair.perturbed(best, near, heat, share // 3))
        yield best
    best = best.copy()
    best.descend(allowance.first_work // 6)
    yield best


class _Repair:
    """Temperatures and penalties to suit the losses and the excess around the violations."""

    def __init__(self, unlimited: Candidate, near: Bools) -> None:
        tree, slots = unlimited.tree, unlimited.slots_touching(near)
        tree.set(unlimited.cuts)
        self._scale_kw = max(float(tree.scale_kw()[slots].mean()), tree.tie_break_kw)
        self._gentlest_kw = RepairParams.gentlest_penalty * self._scale_kw * len(slots) / unlimited.excess

    def tightened(self, candidate: Candidate, severity: float, work: int) -> Candidate:
        """The candidate, after descending under a penalty that rises from this `severity`."""
        judge = candidate.judge
        until = judge.work + work
        for factor in RepairParams.severities:
            candidate.recheck(candidate.slots_touching(candidate.in_violating_zone))
            # The last pass is the one that must not be starved.
            share = until - judge.work if factor == np.inf else (until - judge.work) // 3
            candidate.descend(share, penalty_kw=self._gentlest_kw * severity * factor)
        return candidate

    def perturbed(self, origin: Candidate, near: Bools, heat: float, work: int) -> Candidate:
        """Another local minimum of the quadratic, tightened. It may lie nearer to the limits than the lowest does."""
        tree, scale_kw = origin.tree, np.zeros(len(origin.cuts))
        scale_kw[origin.slots_touching(near)] = self._scale_kw
        tree.set(origin.cuts)
        tree.anneal(heat * scale_kw, np.geomspace(*RepairParams.perturbation))
        return self.tightened(origin.moved(tree.cuts), heat * RepairParams.perturbed_severity, work)
