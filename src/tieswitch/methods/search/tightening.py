"""Stage 4: an objective that is a worst case, lowered by treating it as a limit."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tieswitch.judge.judge import Judge
from tieswitch.methods.search.candidate import Candidate
from tieswitch.methods.search.levelling import Leveller
from tieswitch.methods.search.params import LevellingParams, TighteningParams
from tieswitch.methods.search.repair import Allowance, repair
from tieswitch.methods.search.workspace import Found, Workspace
from tieswitch.network.bounds import Bounds
from tieswitch.network.columns import Ints
from tieswitch.problem.objectives import Objective


def tighten(space: Workspace, found: Found) -> Iterator[Found]:
    """Ever lower values of an objective that has `as_limit`, and at last the least losses for the lowest.

    A single exchange seldom lowers a maximum, since another feeder is nearly as bad. A limit a little below the best
    value so far turns it into a sum of excesses, which rewards every step towards it. So each pass sets such a limit
    and has it repaired. After a pass that falls short, the next asks for less. Where the limit is on currents, a
    `Leveller` proposes evenly loaded states first.
    """
    if space.problem.objective.as_limit is None:
        return
    params, lowest = TighteningParams, _Lowest(space, found)
    work = int(space.ac_work * params.work)
    rounds = space.effort.repair_rounds // 2 if space.is_small else 0
    allowance = Allowance(work, rounds, work // max(rounds, 1))
    if 0 < lowest.score.value < math.inf:
        yield from _level(space, lowest)
    passes, share, failures = params.small_passes if space.is_small else params.large_passes, params.first_share, 0
    for index in range(passes + 1):
        if not 0 < lowest.score.value < math.inf:
            return
        is_last = index == passes or failures == params.patience
        target = lowest.score.value * (1 if is_last else 1 - share)
        with space.problem.control.quietly("lowering the objective", index / passes):
            now = Candidate(Judge(space.problem, lowest.bounds_for(target)), space.tree, lowest.cuts)
            origin = now.moved(found.cuts) if is_last else now
            *_, reached = repair(origin, now, allowance) if origin.excess and origin.solved else [origin]
        yield from lowest.offer(reached.cuts)
        if is_last:
            return
        if lowest.score.value > target:
            failures += share == params.least_share
            share = max(share / params.retreat, params.least_share)
        else:
            failures = 0


class _Lowest:
    """The best state so far. A dear objective that wraps this one has its say afterwards."""

    def __init__(self, space: Workspace, found: Found) -> None:
        objective, self._found, self._cut_point = space.problem.objective, found, space.tree.chains.cut_point
        self._problem = replace(space.problem, objective=Objective("", "", objective.value, objective.as_limit))
        self.cuts, self.score = found.cuts, self._problem.score(self._cut_point[found.cuts], found.bounds)

    def bounds_for(self, value: float) -> Bounds:
        assert self._problem.objective.as_limit
        return self._problem.objective.as_limit(self._problem, self._found.bounds or self._problem.bounds, value)

    def offer(self, cuts: Ints) -> Iterator[Found]:
        """Yields the state if it is the new best."""
        if (score := self._problem.score(self._cut_point[cuts], self._found.bounds)).beats(self.score):
            self.cuts, self.score = cuts, score
            yield self._found._replace(cuts=cuts)


def _level(space: Workspace, lowest: _Lowest) -> Iterator[Found]:
    """Each proposal is polished by AC flow against a limit just below the best value."""
    circuit, params = space.problem.circuit, LevellingParams
    permitted_pu = circuit.permitted_pu(lowest.bounds_for(lowest.score.value))
    if np.array_equal(permitted_pu, circuit.permitted_pu(lowest.bounds_for(lowest.score.value / 2))):
        return
    leveller, cuts = Leveller(space), lowest.cuts
    rounds = space.effort.rounds * (params.small_rounds if space.is_small else params.large_rounds)
    for index in range(rounds):
        space.problem.control.tick("levelling feeders", index / rounds)
        if (proposed := leveller.proposal(cuts, permitted_pu)) is None:
            return
        bounds = lowest.bounds_for(lowest.score.value * (1 - params.polishing_share))
        candidate = Candidate(Judge(space.problem, bounds), space.tree, proposed)
        if candidate.solved:
            candidate.descend(space.ac_work // params.rounds_per_confirming_work)
        cuts = candidate.cuts if candidate.solved else lowest.cuts
        yield from lowest.offer(cuts)
