"""Meeting limits at the least cost in losses, by a rising penalty."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tieswitch.judge.grade_kernels import EXCESS
from tieswitch.methods.search.candidate import Candidate
from tieswitch.methods.search.params import RepairParams
from tieswitch.network.columns import Bools, Floats
from tieswitch.network.elements import End


class Allowance(NamedTuple):
    """Bus visits for the first repair, and for each round that tries to better it."""

    first_work: int
    rounds: int
    round_work: int

    @property
    def total_work(self) -> int:
        return self.first_work + self.rounds * self.round_work


def repair(least_loss: Candidate, fallback: Candidate, allowance: Allowance) -> Iterator[Candidate]:
    """Ever better states, from the best that ignores limits and one to fall back on.

    Local search minimises `losses + penalty · excess` while the penalty rises. Under a gentle penalty, only exchanges
    that shed much excess for little loss pay, so the cheap repairs come first and the dear ones only if excess is left.
    An infinite penalty at once would take the first repair that it met.

    Repairs that need several exchanges together come from rounds that perturb the ties `near` the violations, by
    annealing on the quadratic, and raise the penalty again.
    """
    judge, near = least_loss.judge, least_loss.in_violating_zone
    if not len(least_loss.slots_touching(near)):
        yield least_loss.combined(fallback)
        return
    penalty = _Penalty(least_loss, near)
    best = penalty.tightened(least_loss.copy(), 1, allowance.first_work).combined(fallback)
    yield best
    # Also perturb the zones that the first repair changed.
    near |= best.arrays.changed_at != least_loss.arrays.changed_at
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
                best = best.combined(penalty.perturbed(best, near, heat, share // RepairParams.share_per_descent))
        yield best
    best = best.copy()
    best.descend(allowance.first_work // (2 * RepairParams.share_per_descent))
    yield best


def _blame(state: Candidate) -> Floats:
    """By chain, the excess that it feeds, as a share of the most that any does."""
    graph, chains = state.judge.problem.circuit.graph, state.chains
    forest, by_branch = graph.forest(state.ends == End.BOTH), np.zeros(graph.branch_count)
    by_branch[forest.via[forest.fed] >> 1] = forest.subtree_sums(state.arrays.grade[:, [EXCESS]])[forest.fed, 0]
    by_chain = np.maximum.reduceat(by_branch[chains.member_branch], chains.first_member[:-1])
    return np.asarray(by_chain / (by_chain.max() or 1.0))


class _Penalty:
    """Temperatures and penalties to suit the losses and the excess around the violations."""

    def __init__(self, least_loss: Candidate, near: Bools) -> None:
        tree, slots = least_loss.tree, least_loss.slots_touching(near)
        tree.set(least_loss.cuts)
        self._scale_kw = max(float(tree.scale_kw()[slots].mean()), tree.tie_break_kw)
        self._gentlest_kw = RepairParams.gentlest_penalty * self._scale_kw * len(slots) / least_loss.excess
        self._blame, self._random = _blame(least_loss), np.random.default_rng(least_loss.judge.problem.seed)

    def tightened(self, candidate: Candidate, multiplier: float, work: int) -> Candidate:
        """The candidate, after descending under a penalty that rises in steps, each times this `multiplier`."""
        judge = candidate.judge
        until = judge.work + work
        for factor in RepairParams.penalty_steps:
            candidate.recheck(candidate.slots_touching(candidate.in_violating_zone))
            # The last pass is the one that must not be starved.
            share = until - judge.work if factor == np.inf else (until - judge.work) // RepairParams.share_per_descent
            candidate.descend(share, penalty_kw=self._gentlest_kw * multiplier * factor)
        return candidate

    def perturbed(self, origin: Candidate, near: Bools, heat: float, work: int) -> Candidate:
        """Another local minimum of the quadratic, tightened.

        The chains that are to blame for the violations are dearer meanwhile, by random amounts, so that it tends to lie
        nearer to the limits than the lowest does.
        """
        tree, scale_kw = origin.tree, np.zeros(len(origin.cuts))
        scale_kw[origin.slots_touching(near)] = self._scale_kw
        tree.set(origin.cuts)
        strength = np.exp(self._random.uniform(*RepairParams.log_blame_range))
        with tree.dearer(1 + self._blame * self._random.exponential(strength, len(self._blame))):
            tree.anneal(heat * scale_kw, np.geomspace(*RepairParams.perturbation))
        return self.tightened(origin.moved(tree.cuts), heat * RepairParams.perturbed_multiplier, work)
